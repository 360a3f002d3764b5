"""Reasons to doubt a prediction."""

import math

import numpy as np

from ...model._arrays import RealArray
from ._link import Link
from ._power import received_power_dbm
from ._rays import ALL_RAYS

_EARTH_RADIUS_M = 4 / 3 * 6.371e6
# A quarter of the way to the horizon, the earth's bulge has taken about 1 dB from the level.
_FLAT_SHARE = 0.25
_MISSING_RAYS_DB = 3.0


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
    if 2 < rays < ALL_RAYS and furthest_m > 2 * link.break_point_m:
        chosen, whole = (received_power_dbm(link, furthest_m, rays=n) for n in (rays, ALL_RAYS))
        if abs(excess_db := float(np.subtract(chosen, whole))) > _MISSING_RAYS_DB:
            found.append(
                f"At {furthest_m:.5g} m, {rays} rays differ by {excess_db:+.1f} dB from "
                f"{ALL_RAYS}, because they lack bounces on the ground that matter far away. "
                f"Use {ALL_RAYS} rays there."
            )
    return found
