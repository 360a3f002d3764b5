"""The φ half of the transform: between samples on rings and their azimuthal spectra.

Spectra have the shape (spin, m, θ, frequency). With frequency last, the θ half is a real matrix
product over a whole batch.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.fft

from ..model import InputError, SphericalField, SphericalGrid
from ..model._arrays import ComplexArray, RealArray

_SCRATCH_BYTES = 2**20


def highest_m(grid: SphericalGrid) -> int:
    """The highest azimuthal order that the grid's rings resolve."""
    if not grid.has_full_rings or len(grid.phi_deg) < 3:
        steps = np.diff(grid.phi_deg, append=grid.phi_deg[0] + 360)
        after = grid.phi_deg[steps.argmax()]
        if len(steps) > 3 and np.ptp(steps[:-1]) < 1e-6 and steps[-1] < steps[0]:
            raise InputError(
                f"The field's step in φ, {steps[0]:g}°, does not divide 360°, as spherical waves "
                "need. Measure or export it with one that does."
            )
        raise InputError(
            f"The field has a gap in φ: no samples between {after:g}° and "
            f"{after + steps.max():g}°. Spherical waves need three or more equal steps round "
            "the whole circle. Measure or export the missing angles."
        )
    return (len(grid.phi_deg) - 1) // 2


def _ring_groups(frequencies: int, rings: int, count: int) -> Iterator[tuple[slice, ComplexArray]]:
    """A few rings at a time, with scratch space (spin, frequency, ring, φ) that stays in cache."""
    size = max(1, min(rings, _SCRATCH_BYTES // (32 * frequencies * count)))
    scratch = np.empty((2, frequencies, size, count), complex)
    for start in range(0, rings, size):
        yield slice(start, start + size), scratch[:, :, : rings - start]


def to_spectra(
    e_theta: ComplexArray, e_phi: ComplexArray, first_phi_deg: float, max_m: int
) -> ComplexArray:
    """Spectra of E± = Eθ ∓ jEφ for m = −max_m..max_m, from samples (frequency, θ, φ)."""
    frequencies, ring_count, count = e_theta.shape
    spectra = np.empty((2, 2 * max_m + 1, ring_count, frequencies), complex)
    for rings, spins in _ring_groups(*e_theta.shape):
        np.multiply(e_phi[:, rings], 1j, out=spins[1])
        np.subtract(e_theta[:, rings], spins[1], out=spins[0])
        spins[1] += e_theta[:, rings]
        by_m = np.asarray(scipy.fft.fft(spins, norm="forward", overwrite_x=True))
        by_m = by_m.transpose(0, 3, 2, 1)
        spectra[:, max_m:, rings] = by_m[:, : max_m + 1]
        spectra[:, :max_m, rings] = by_m[:, count - max_m :]
    # The m = 0 term sums every sample, so it shows any that is not finite.
    if not np.isfinite(spectra[:, max_m]).all():
        raise InputError("The field holds NaN or infinite values. Measure those points again.")
    if first_phi_deg:
        spectra *= _turns(max_m, -first_phi_deg)[:, None, None]
    return spectra


def from_spectra(
    spectra: ComplexArray, grid: SphericalGrid, e_theta: ComplexArray, e_phi: ComplexArray
) -> None:
    """Fill `e_theta` and `e_phi` (frequency, θ, φ) from the spectra of E±/2."""
    max_m, count = spectra.shape[1] // 2, len(grid.phi_deg)
    by_fft = grid.has_full_rings and count > 2 * max_m
    turns = _turns(max_m, grid.phi_deg[0] if by_fft else grid.phi_deg)
    if by_fft and grid.phi_deg[0]:
        spectra = spectra * turns[:, None, None]
    for rings, spins in _ring_groups(*e_theta.shape):
        if by_fft:
            by_m = spins.transpose(0, 3, 2, 1)
            by_m[:, : max_m + 1] = spectra[:, max_m:, rings]
            by_m[:, max_m + 1 : count - max_m] = 0
            by_m[:, count - max_m :] = spectra[:, :max_m, rings]
            spins = np.asarray(scipy.fft.ifft(spins, norm="forward", overwrite_x=True))
        else:
            spins = np.tensordot(spectra[:, :, rings], turns, (1, 0)).swapaxes(1, 2)
        np.add(spins[0], spins[1], out=e_theta[:, rings])
        spins[0] -= spins[1]
        np.multiply(spins[0], 1j, out=e_phi[:, rings])


def _turns(max_m: int, phi_deg: RealArray | float) -> ComplexArray:
    return np.exp(1j * np.multiply.outer(np.arange(-max_m, max_m + 1), np.radians(phi_deg)))


@dataclass(frozen=True, eq=False)
class RingSpectra:
    """A near field whose rings have been through the φ transform, one by one as they arrived."""

    frequency_hz: RealArray
    grid: SphericalGrid
    _spectra: ComplexArray

    @classmethod
    def empty(cls, frequency_hz: RealArray, grid: SphericalGrid) -> Self:
        shape = (2, 2 * highest_m(grid) + 1, len(grid.theta_deg), len(frequency_hz))
        return cls(frequency_hz, grid, np.full(shape, np.nan, complex))

    @property
    def is_complete(self) -> bool:
        return bool(np.isfinite(self._spectra[0, 0]).all())

    def add_ring(self, ring: int, e_theta: ComplexArray, e_phi: ComplexArray) -> None:
        """Transform the ring at `grid.theta_deg[ring]` from its samples (frequency, φ)."""
        self._spectra[:, :, ring : ring + 1] = to_spectra(
            e_theta[:, None], e_phi[:, None], self.grid.phi_deg[0], self._spectra.shape[1] // 2
        )

    def select(self, frequencies: slice) -> Self:
        return type(self)(
            self.frequency_hz[frequencies], self.grid, self._spectra[..., frequencies]
        )


def spectra_of(field: SphericalField | RingSpectra, max_m: int) -> ComplexArray:
    if isinstance(field, SphericalField):
        return to_spectra(field.e_theta, field.e_phi, field.grid.phi_deg[0], max_m)
    if not field.is_complete:
        raise InputError("Some rings have not been added. Add every ring before the transform.")
    centre = field._spectra.shape[1] // 2
    return field._spectra[:, centre - max_m : centre + max_m + 1].copy()
