"""Spherical scans, probe calibrations and far-field cuts."""
