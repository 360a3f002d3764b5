"""Balanced devices: scikit-rf networks in, and networks or arrays out. Ports count from 1."""

from ._mixed_mode import to_mixed_mode

__all__ = ["to_mixed_mode"]
