"""Interference between antennas on two vehicles, by geometrical optics and UTD."""

from ._fit import Estimate, GroundFit, fit_ground
from ._link import Link, Vehicle
from ._pattern import ElevationPattern
from ._power import received_power_dbm, separation_m

__all__ = [
    "ElevationPattern",
    "Estimate",
    "GroundFit",
    "Link",
    "Vehicle",
    "fit_ground",
    "received_power_dbm",
    "separation_m",
]
