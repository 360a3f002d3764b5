"""Transports and base classes for drivers. The models are in `vna`, `positioner` and `switch`."""

from ._address import open_transport
from ._driver import Driver, ScpiDriver
from ._transport import Transport

__all__ = ["Driver", "ScpiDriver", "Transport", "open_transport"]
