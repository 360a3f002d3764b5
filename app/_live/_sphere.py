"""A spherical scan's near field so far, and the far field that it would radiate."""

import time
from dataclasses import replace

import numpy as np

from ...acquisition import Run
from ...model import InputError, SphericalField, SphericalGrid
from ...model._arrays import ComplexArray, IntArray, RealArray
from ...procedures._assembly import Placement
from ...procedures._measurement import transform_settings
from ...procedures._record import Setup, frequencies_of
from ...processing import expand
from ._figures import Coordinate, Figure, maps

_FAR_STEP_DEG = 2
_MOST_DIRECTIONS = 140_000
_FIT_BYTES, _FIT_ITERATIONS, _FIT_S = 2**29, 40, 20.0


def _maps(grid: SphericalGrid, panels: dict[str, ComplexArray], phase: bool = False) -> Figure:
    theta, phi = np.meshgrid(grid.theta_deg, grid.phi_deg, indexing="ij")
    return maps(
        Coordinate("φ (°)", phi.ravel()),
        Coordinate("θ (°)", theta.ravel(), is_downward=True),
        [(name, np.arange(theta.size), values.ravel()) for name, values in panels.items()],
        phase=phase,
    )


def _nearest(angles_deg: RealArray, wanted_deg: RealArray) -> IntArray:
    return np.abs((wanted_deg[:, None] - angles_deg + 180) % 360 - 180).argmin(axis=1)


class Sphere:
    def __init__(self, run: Run, setup: Setup) -> None:
        self._placement, self._run, self._setup = Placement(run.plan, setup), run, setup

    def near_field(self, frequency: int) -> SphericalField:
        return self._placement.near_field(self._run, slice(frequency, frequency + 1))

    def near_figure(self, frequency: int, phase: bool) -> Figure:
        near = self.near_field(frequency)
        return _maps(near.grid, {"θ probe": near.e_theta, "φ probe": near.e_phi}, phase)

    def far_field(self, near: SphericalField) -> SphericalField:
        """In free space, with zero for what is not measured, by the quickest method that holds.

        An antenna away from the origin needs its fit, because its samples would alias without.
        """
        if np.prod(near.grid.shape) > _MOST_DIRECTIONS:
            raise InputError(f"The scan has more than {_MOST_DIRECTIONS:,} directions.")
        settings = replace(
            transform_settings(self._setup, frequencies_of(self._run)),
            truncation="zero",
            box_m=None,
            method="spherical-wave",
            echoes=None,
            filter_sphere_m=None,
            ground=None,
            max_iterations=_FIT_ITERATIONS,
            max_memory_bytes=_FIT_BYTES,
        )
        deadline = time.monotonic() + _FIT_S

        def keep_to_time(_: object) -> None:
            if time.monotonic() > deadline:
                raise InputError(f"Its fit takes more than {_FIT_S:g} s.")

        filled = replace(near, e_theta=np.nan_to_num(near.e_theta), e_phi=np.nan_to_num(near.e_phi))
        expansion = expand(filled, settings, threads=1, check=False, progress=keep_to_time)
        return expansion.far_field(SphericalGrid.regular(_FAR_STEP_DEG))

    def far_figure(self, near: SphericalField) -> Figure:
        """Relative to its peak, and blank in the directions that the probe has not reached."""
        far, grid = self.far_field(near), near.grid
        rings = _nearest(grid.theta_deg, far.grid.theta_deg)
        is_shown = np.isfinite(near.magnitude[0])[rings][
            :, _nearest(grid.phi_deg, far.grid.phi_deg)
        ]
        is_shown[np.abs(grid.theta_deg[rings] - far.grid.theta_deg) > grid.theta_step_deg] = False
        peak = far.magnitude[0].max(where=is_shown, initial=np.finfo(float).tiny)
        parts = {"Eθ, partial": far.e_theta[0], "Eφ, partial": far.e_phi[0]}
        return _maps(far.grid, {n: np.where(is_shown, e, np.nan) / peak for n, e in parts.items()})
