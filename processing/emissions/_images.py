"""Fields of Hertzian dipoles over a perfect ground plane at z = 0, by image theory."""

import numpy as np

from ...model import Dipoles, wavenumber
from ...model._arrays import ComplexArray, RealArray

_MIRRORED = np.array([1.0, 1.0, -1.0])
_VALUES_AT_ONCE = 2**18


class MagneticCoupling:
    """H at points (point, 3) for unit moments along `direction` (dipole, 3).

    H = (m × r)(1 + jkr) exp(−jkr) / (4π r³) (Balanis, Antenna Theory, section 4.2). The geometry
    is worked out once, since a fit needs every frequency.
    """

    def __init__(self, points_m: RealArray, position_m: RealArray, direction: RealArray) -> None:
        separation = points_m[:, None] - np.stack([position_m, position_m * _MIRRORED])[:, None]
        distance = np.linalg.norm(separation, axis=-1)
        moment = np.stack([direction, -direction * _MIRRORED])[:, None]
        static = np.cross(moment, separation) / (4 * np.pi * distance[..., None] ** 3)
        # Single precision is good to −120 dB, and its sines are several times faster.
        self._static = np.ascontiguousarray(static.transpose(0, 1, 3, 2), np.float32)
        self._distance = distance[:, :, None].astype(np.float32)

    def parts(self, frequency_hz: float) -> RealArray:
        """The real and imaginary parts, of shape (2, point, 3, dipole)."""
        phase = self._distance * np.float32(wavenumber(frequency_hz))
        cos, sin = np.cos(phase), np.sin(phase)
        parts = np.empty((2, *self._static.shape[1:]), np.float32)
        for part, retarded in enumerate((cos + phase * sin, phase * cos - sin)):
            np.multiply(self._static[0], retarded[0], out=parts[part])
            parts[part] += self._static[1] * retarded[1]
        return parts

    def field(self, frequency_hz: float, moment_a_m: ComplexArray) -> ComplexArray:
        """H of shape (point, 3), for moments (dipole,)."""
        real, imaginary = self.parts(frequency_hz)
        return real @ moment_a_m + 1j * (imaginary @ moment_a_m)


def electric_field(dipoles: Dipoles, points_m: RealArray) -> ComplexArray:
    """E of the dipoles and their images, of shape (frequency, point, 3)."""
    step = max(1, _VALUES_AT_ONCE // (len(dipoles.position_m) * len(points_m)))
    parts = (dipoles.select(slice(i, i + step)) for i in range(0, len(dipoles.frequency_hz), step))
    # An image's field is the negated mirror image of the dipole's own, at the mirrored point.
    return np.concatenate(
        [
            part.electric_field(points_m) - _MIRRORED * part.electric_field(points_m * _MIRRORED)
            for part in parts
        ]
    )
