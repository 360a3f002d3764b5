"""Calibrating a VNA, and measuring balanced devices with it."""

from ._kit import Kit, load_kit
from ._results import Calibration, NetworkResults, load_calibration, network_results

__all__ = [
    "Calibration",
    "Kit",
    "NetworkResults",
    "load_calibration",
    "load_kit",
    "network_results",
]
