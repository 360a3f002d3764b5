"""A small loop with an amplifier, which reads one component of H over a ground plane."""

import numpy as np

from ..model import FREE_SPACE_IMPEDANCE_OHM, Dipoles, wavenumber
from ..model._arrays import ComplexArray, RealArray
from ._boards import with_images

_AREA_M2 = 1.2e-5
_AMPLIFIER = 10.0
# Where the loop's inductance equals the 50 Ω of its load.
_CORNER_HZ = 900e6
_CABLE_DELAY_S = 9e-9


def _response(frequency_hz: RealArray) -> ComplexArray:
    induced = 1j * wavenumber(frequency_hz) * FREE_SPACE_IMPEDANCE_OHM * _AREA_M2
    delay = np.exp(-2j * np.pi * frequency_hz * _CABLE_DELAY_S)
    return _AMPLIFIER * induced * delay / (1 + 1j * frequency_hz / _CORNER_HZ)


def probe_factor_db(frequency_hz: RealArray) -> RealArray:
    """In dB(S/m): the field in A/m for each volt at the receiver."""
    return -20 * np.log10(np.abs(_response(frequency_hz)))


class LoopProbe:
    """Over these currents and their images."""

    def __init__(self, currents: Dipoles) -> None:
        self._currents = with_images(currents)
        self._k = wavenumber(currents.frequency_hz)[:, None]
        self._response = _response(currents.frequency_hz)
        self._latest: tuple[bytes, ComplexArray] = b"", np.empty(0)

    def voltage(self, point_m: RealArray, normal: RealArray) -> ComplexArray:
        """At each frequency, by the law of Biot and Savart with retardation."""
        if self._latest[0] != point_m.tobytes():
            separation = point_m - self._currents.position_m
            distance = np.linalg.norm(separation, axis=1)
            lag = 1j * self._k * distance
            falloff = (1 + lag) * np.exp(-lag) / (4 * np.pi * distance**3)
            turned = np.cross(separation[:, None], np.eye(3))
            weighted = falloff[..., None] * self._currents.moment_a_m
            field = weighted.reshape(len(lag), -1) @ -turned.reshape(-1, 3)
            self._latest = point_m.tobytes(), field
        return self._response * (self._latest[1] @ normal)
