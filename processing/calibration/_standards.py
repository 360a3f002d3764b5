"""The circuit model of a coaxial standard: an offset line, and what ends it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval

from ...model._arrays import ComplexArray, RealArray


@dataclass(frozen=True)
class OffsetLine:
    """The delay is one way. The loss is that at 1 GHz, and grows as the root of frequency."""

    delay_s: float
    loss_ohm_s: float
    impedance_ohm: float

    def scattering(self, frequency_hz: RealArray, reference_ohm: float) -> ComplexArray:
        """(frequency, 2, 2). The skin effect adds as much reactance as resistance."""
        omega = 2 * np.pi * frequency_hz
        skin = (1 + 1j) * self.loss_ohm_s * np.sqrt(frequency_hz / 1e9)
        series, shunt = skin + 1j * omega * self.impedance_ohm, 1j * omega / self.impedance_ohm
        line_ohm = np.sqrt(series / shunt)
        passed = np.exp(-shunt * line_ohm * self.delay_s)
        step = (line_ohm - reference_ohm) / (line_ohm + reference_ohm)
        back, on = step * (1 - passed**2), passed * (1 - step**2)
        return np.moveaxis(np.array([[back, on], [on, back]]) / (1 - (step * passed) ** 2), -1, 0)

    def ended_by(
        self, reflection: ComplexArray, frequency_hz: RealArray, reference_ohm: float
    ) -> ComplexArray:
        back, on = self.scattering(frequency_hz, reference_ohm)[:, 0].T
        return back + on**2 * reflection / (1 - back * reflection)


def open_end(
    frequency_hz: RealArray, capacitance: Sequence[float], reference_ohm: float
) -> ComplexArray:
    """`capacitance` is a polynomial in frequency: F, F/Hz, and so on."""
    admittance = 2j * np.pi * frequency_hz * polyval(frequency_hz, capacitance) * reference_ohm
    return (1 - admittance) / (1 + admittance)


def resistive_end(
    frequency_hz: RealArray,
    resistance_ohm: float,
    inductance: Sequence[float],
    reference_ohm: float,
) -> ComplexArray:
    """A short or a load. `inductance` is a polynomial in frequency: H, H/Hz, and so on."""
    ohm = resistance_ohm + 2j * np.pi * frequency_hz * polyval(frequency_hz, inductance)
    return (ohm - reference_ohm) / (ohm + reference_ohm)
