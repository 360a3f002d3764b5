"""Antennas and probes made of dipoles, at any frequency."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..model import (
    FREE_SPACE_IMPEDANCE_OHM,
    SPEED_OF_LIGHT_M_S,
    Dipoles,
    InputError,
    SphericalGrid,
    wavenumber,
)
from ..model._arrays import BoolArray, ComplexArray, RealArray


@dataclass(frozen=True)
class Scatterer:
    """A point that radiates again the field that reaches it, with this radar cross-section."""

    position_m: Sequence[float]
    cross_section_m2: float


@dataclass(frozen=True, eq=False)
class DipoleAntenna:
    """`position_m` and relative `moment` are (dipole, 3). Each is fed after its `delay_s`.

    `scatterers` stand round it, and add to what a probe reads but not to its own pattern.
    """

    position_m: RealArray
    moment: ComplexArray
    delay_s: RealArray
    scatterers: Sequence[Scatterer] = ()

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

    def with_echoes(self, frequency_hz: RealArray) -> Dipoles:
        """Fed with one watt, together with the dipoles that it induces in its scatterers."""
        own = self.fed_with_one_watt(frequency_hz)
        if not self.scatterers:
            return own
        position = np.array([scatterer.position_m for scatterer in self.scatterers], float)
        size = np.sqrt([4 * np.pi * scatterer.cross_section_m2 for scatterer in self.scatterers])
        response = 1j / (FREE_SPACE_IMPEDANCE_OHM * wavenumber(own.frequency_hz))[:, None] * size
        induced = response[..., None] * own.electric_field(position)
        moment = np.concatenate([own.moment_a_m, induced], axis=1)
        return Dipoles(own.frequency_hz, np.vstack([own.position_m, position]), moment)

    def as_probe(self, frequency_hz: RealArray) -> Dipoles:
        """Scaled so that a moment of 1 has the ideal probe's pattern, (x̂·θ̂, x̂·φ̂)."""
        dipoles = self._weights(frequency_hz)
        scale = 4j * np.pi / (FREE_SPACE_IMPEDANCE_OHM * wavenumber(dipoles.frequency_hz))
        return replace(dipoles, moment_a_m=dipoles.moment_a_m * scale[:, None, None])


@dataclass(frozen=True, eq=False, kw_only=True)
class TabulatedAntenna(DipoleAntenna):
    """Dipoles whose moments are listed at some rising frequencies, and blended between them.

    Outside that band it radiates nothing.
    """

    table: Dipoles

    @classmethod
    def listed(cls, table: Dipoles) -> Self:
        delay_s = np.zeros(len(table.position_m))
        return cls(table.position_m, table.moment_a_m[0], delay_s, table=table)

    def covers(self, frequency_hz: RealArray) -> BoolArray:
        low_hz, high_hz = self.table.frequency_hz[[0, -1]]
        return np.abs(frequency_hz - frequency_hz.clip(low_hz, high_hz)) <= 1e-5 * frequency_hz

    def _weights(self, frequency_hz: RealArray) -> Dipoles:
        known_hz, known = self.table.frequency_hz, self.table.moment_a_m
        place = np.interp(frequency_hz, known_hz, np.arange(len(known_hz)))
        low, high = known[np.floor(place).astype(int)], known[np.ceil(place).astype(int)]
        part = (place % 1)[:, None, None]
        # A feed's delay turns every phase; blending across it would lose amplitude.
        turn = np.angle((low.conj() * high).sum(axis=(1, 2), keepdims=True))
        moment = ((1 - part) * low + part * high * np.exp(-1j * turn)) * np.exp(1j * part * turn)
        return Dipoles(frequency_hz, self.position_m, moment)

    def fed_with_one_watt(self, frequency_hz: RealArray) -> Dipoles:
        dipoles = self._weights(frequency_hz)
        scale = np.zeros(len(frequency_hz))
        for index in np.flatnonzero(self.covers(dipoles.frequency_hz)):
            scale[index] = _far_power_w(dipoles.select(slice(index, index + 1))) ** -0.5
        return replace(dipoles, moment_a_m=dipoles.moment_a_m * scale[:, None, None])


