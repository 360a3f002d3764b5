"""Absolute gain, from a reference antenna or a through-connection."""
