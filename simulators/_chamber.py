"""A lined chamber with a metal table, and the antenna that faces the table.

By reciprocity a dipole on the table gives the voltage moment · E, where E is the field that the
antenna would send there. The effects are of a plausible size, and are not a full-wave solution.
"""

from dataclasses import dataclass

import numpy as np

from ..model import FREE_SPACE_IMPEDANCE_OHM, Dipoles, wavenumber
from ..model._arrays import ComplexArray, RealArray
from ._boards import with_images

# Each wall's axis and coordinate, about the middle of the board. The last is the ceiling.
_WALLS = ((0, -2.4), (0, 2.9), (1, -1.3), (1, 3.8), (2, 2.3))
# Points just above the rim of a table of 2.5 m by 1 m, and the direction of the rim at each.
_RIM = [(x, y, 0.05, 0) for x in (-0.8, 0.0, 0.8) for y in (0.3, -0.7)] + [
    (x, -0.2, 0.05, 1) for x in (-1.25, 1.25)
]
_RIM_STRENGTH_M = 0.12
_TABLE_RESONANCE_HZ, _TABLE_Q = 62e6, 5.0
_CABLE_DELAY_S = 38e-9
PREAMPLIFIER_DB = 25.0


def antenna_factor_db(frequency_hz: RealArray) -> RealArray:
    """In dB/m: 6 dBi at high frequencies, and badly matched below 100 MHz, as hybrids are."""
    return (
        20 * np.log10(frequency_hz / 1e6) - 35.8 + 10 * np.log10(1 + (85e6 / frequency_hz) ** 4.5)
    )


def cable_loss_db(frequency_hz: RealArray) -> RealArray:
    return 2.5 * np.sqrt(frequency_hz / 1e9)


@dataclass(frozen=True, kw_only=True)
class Chamber:
    """`wall_db` is the lining's reflection at 30 MHz, which falls by 10 dB up to 1 GHz.

    `cross_polar_db` is the antenna's response to the other polarisation. With None for both and no
    `finite_table`, the table is an infinite ground plane in free space.
    """

    antenna_m: tuple[float, float, float] = (0.615, 1.615, 0.1)
    wall_db: float | None = -8.0
    cross_polar_db: float | None = -20.0
    finite_table: bool = True

    def voltage(self, currents: Dipoles, polarisation: str) -> ComplexArray:
        """At the receiver, after the cable and the preamplifier, for currents on the table."""
        frequency_hz = currents.frequency_hz
        field = self._sources(frequency_hz, polarisation).electric_field(currents.position_m)
        gain_db = PREAMPLIFIER_DB - antenna_factor_db(frequency_hz) - cable_loss_db(frequency_hz)
        chain = 10 ** (gain_db / 20) * np.exp(-2j * np.pi * frequency_hz * _CABLE_DELAY_S)
        return chain * (field * currents.moment_a_m).sum(axis=(1, 2))

    def _sources(self, frequency_hz: RealArray, polarisation: str) -> Dipoles:
        """The antenna as a unit dipole, its images in the walls, and the rim's currents."""
        antenna = self._antenna(frequency_hz, polarisation)
        parts = [antenna, *self._walls(antenna), *self._rim(antenna)]
        position = np.concatenate([part.position_m for part in parts])
        moment = np.concatenate([part.moment_a_m for part in parts], axis=1)
        return with_images(Dipoles(frequency_hz, position, moment))

    def _antenna(self, frequency_hz: RealArray, polarisation: str) -> Dipoles:
        x, y, _ = self.antenna_m
        up, across = np.array([0, 0, 1.0]), np.array([y, -x, 0]) / np.hypot(x, y)
        own, other = (up, across) if polarisation == "vertical" else (across, -up)
        leak = 0 if self.cross_polar_db is None else 10 ** (self.cross_polar_db / 20)
        cross = leak * np.exp(1j * (0.6 + frequency_hz / 4e8))
        return Dipoles(frequency_hz, np.array(self.antenna_m), own + cross[:, None, None] * other)

    def _walls(self, antenna: Dipoles) -> list[Dipoles]:
        if self.wall_db is None:
            return []
        frequency_hz = antenna.frequency_hz
        reflection = 10 ** (self.wall_db / 20) * np.minimum(30e6 / frequency_hz, 1) ** 0.33
        images = []
        for axis, coordinate_m in _WALLS:
            normal = np.eye(3)[axis]
            position = antenna.position_m * (1 - 2 * normal) + 2 * coordinate_m * normal
            moment = reflection[:, None, None] * antenna.moment_a_m * (2 * normal - 1)
            images.append(Dipoles(frequency_hz, position, moment))
        return images

    def _rim(self, antenna: Dipoles) -> list[Dipoles]:
        """Currents along and across the rim follow the antenna's field, and ring with the table."""
        if not self.finite_table:
            return []
        frequency_hz, rim = antenna.frequency_hz, np.array(_RIM)
        tuning = frequency_hz / _TABLE_RESONANCE_HZ
        ringing = 1 + 1 / (1 + 1j * _TABLE_Q * (tuning - 1 / tuning))
        strength = (
            4j * np.pi * _RIM_STRENGTH_M / (FREE_SPACE_IMPEDANCE_OHM * wavenumber(frequency_hz))
        )
        # Close to the rim, a current's own field would outgrow its cause at low frequencies.
        strength *= ringing * tuning**2 / (1 + tuning**2)
        free = np.eye(3)[rim[:, 3].astype(int)] + [0, 0, 0.15]
        moment = strength[:, None, None] * antenna.electric_field(rim[:, :3]) * free
        return [Dipoles(frequency_hz, rim[:, :3], moment)]
