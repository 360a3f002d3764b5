"""Positioners."""

from ._galil_dmc import GalilAxis, GalilDmc

__all__ = ["GalilAxis", "GalilDmc"]
