"""Calibrating a VNA, and measuring balanced devices with it."""

from ._device import DeviceResult, analyse_device, write_device_result
from ._device_setup import DeviceSetup
from ._kit import Kit, load_kit
from ._results import Calibration, NetworkResults, load_calibration, network_results

__all__ = [
    "Calibration",
    "DeviceResult",
    "DeviceSetup",
    "Kit",
    "NetworkResults",
    "analyse_device",
    "load_calibration",
    "load_kit",
    "network_results",
    "write_device_result",
]
