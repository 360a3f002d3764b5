"""The θ half of the transform: between azimuthal spectra and wave coefficients.

Coefficients have the shape (TE/TM, m, n, frequency) here, for the reason given in `_rings`.
A response is a 2×2 matrix for each n and frequency, of shape (2, 2, n, frequency), that takes
(TE, TM) coefficients to the weights of U(n, ±m) in (E+, E−).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..model import (
    FREE_SPACE_IMPEDANCE_OHM,
    InputError,
    SphericalField,
    SphericalGrid,
    SphericalWaves,
)
from ..model._arrays import ComplexArray, RealArray
from ..model._fields import MAX_ORDER
from ._batches import for_each_batch
from ._rings import from_spectra, highest_m, spectra_of
from ._tables import table

FAR_RESPONSE = np.sqrt(FREE_SPACE_IMPEDANCE_OHM) * np.array([[1, 1], [-1, 1]], complex)


@dataclass(frozen=True, eq=False)
class Resolution:
    """The waves that a grid determines.

    `theta_deg` holds the grid's rings, in the slice `measured`, and any that were added to fill
    an unmeasured cap with zeros.
    """

    theta_deg: RealArray
    measured: slice
    max_n: int
    max_m: int

    @classmethod
    def of(cls, grid: SphericalGrid) -> Self:
        theta, step = grid.theta_deg, grid.theta_step_deg
        max_n = int(180 / step + 1e-6) - 1
        if max_n < 1:
            raise InputError(
                f"The field has {len(theta)} θ value(s), up to {step:g}° apart: too coarse for "
                "any spherical wave. Use a step of 90° or less."
            )
        if max_n > MAX_ORDER:
            raise InputError(
                f"The field covers θ = {theta[0]:g}° to {theta[-1]:g}° in steps of {step:g}°. "
                f"Spherical waves need the sphere, in steps of {180 / MAX_ORDER}° or more (order "
                f"{MAX_ORDER}). Export the whole sphere, and check that the angles are in degrees."
            )
        # The fit bridges a cap of up to one step. A wider one is filled at the same step.
        north, south = (max(0, int(np.ceil(cap / step - 1 - 1e-6))) for cap in cap_widths(grid))
        padded = np.concatenate(
            [
                theta[0] - step * np.arange(north, 0, -1),
                theta,
                theta[-1] + step * np.arange(1, south + 1),
            ]
        )
        return cls(padded, slice(north, north + len(theta)), max_n, min(max_n, highest_m(grid)))

    @property
    def padded_caps(self) -> tuple[bool, bool]:
        """Whether zeros fill the north and the south cap."""
        return self.measured.start > 0, self.measured.stop < len(self.theta_deg)

    @property
    def is_truncated(self) -> bool:
        return any(self.padded_caps)


def cap_widths(grid: SphericalGrid) -> tuple[float, float]:
    """Degrees from the north pole to the first ring, and from the last ring to the south pole."""
    return float(grid.theta_deg[0]), float(180 - grid.theta_deg[-1])


def _mix(matrix: ComplexArray, pair: ComplexArray, out: ComplexArray) -> None:
    for row in (0, 1):
        np.multiply(matrix[row, 0], pair[0], out=out[row])
        out[row] += matrix[row, 1] * pair[1]


def _within(space: ComplexArray | None, max_m: int, rows: int, frequencies: int) -> ComplexArray:
    """An array (2, m, rows, frequency) that shares each m's place with `space`, if it fits."""
    if space is None or rows > space.shape[2]:
        return np.empty((2, 2 * max_m + 1, rows, frequencies), complex)
    centre = space.shape[1] // 2
    return space[:, centre - max_m : centre + max_m + 1, :rows]


def analyse(
    spectra: ComplexArray, resolution: Resolution, inverse_response: ComplexArray
) -> ComplexArray:
    """Coefficients from spectra: one real product for each m, then a 2×2 product for each n.

    They overwrite the spectra, because touching fresh memory costs as much as an FFT.
    """
    max_n, max_m = resolution.max_n, resolution.max_m
    coefficients = _within(spectra, max_m, max_n + 1, spectra.shape[-1])
    for block in table(resolution.theta_deg, max_n, max_m, analysis=True):
        degrees = slice(block.first_n, None)
        for orders, matrix in block.signed(max_m):
            weights = matrix[..., resolution.measured] @ spectra[:, orders].view(float)
            coefficients[:, orders, : block.first_n] = 0
            out = coefficients[:, orders, degrees]
            _mix(inverse_response[:, :, degrees], weights.view(complex), out)
    return coefficients


def synthesise(
    coefficients: ComplexArray,
    response: ComplexArray,
    grid: SphericalGrid,
    e_theta: ComplexArray,
    e_phi: ComplexArray,
    spent_spectra: ComplexArray | None = None,
) -> None:
    """Fill `e_theta` and `e_phi` (frequency, θ, φ) with the field of the coefficients.

    With the spectra that `analyse` was given, it works in their space, and ruins the coefficients.
    """
    _, orders_count, degrees_count, frequencies = coefficients.shape
    max_n, max_m = degrees_count - 1, orders_count // 2
    halved = response / 2
    spectra = _within(spent_spectra, max_m, grid.shape[0], frequencies)
    for block in table(grid.theta_deg, max_n, max_m):
        degrees = slice(block.first_n, None)
        for orders, matrix in block.signed(max_m):
            pair = coefficients[:, orders, degrees]
            weights = np.empty(pair.shape, complex)
            _mix(halved[:, :, degrees], pair, weights)
            out = spectra[:, orders].view(float)
            np.matmul(matrix.swapaxes(-1, -2), weights.view(float), out=out)
    from_spectra(spectra, grid, e_theta, e_phi)


def constant_response(matrix: ComplexArray, max_n: int, frequencies: int) -> ComplexArray:
    return np.tile(matrix[:, :, None, None], (1, 1, max_n + 1, frequencies))


def field_of(
    waves: SphericalWaves, response: ComplexArray, grid: SphericalGrid, threads: int | None = None
) -> SphericalField:
    values = np.empty((2, len(waves.frequency_hz), *grid.shape), complex)

    def work(batch: slice) -> None:
        coefficients = np.moveaxis(waves.coefficients[batch], 0, -1)
        synthesise(coefficients, response[..., batch], grid, values[0, batch], values[1, batch])

    for_each_batch(work, len(waves.frequency_hz), values[0, 0].size, threads)
    return SphericalField(waves.frequency_hz, grid, values[0], values[1])


def far_field(
    waves: SphericalWaves, grid: SphericalGrid, *, threads: int | None = None
) -> SphericalField:
    """r·E in volts on any grid."""
    response = constant_response(FAR_RESPONSE, waves.max_n, len(waves.frequency_hz))
    return field_of(waves, response, grid, threads)


def expand_far_field(far: SphericalField) -> SphericalWaves:
    """Every wave that a far field's grid resolves. The field must cover the sphere."""
    resolution = Resolution.of(far.grid)
    if resolution.is_truncated:
        raise InputError(
            f"The pattern covers θ = {far.grid.theta_deg[0]:g}° to {far.grid.theta_deg[-1]:g}° "
            "only, and spherical waves need the whole sphere. Export it from 0° to 180°."
        )
    inverse = constant_response(
        np.linalg.inv(FAR_RESPONSE), resolution.max_n, len(far.frequency_hz)
    )
    coefficients = analyse(spectra_of(far, resolution.max_m), resolution, inverse)
    return SphericalWaves(far.frequency_hz, np.moveaxis(coefficients, -1, 0))
