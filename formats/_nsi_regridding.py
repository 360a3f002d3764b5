"""A far field in azimuth and elevation, interpolated to the widest cone about +z that it fills."""

import numpy as np

from ..model import SphericalField, SphericalGrid
from ..model._arrays import BoolArray, ComplexArray, RealArray
from ..model._cones import cone_grid, round_step_deg
from ..model._errors import warn
from ..model._grid import unit_vectors
from ._nsi_angles import System, angles_of, direction_of
from ._nsi_blocks import Block

_EDGE_DEG = 1e-3
_DOUBTFUL_ERROR_DB = -40.0


def regridded(
    block: Block, system: System, frequency_hz: RealArray, vectors: ComplexArray
) -> SphericalField:
    """`vectors` is the Cartesian field (frequency, azimuth, elevation, 3)."""
    grid = _widest_cone(block, system)
    radial, *tangents = unit_vectors(grid.theta_deg[:, None], grid.phi_deg)
    places = _places(block, system, radial)[0]
    _report_loss(block, system, grid, vectors)
    values = np.empty((2, len(frequency_hz), *grid.shape), complex)
    for index, listed in enumerate(vectors):
        fine = _interpolated(block, listed, places, 5)
        values[:, index] = [(fine * tangent).sum(axis=-1) for tangent in tangents]
        # Splines of two degrees agree only where the listing's step resolves the field.
        rough = _interpolated(block, listed, places[::3, ::3], 3)
        error = np.abs(rough - fine[::3, ::3]).max()
        if error > 10 ** (_DOUBTFUL_ERROR_DB / 20) * np.abs(fine).max():
            warn(
                f"The step of {block.path} is too coarse to interpolate to θ and φ within "
                f"{_DOUBTFUL_ERROR_DB:.0f} dB of the peak. List it with a finer step, or as Th-Phi."
            )
    return SphericalField(frequency_hz, grid, values[0], values[1])


def _places(block: Block, system: System, direction: RealArray) -> tuple[RealArray, BoolArray]:
    """Where in the listing each direction is (..., 2), and whether it is there at all."""
    low, high = np.array([angles[[0, -1]] for angles in block.coordinates]).T
    principal = np.stack(angles_of(system, direction), axis=-1)
    over_pole = 180 + principal * ([1, -1] if system == "az/el" else [-1, 1])
    both = low - _EDGE_DEG + (np.array([principal, over_pole]) - low + _EDGE_DEG) % 360
    inside = (both <= high + _EDGE_DEG).all(axis=-1)
    return np.where(inside[0, ..., None], both[0], both[1]).clip(low, high), inside.any(axis=0)


def _widest_cone(block: Block, system: System) -> SphericalGrid:
    step_deg = round_step_deg(min(np.diff(angles).mean() for angles in block.coordinates))
    theta_deg = np.arange(round(180 / step_deg) + 1) * step_deg
    # A window's edges come nearest to the z axis in the principal planes.
    radial = unit_vectors(theta_deg[:, None], np.arange(0, 360, 15.0))[0]
    rings = int(np.logical_and.accumulate(_places(block, system, radial)[1].all(axis=1)).sum())
    if rings < 2:
        raise block.error(
            "these directions do not surround azimuth = elevation = 0, so they fill no cone about "
            "the z axis. List a window that does, or list the pattern as Th-Phi."
        )
    return cone_grid(theta_deg[rings - 1], step_deg)


def _report_loss(block: Block, system: System, grid: SphericalGrid, vectors: ComplexArray) -> None:
    azimuth_deg, elevation_deg = block.coordinates
    direction = direction_of(system, azimuth_deg[:, None], elevation_deg)
    outside = angles_of("theta/phi", direction)[0] > grid.theta_deg[-1] + _EDGE_DEG
    power = (np.abs(vectors) ** 2).sum(axis=-1)
    if not (outside.any() and power[:, outside].any()):
        return
    share = (power[:, outside].max(axis=1) / power.max(axis=(1, 2)).clip(1e-300)).max()
    cone = f"θ ≤ {grid.theta_deg[-1]:g}°, the widest cone about the z axis that the listing fills"
    if share == 1:
        raise block.error(f"the peak lies outside {cone}. List a wider window, or as Th-Phi.")
    warn(
        f"{block.path} was interpolated to {cone}. "
        f"What was left out is at least {-10 * np.log10(share):.0f} dB below the peak."
    )


def _interpolated(
    block: Block, listed: ComplexArray, places: RealArray, degree: int
) -> ComplexArray:
    from scipy.interpolate import NdBSpline, make_interp_spline

    azimuth_deg, elevation_deg = block.coordinates
    across = make_interp_spline(azimuth_deg, listed.view(float), degree)
    along = make_interp_spline(elevation_deg, across.c, degree, axis=1)
    coefficients = np.ascontiguousarray(np.moveaxis(along.c, 0, 1))
    return NdBSpline((across.t, along.t), coefficients, degree)(places).view(complex)
