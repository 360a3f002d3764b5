"""Balanced devices: scikit-rf networks in, and networks or arrays out. Ports count from 1."""

from ._balance import balance_figures
from ._fixtures import Fixture, PortExtension, deembed, extend_ports
from ._masks import Limit, Verdict, judge
from ._mixed_mode import to_mixed_mode
from ._pairing import pairing_doubts

__all__ = [
    "Fixture",
    "Limit",
    "PortExtension",
    "Verdict",
    "balance_figures",
    "deembed",
    "extend_ports",
    "judge",
    "pairing_doubts",
    "to_mixed_mode",
]
