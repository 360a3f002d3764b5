"""What stands between an antenna's terminals and its radiation: a series circuit."""

from dataclasses import dataclass

import numpy as np

from ..model._arrays import ComplexArray, RealArray
from ..model._units import SYSTEM_OHM


@dataclass(frozen=True, kw_only=True)
class Circuit:
    """Radiation resistance, loss resistance and inductance. The default is lossless and matched."""

    radiation_ohm: float = SYSTEM_OHM
    loss_ohm: float = 0.0
    inductance_h: float = 0.0

    @property
    def efficiency(self) -> float:
        return self.radiation_ohm / (self.radiation_ohm + self.loss_ohm)

    def impedance_ohm(self, frequency_hz: RealArray) -> ComplexArray:
        return self.radiation_ohm + self.loss_ohm + 2j * np.pi * frequency_hz * self.inductance_h

    def reflection(self, frequency_hz: RealArray) -> ComplexArray:
        return reflection(self.impedance_ohm(frequency_hz))

    def current(self, frequency_hz: RealArray, other_ohm: float) -> ComplexArray:
        """The current for each volt, in a loop that `other_ohm` closes."""
        return 1 / (self.impedance_ohm(frequency_hz) + other_ohm)


def reflection(impedance_ohm: ComplexArray) -> ComplexArray:
    return (impedance_ohm - SYSTEM_OHM) / (impedance_ohm + SYSTEM_OHM)
