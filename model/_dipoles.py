"""Exact fields of Hertzian dipoles (Balanis, Antenna Theory, section 4.2)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ._arrays import ComplexArray, RealArray
from ._errors import InputError
from ._fields import SphericalField
from ._grid import SphericalGrid, unit_vectors
from ._units import FREE_SPACE_IMPEDANCE_OHM, wavenumber


@dataclass(frozen=True, eq=False)
class Dipoles:
    """Electric dipoles: `position_m` (dipole, 3) and `moment_a_m` (frequency, dipole, 3).

    Moments of shape (dipole, 3) hold at every frequency.
    """

    frequency_hz: RealArray
    position_m: RealArray
    moment_a_m: ComplexArray

    def __post_init__(self) -> None:
        frequency_hz = np.array(self.frequency_hz, float, ndmin=1)
        position_m = np.array(self.position_m, float, ndmin=2)
        moment = np.array(self.moment_a_m, complex, ndmin=2)
        shape = (len(frequency_hz), len(position_m), 3)
        if position_m.shape != shape[1:] or moment.shape not in (shape, shape[1:]):
            raise InputError("Give each dipole three coordinates and three moment components.")
        object.__setattr__(self, "frequency_hz", frequency_hz)
        object.__setattr__(self, "position_m", position_m)
        object.__setattr__(self, "moment_a_m", np.broadcast_to(moment, shape))

    def select(self, frequencies: slice) -> Self:
        return type(self)(
            self.frequency_hz[frequencies], self.position_m, self.moment_a_m[frequencies]
        )

    def electric_field(self, points_m: RealArray) -> ComplexArray:
        """E in V/m, shape (frequency, point, 3), at points (point, 3) or (frequency, point, 3)."""
        k = wavenumber(self.frequency_hz)[:, None, None]
        separation = points_m[..., None, :] - self.position_m
        distance = np.sqrt((separation**2).sum(axis=-1))
        direction = separation / distance[..., None]
        u = 1 / (1j * k * distance)
        wave = (-1j * FREE_SPACE_IMPEDANCE_OHM / (4 * np.pi)) * k * np.exp(-1 / u) / distance
        along = (direction * self.moment_a_m[:, None]).sum(axis=-1)
        radial = wave * (1 + 3 * u * (1 + u)) * along
        return (wave * (1 + u * (1 + u))) @ self.moment_a_m - (
            radial[..., None, :] @ direction
        ).squeeze(-2)

    def near_field(self, grid: SphericalGrid, radius_m: float) -> SphericalField:
        """Tangential E in V/m on a sphere about the origin."""
        return self._on_grid(grid, radius_m)

    def far_field(self, grid: SphericalGrid) -> SphericalField:
        """r·E in volts."""
        return self._on_grid(grid, None)

    @property
    def radiated_power_w(self) -> RealArray:
        """Power at each frequency, from the mutual resistance of every pair."""
        from scipy.special import spherical_jn

        k = wavenumber(self.frequency_hz)
        separation = self.position_m[:, None] - self.position_m
        distance = np.linalg.norm(separation, axis=-1)
        direction = separation / np.where(distance > 0, distance, 1)[..., None]
        j0, j2 = (spherical_jn(n, k[:, None, None] * distance) for n in (0, 2))
        moment = self.moment_a_m
        parallel = moment @ moment.conj().transpose(0, 2, 1)
        along = np.einsum("fax,abx->fab", moment, direction) * np.einsum(
            "fbx,abx->fab", moment.conj(), direction
        )
        coupling = (parallel * (2 * j0 - j2) / 3 + along * j2).real.sum(axis=(1, 2))
        return FREE_SPACE_IMPEDANCE_OHM * k**2 / (8 * np.pi) * coupling

    def _far_vector(self, direction: RealArray) -> ComplexArray:
        k = wavenumber(self.frequency_hz)[:, None, None]
        phase = np.exp(1j * k * (direction @ self.position_m.T))
        return (-1j * FREE_SPACE_IMPEDANCE_OHM / (4 * np.pi)) * k * (phase @ self.moment_a_m)

    def _on_grid(self, grid: SphericalGrid, radius_m: float | None) -> SphericalField:
        values = np.empty((2, len(self.frequency_hz), *grid.shape), complex)
        for ring, theta_deg in enumerate(grid.theta_deg):
            radial, *tangents = unit_vectors(theta_deg, grid.phi_deg)
            if radius_m is None:
                vector = self._far_vector(radial)
            else:
                vector = self.electric_field(radius_m * radial)
            values[:, :, ring] = [(vector * tangent).sum(axis=-1) for tangent in tangents]
        return SphericalField(self.frequency_hz, grid, values[0], values[1])
