"""The two small antennas that stand in for Hertzian dipoles when a chamber is measured."""

from dataclasses import dataclass

import numpy as np

from ...model import SPEED_OF_LIGHT_M_S, InputError, wavenumber
from ...model._arrays import ComplexArray, RealArray
from ...model._units import format_frequency
from ._images import MagneticCoupling

_STEPS = 16
_MIDDLES = np.arange(0.5, _STEPS) / _STEPS
# In wavelengths. Beyond this a wire's current is no longer that of a small antenna.
_LONGEST_WIRE = 0.2


@dataclass(frozen=True, kw_only=True)
class Radiators:
    """A monopole on the ground plane, and a dipole on two vertical feed wires `feed_gap_m` apart.

    Each one's moment comes from Hy at one point, given from its foot, with the dipole along x and
    the arm of its positive port toward +x.
    """

    monopole_length_m: float = 0.03
    dipole_length_m: float = 0.03
    dipole_height_m: float = 0.003
    feed_gap_m: float = 0.002
    monopole_point_m: tuple[float, float, float] = (0.03, 0.0, 0.011)
    dipole_point_m: tuple[float, float, float] = (0.0, 0.0, 0.02)

    def __post_init__(self) -> None:
        if not (
            min(self.monopole_length_m, self.dipole_height_m) > 0
            and 0 <= self.feed_gap_m < self.dipole_length_m
        ):
            raise InputError("The radiators need sizes above zero, and a gap within the dipole.")
        x, y, z = self.monopole_point_m
        if not (abs(x) > abs(y) and z > 0):
            raise InputError(
                "The monopole's Hy is too weak at its near-field point. Choose one above the "
                "ground plane, and beside the monopole along x."
            )
        x, y, z = self.dipole_point_m
        if not z - self.dipole_height_m > max(abs(x), abs(y)):
            raise InputError("The dipole's near-field point must be above its middle. Move it.")

    def require_small(self, frequency_hz: float) -> None:
        arm_m = (self.dipole_length_m - self.feed_gap_m) / 2 + self.dipole_height_m
        longest_m = _LONGEST_WIRE * SPEED_OF_LIGHT_M_S / frequency_hz
        if max(self.monopole_length_m, arm_m) > longest_m:
            raise InputError(
                f"At {format_frequency(frequency_hz)} the monopole and the dipole's arms must be "
                f"under {1e3 * longest_m:.3g} mm to act as small dipoles. Use shorter ones."
            )

    def monopole_field(self, frequency_hz: RealArray) -> ComplexArray:
        """Hy at its point for a moment of 1 A·m, with a sinusoidal current."""
        height = _MIDDLES * self.monopole_length_m
        current = np.sin(np.outer(wavenumber(frequency_hz), self.monopole_length_m - height))
        moment = current / current.sum(axis=1, keepdims=True)
        position = np.outer(height, [0, 0, 1])
        return _hy(frequency_hz, self.monopole_point_m, position, np.full(_STEPS, 2), moment)

    def dipole_field(self, frequency_hz: RealArray) -> ComplexArray:
        """Hy at its point when its arms' moment is 1 A·m. The feed wires' field is included."""
        half_gap, height = self.feed_gap_m / 2, self.dipole_height_m
        x = half_gap + _MIDDLES * (self.dipole_length_m / 2 - half_gap)
        arm = np.column_stack([x, 0 * x, np.full(_STEPS, height)])
        feed = np.column_stack([np.full(_STEPS, half_gap), 0 * x, _MIDDLES * height])
        position = np.concatenate([arm, arm * [-1, 1, 1], feed, feed * [-1, 1, 1]])
        along, up = self._dipole_moments(frequency_hz)
        moment = np.concatenate([along, along, up, -up], axis=1)
        axis = np.repeat([0, 2], 2 * _STEPS)
        return _hy(frequency_hz, self.dipole_point_m, position, axis, moment)

    def feed_moment(self, frequency_hz: RealArray) -> RealArray:
        """That of the positive feed wire, upward, when the arms' is 1 A·m."""
        return self._dipole_moments(frequency_hz)[1].sum(axis=1)

    def _dipole_moments(self, frequency_hz: RealArray) -> tuple[RealArray, RealArray]:
        k, arm_m = wavenumber(frequency_hz), (self.dipole_length_m - self.feed_gap_m) / 2
        along = arm_m * np.sin(np.outer(k, arm_m * (1 - _MIDDLES)))
        height = self.dipole_height_m
        up = height * np.sin(np.outer(k, arm_m + height * (1 - _MIDDLES)))
        total = 2 * along.sum(axis=1, keepdims=True)
        return along / total, up / total


def _hy(
    frequency_hz: RealArray,
    point_m: tuple[float, float, float],
    position_m: RealArray,
    axis: np.ndarray,
    moment: RealArray,
) -> ComplexArray:
    coupling = MagneticCoupling(np.array([point_m]), position_m, np.eye(3)[axis])
    return np.array([coupling.field(f, m)[0, 1] for f, m in zip(frequency_hz, moment, strict=True)])
