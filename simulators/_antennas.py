"""Antennas and probes made of dipoles, at any frequency."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..model import FREE_SPACE_IMPEDANCE_OHM, SPEED_OF_LIGHT_M_S, Dipoles, InputError, wavenumber
from ..model._arrays import ComplexArray, RealArray


@dataclass(frozen=True, eq=False)
class DipoleAntenna:
    """`position_m` and relative `moment` are (dipole, 3). Each is fed after its `delay_s`."""

    position_m: RealArray
    moment: ComplexArray
    delay_s: RealArray

    @classmethod
    def of(cls, position_m: object, moment: object, delay_s: object = 0.0) -> Self:
        position = np.array(position_m, float, ndmin=2)
        return cls(
            position,
            np.broadcast_to(np.array(moment, complex), position.shape),
            np.broadcast_to(np.array(delay_s, float), len(position)),
        )

    def _weights(self, frequency_hz: RealArray) -> Dipoles:
        lag = np.exp(-2j * np.pi * np.multiply.outer(frequency_hz, self.delay_s))
        return Dipoles(frequency_hz, self.position_m, lag[..., None] * self.moment)

    def fed_with_one_watt(self, frequency_hz: RealArray) -> Dipoles:
        """The antenna as a lossless, matched transmitter."""
        dipoles = self._weights(frequency_hz)
        if not ((power_w := dipoles.radiated_power_w) > 0).all():
            raise InputError("The simulated antenna radiates nothing. Check its dipoles' moments.")
        return replace(dipoles, moment_a_m=dipoles.moment_a_m / np.sqrt(power_w)[:, None, None])

    def as_probe(self, frequency_hz: RealArray) -> Dipoles:
        """Scaled so that a moment of 1 has the ideal probe's pattern, (x̂·θ̂, x̂·φ̂)."""
        dipoles = self._weights(frequency_hz)
        scale = 4j * np.pi / (FREE_SPACE_IMPEDANCE_OHM * wavenumber(dipoles.frequency_hz))
        return replace(dipoles, moment_a_m=dipoles.moment_a_m * scale[:, None, None])


def tilted_dipole(tilt_deg: float = 0.0) -> DipoleAntenna:
    """One dipole at the origin, tilted from +z toward +x."""
    tilt = np.radians(tilt_deg)
    return DipoleAntenna.of([0, 0, 0], [np.sin(tilt), 0, np.cos(tilt)])


def _vehicle() -> DipoleAntenna:
    """A roof monopole on a 4.4 × 1.8 × 1.4 m body, with the currents it drives along the edges."""
    feed = np.array([-0.9, 0.15, 0.7])
    roof = [(x, y, 0.7) for x in (-1.3, -0.6, 0.1, 0.7) for y in (-0.75, 0.75)]
    waist = [(x, y, 0.15) for x in (-2.2, -1.6, 1.3, 2.2) for y in (-0.9, 0.9)]
    sills = [(x, y, -0.7) for x in (-2.0, -0.5, 1.0, 2.0) for y in (-0.9, 0.9)]
    edges = np.array(roof + waist + sills)
    outward = edges - feed
    distance = np.linalg.norm(outward, axis=1)
    # Current spreads from the feed, and little of it turns the corner below the roof.
    strength = np.repeat([0.22, 0.1, 0.04], 8) / distance
    return DipoleAntenna.of(
        np.vstack([feed + np.array([0, 0, 0.1]), edges]),
        np.vstack([[0, 0, 1], -(strength / distance)[:, None] * outward]),
        np.append(0, distance / SPEED_OF_LIGHT_M_S),
    )


def _array() -> DipoleAntenna:
    """4 × 3 elements, 6 cm apart, polarised in x, each backed by its image in a reflector."""
    plane = np.array([(0.06 * (i - 1.5), 0.06 * (j - 1)) for i in range(4) for j in range(3)])
    position = np.vstack([np.insert(plane, 2, z, axis=1) for z in (0.015, -0.015)])
    moment = np.repeat([[1, 0, 0], [-0.9, 0, 0]], len(plane), axis=0)
    # The rear layer lags, which cancels most of the backward wave; the slope tilts the beam.
    lag_m = np.repeat([0, 0.03], len(plane)) + 0.2 * position[:, 0]
    return DipoleAntenna.of(position, moment, lag_m / SPEED_OF_LIGHT_M_S)


ANTENNAS: dict[str, Callable[[], DipoleAntenna]] = {
    "vehicle": _vehicle,
    "array": _array,
    "dipole": tilted_dipole,
}


def end_fire_probe(length_m: float) -> DipoleAntenna:
    """Three dipoles along the boresight, phased to add toward +z. Length 0 is the ideal probe."""
    z = np.array([-0.5, 0, 0.5]) * length_m
    moment = np.outer([0.25, 0.5, 0.25], [1, 0, 0])
    return DipoleAntenna.of(np.outer(z, [0, 0, 1]), moment, z / SPEED_OF_LIGHT_M_S)