def _far_power_w(dipoles: Dipoles) -> float:
    """One frequency's power from its far field: thousands of dipoles have too many pairs."""
    size = wavenumber(dipoles.frequency_hz[0]) * np.linalg.norm(dipoles.position_m, axis=1).max()
    rings = int(size + 3 * np.cbrt(size)) + 4
    cosines, weights = np.polynomial.legendre.leggauss(rings)
    grid = SphericalGrid(np.degrees(np.arccos(-cosines)), np.arange(2 * rings) * 180 / rings)
    mean_square = (dipoles.far_field(grid).magnitude[0] ** 2).mean(axis=1)
    return float(np.pi / FREE_SPACE_IMPEDANCE_OHM * weights @ mean_square)


def tilted_dipole(tilt_deg: float = 0.0) -> DipoleAntenna:
    """One dipole at the origin, tilted from +z toward +x."""
    tilt = np.radians(tilt_deg)
    return DipoleAntenna.of([0, 0, 0], [np.sin(tilt), 0, np.cos(tilt)])


def _on_body(feed: Sequence[float], edges: object, strength: object) -> DipoleAntenna:
    """A monopole, and the currents that spread from its foot to points on a body's edges."""
    outward = np.array(edges) - feed
    distance = np.linalg.norm(outward, axis=1)
    return DipoleAntenna.of(
        np.vstack([np.add(feed, [0, 0, 0.1]), np.array(edges)]),
        np.vstack([[0, 0, 1], -(np.array(strength) / distance**2)[:, None] * outward]),
        np.append(0, distance / SPEED_OF_LIGHT_M_S),
    )


def _vehicle() -> DipoleAntenna:
    """On the roof of a 4.4 × 1.8 × 1.4 m body. Little current turns the corner below the roof."""
    roof = [(x, y, 0.7) for x in (-1.3, -0.6, 0.1, 0.7) for y in (-0.75, 0.75)]
    waist = [(x, y, 0.15) for x in (-2.2, -1.6, 1.3, 2.2) for y in (-0.9, 0.9)]
    sills = [(x, y, -0.7) for x in (-2.0, -0.5, 1.0, 2.0) for y in (-0.9, 0.9)]
    return _on_body((-0.9, 0.15, 0.7), roof + waist + sills, np.repeat([0.22, 0.1, 0.04], 8))


def _tailgate() -> DipoleAntenna:
    """At the back of a roof. Its currents stay within 0.5 m of (−1.6, 0, 0.5) m."""
    roof = [(x, y, 0.65) for x in (-1.8, -1.35) for y in (-0.38, -0.13, 0.13, 0.38)]
    hatch = [(-1.9, y, z) for y in (-0.3, 0, 0.3) for z in (0.25, 0.5)]
    return _on_body((-1.65, 0.08, 0.65), roof + hatch, [0.05] * 8 + [0.035] * 6)


def _bumper() -> DipoleAntenna:
    """At the front of a 4.5 × 2 × 1.4 m body whose wheels stand at z = −0.4 m."""
    front = [(2.2, y, z) for y in (-0.9, -0.45, 0.1, 0.9) for z in (-0.2, 0.3)]
    sides = [
        (x, y, z)
        for x, z in ((1.5, 0.4), (0.6, -0.2), (0.3, 0.95), (-1, 0.95))
        for y in (-0.9, 0.9)
    ]
    rear = [(x, y, z) for x, z in ((-1.2, -0.2), (-2.2, -0.1), (-2.2, 0.4)) for y in (-0.9, 0.9)]
    return _on_body((2.2, 0.45, -0.05), front + sides + rear, [0.15] * 16 + [0.1] * 6)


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
    "tailgate": _tailgate,
    "bumper": _bumper,
    "array": _array,
    "dipole": tilted_dipole,
}


def end_fire_probe(length_m: float) -> DipoleAntenna:
    """Three dipoles along the boresight, phased to add toward +z. Length 0 is the ideal probe."""
    z = np.array([-0.5, 0, 0.5]) * length_m
    moment = np.outer([0.25, 0.5, 0.25], [1, 0, 0])
    return DipoleAntenna.of(np.outer(z, [0, 0, 1]), moment, z / SPEED_OF_LIGHT_M_S)
