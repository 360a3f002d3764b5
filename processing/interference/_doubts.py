"""Reasons to doubt a prediction."""

import math

import numpy as np

from ...model._arrays import RealArray
from .._figures import decibels
from ._link import Link
from ._power import received_power_dbm
from ._rays import ALL_RAYS

_EARTH_RADIUS_M = 4 / 3 * 6.371e6
# A quarter of the way to the horizon, the earth's bulge has taken about 1 dB from the level.
_FLAT_SHARE = 0.25
# With a smaller gap, each edge lies in the other's transition zone, where UTD is not uniform.
_CLOSE = 3.0
_MISSING_RAYS_DB = 3.0
_MOST_COMPARED = 2000


def doubts(link: Link, distance_m: RealArray, rays: int) -> list[str]:
    nearest_m, furthest_m = float(distance_m.min()), float(distance_m.max())
    found = []
    if nearest_m < link.far_field_distance_m:
        found.append(
            f"{nearest_m:.4g} m is inside the far-field distance of "
            f"{link.far_field_distance_m:.4g} m. Levels nearer than that are not reliable."
        )
    to_edge_m = min(math.hypot(v.width_m / 2, v.antenna_height_m) for v in link.vehicles)
    if min(to_edge_m, *(v.antenna_z_m for v in link.vehicles)) < link.wavelength_m:
        found.append(
            f"An antenna is within a wavelength ({link.wavelength_m:.3g} m) of its roof's edge or "
            "of the ground. Rays describe so small a vehicle only roughly."
        )
    horizon_m = sum(math.sqrt(2 * _EARTH_RADIUS_M * v.antenna_z_m) for v in link.vehicles)
    if furthest_m > _FLAT_SHARE * horizon_m:
        found.append(
            f"The ground is taken as flat, but the radio horizon is at {horizon_m / 1e3:.3g} km. "
            f"Beyond about {_FLAT_SHARE * horizon_m / 1e3:.2g} km the true level is lower."
        )
    is_close = nearest_m < _CLOSE * link.touching_distance_m
    if is_close and link.polarisation == "horizontal" and rays > 2:
        found.append(
            f"Nearer than {_CLOSE * link.touching_distance_m:.3g} m the roofs' edges are close to "
            "one another, and levels in horizontal polarisation can be several dB out."
        )
    if rays != ALL_RAYS:
        at_m, excess_db = _largest_departure(link, distance_m, rays)
        if abs(excess_db) > _MISSING_RAYS_DB:
            found.append(
                f"Around {at_m:.4g} m, {rays} rays differ by {excess_db:+.1f} dB from {ALL_RAYS}, "
                f"because they lack rays that matter there. Use {ALL_RAYS} rays."
            )
    return found


def _largest_departure(link: Link, distance_m: RealArray, rays: int) -> tuple[float, float]:
    """Where and by how many dB a model departs most from the full one.

    Powers are summed over each octave of distance, so that a null's depth does not count.
    """
    ordered = np.sort(distance_m)
    marks_m = np.geomspace(ordered[0], ordered[-1], _MOST_COMPARED)
    sample_m = np.unique(ordered[ordered.searchsorted(marks_m).clip(max=len(ordered) - 1)])
    octave = np.unique(np.log2(sample_m[-1] / sample_m).astype(int), return_inverse=True)[1]
    chosen, whole = (
        np.bincount(octave, 10 ** (received_power_dbm(link, sample_m, rays=count) / 10))
        for count in (rays, ALL_RAYS)
    )
    excess_db = decibels(chosen / whole)
    worst = np.abs(excess_db).argmax()
    return float(np.median(sample_m[octave == worst])), float(excess_db[worst])
