"""RF switches."""

from ._keysight_34980a import Keysight34980A

__all__ = ["Keysight34980A"]
