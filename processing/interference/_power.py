"""The power that reaches the victim, and the separation that keeps it under a threshold."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...model import InputError
from ...model._arrays import ComplexArray, RealArray
from .._figures import decibels
from ._link import Link
from ._rays import ALL_RAYS, require_model, trace

# Distances at a time: the temporaries then stay in the cache, and memory stays bounded.
_BLOCK = 4096
FURTHEST_M = 1e6
_SAMPLES_PER_LOBE = 64
_SAMPLES_PER_DECADE = 500
_BISECTIONS = 40


def require_distances(link: Link, distance_m: ArrayLike) -> RealArray:
    distances = np.asarray(distance_m, float)
    if not distances.size or not (distances <= FURTHEST_M).all():
        raise InputError(f"Give one distance or more, each a number up to {FURTHEST_M:.0f} m.")
    if distances.min() <= link.touching_distance_m:
        raise InputError(
            f"At {distances.min():g} m the vehicles would touch or overlap. Distance is from "
            f"antenna to antenna: give more than {link.touching_distance_m:g} m."
        )
    return distances


def level_dbm(link: Link, field: ComplexArray) -> RealArray:
    """Equation 12 of the paper, for a field in 1/m that holds the gains."""
    scale = link.wavelength_m / (4 * np.pi)
    return link.power_dbm + decibels(np.abs(scale * field) ** 2)


def received_power_dbm(link: Link, distance_m: ArrayLike, *, rays: int = ALL_RAYS) -> RealArray:
    """At the victim's antenna terminals, for horizontal distances from antenna to antenna."""
    require_model(rays)
    distances = require_distances(link, distance_m)
    flat, power_dbm = distances.ravel(), np.empty(distances.size)
    for start in range(0, len(flat), _BLOCK):
        block = slice(start, start + _BLOCK)
        field = np.zeros(len(flat[block]), complex)
        for ray in trace(link, flat[block], rays):
            field += ray.over(link.ground, link)
        power_dbm[block] = level_dbm(link, field)
    return power_dbm.reshape(distances.shape)


def resolving_distances(link: Link, start_m: float, stop_m: float, per_lobe: int) -> RealArray:
    """Rising distances that follow every lobe of the direct and ground-reflected rays."""
    first, second = (vehicle.antenna_z_m for vehicle in link.vehicles)
    ends_m = np.array([start_m, stop_m])
    product = 4 * first * second
    excess_m = product / (np.hypot(ends_m, first + second) + np.hypot(ends_m, first - second))
    count = math.ceil(per_lobe * (excess_m[0] - excess_m[1]) / link.wavelength_m)
    steps_m = np.linspace(excess_m[0], excess_m[1], count + 2)[1:-1]
    lobes_m = np.sqrt(((product / steps_m - steps_m) / 2) ** 2 - (first - second) ** 2)
    smooth_m = np.geomspace(
        start_m, stop_m, 2 + int(_SAMPLES_PER_DECADE * math.log10(stop_m / start_m))
    )
    # The level can jump where the ground's ray appears.
    sides_m = link.critical_distance_m * np.array([1 - 1e-9, 1 + 1e-9])
    return np.unique(np.concatenate([lobes_m, smooth_m, sides_m]).clip(start_m, stop_m))


def separation_m(link: Link, threshold_dbm: float, *, rays: int = ALL_RAYS) -> float:
    """The distance beyond which the level stays under the threshold, whatever its nulls do nearer.

    It is the distance at which the vehicles touch if the level is never that high.
    """
    if not math.isfinite(threshold_dbm):
        raise InputError("A threshold must be a finite level in dBm.")
    nearest_m = link.touching_distance_m * (1 + 1e-6)
    distance_m = resolving_distances(link, nearest_m, FURTHEST_M, _SAMPLES_PER_LOBE)
    (above,) = np.nonzero(received_power_dbm(link, distance_m, rays=rays) >= threshold_dbm)
    if not len(above):
        return link.touching_distance_m
    if above[-1] == len(distance_m) - 1:
        raise InputError(
            f"The level is still above {threshold_dbm:g} dBm at {FURTHEST_M / 1e3:.0f} km, where a "
            "flat ground means nothing. Check the threshold and the power."
        )
    inside_m, outside_m = distance_m[above[-1] : above[-1] + 2]
    for _ in range(_BISECTIONS):
        middle_m = (inside_m + outside_m) / 2
        if received_power_dbm(link, middle_m, rays=rays) >= threshold_dbm:
            inside_m = middle_m
        else:
            outside_m = middle_m
    return float(outside_m)
