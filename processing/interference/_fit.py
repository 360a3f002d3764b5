"""The ground that best explains measured levels, and which other grounds do as well."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq, minimize_scalar
from scipy.special import fdtri

from ...model import FREE_SPACE_IMPEDANCE_OHM, Ground, InputError, wavenumber
from ...model._arrays import RealArray
from ._link import Link
from ._power import level_dbm, require_distances
from ._rays import ALL_RAYS, Ray, trace

# Natural logarithms of the relative permittivity, and of the loss term σ/ωε₀.
_LADDERS = (np.linspace(0, math.log(100), 19), np.linspace(math.log(1e-3), math.log(1e5), 21))
_TOLERANCE = 2e-3
_UNKNOWNS = 3
FEWEST_DISTANCES = 6
_CONFIDENCE = 0.95
# Rays are not exact, and a smooth error of theirs leaves no residual. So grounds whose levels
# differ by less than this, as an RMS, are never told apart, however clean the readings.
_MODEL_ERROR_DB = 0.15
_WIDEST_RATIO = 2.0
_POOR_FIT_DB = 3.0
# A ground that is almost air shifts the lobes much as an error in height does.
_LEAST_LIKELY = 1.8


@dataclass(frozen=True)
class Estimate:
    """`value` is None unless the data determines it. `high` is None if there is no upper bound."""

    value: float | None
    low: float
    high: float | None


@dataclass(frozen=True, kw_only=True)
class GroundFit:
    """`ground` and `offset_db` give the closest curve, whether or not they are determined.

    `doubt` says why the model does not suit the readings. Nothing is then determined.
    """

    permittivity: Estimate
    conductivity_s_m: Estimate
    ground: Ground
    offset_db: float
    residual_rms_db: float
    points: int
    doubt: str | None


def fit_ground(
    link: Link, distance_m: ArrayLike, power_dbm: ArrayLike, *, rays: int = ALL_RAYS
) -> GroundFit:
    """Least squares in dB for permittivity, conductivity and a constant offset in level.

    The link's own ground plays no part. Each interval is a 95% profile-likelihood interval, widened
    for correlated residuals and for the model's own error. A parameter is determined if its
    interval spans a factor of 2 or less, and there is no `doubt`.
    """
    distances, measured = require_distances(link, distance_m), np.asarray(power_dbm, float)
    if distances.ndim != 1 or measured.shape != distances.shape or not np.isfinite(measured).all():
        raise InputError("A fit needs a list of distances, and one finite power for each.")
    if (count := len(np.unique(distances))) < FEWEST_DISTANCES:
        raise InputError(
            f"{count} distance(s) cannot determine a ground. Measure {FEWEST_DISTANCES} or more."
        )
    order = distances.argsort(kind="stable")
    distances, measured = distances[order], measured[order]
    traced = list(trace(link, distances, rays))
    pairs = [(ray.field, ray.incidence_deg) for ray in traced if ray.incidence_deg is not None]
    # End to end, the rays that meet the ground take one call for each trial.
    bounced = Ray(np.ravel([pair[0] for pair in pairs]), np.ravel([pair[1] for pair in pairs]))
    through_air = sum((r.field for r in traced if r.incidence_deg is None), 0j * distances)
    siemens = wavenumber(link.frequency_hz) / FREE_SPACE_IMPEDANCE_OHM

    def ground_at(first: float, second: float) -> Ground:
        return Ground(
            z_m=0, permittivity=math.exp(first), conductivity_s_m=math.exp(second) * siemens
        )

    def residual_db(ground: Ground) -> RealArray:
        by_ground = bounced.over(ground, link).reshape(len(pairs), len(distances)).sum(axis=0)
        return measured - level_dbm(link, through_air + by_ground)

    def variance(first: float, second: float) -> float:
        return float(residual_db(ground_at(first, second)).var())

    def best_conductivity(first: float) -> tuple[float, float]:
        return _least(lambda second: variance(first, second), _LADDERS[1])

    def best_permittivity(second: float) -> tuple[float, float]:
        return _least(lambda first: variance(first, second), _LADDERS[0])

    by_permittivity = _Profile(lambda first: best_conductivity(first)[1], _LADDERS[0])
    by_conductivity = _Profile(lambda second: best_permittivity(second)[1], _LADDERS[1])
    ground = ground_at(by_permittivity.best, best_conductivity(by_permittivity.best)[0])
    residual = residual_db(ground)
    allowed, rms_db = _allowed_variance(residual), float(residual.std())
    permittivity = by_permittivity.estimate(allowed, ground.permittivity, 1, 1)
    conductivity = by_conductivity.estimate(allowed, ground.conductivity_s_m, siemens, 0)
    if doubt := _doubt(rms_db, permittivity):
        permittivity, conductivity = Estimate(None, 1, None), Estimate(None, 0, None)
    return GroundFit(
        permittivity=permittivity,
        conductivity_s_m=conductivity,
        ground=ground,
        offset_db=float(residual.mean()),
        residual_rms_db=rms_db,
        points=len(distances),
        doubt=doubt,
    )


def _doubt(rms_db: float, permittivity: Estimate) -> str | None:
    remedy = "Check the heights, the distances and the polarisation, and look for other reflectors."
    if rms_db > _POOR_FIT_DB:
        return f"No ground explains the readings: the best leaves {rms_db:.1f} dB RMS. {remedy}"
    if permittivity.value is not None and permittivity.value < _LEAST_LIKELY:
        return (
            f"The readings fit a permittivity of {permittivity.value:.3g}, which is less likely "
            f"than an error in the geometry. {remedy}"
        )
    return None


def _least(
    cost: Callable[[float], float], ladder: RealArray, costs: list[float] | None = None
) -> tuple[float, float]:
    """Where the cost is least, and the cost there: the best rung, refined to its neighbours."""
    costs = costs or [cost(rung) for rung in ladder]
    index = int(np.argmin(costs))
    bounds = ladder[max(index - 1, 0)], ladder[min(index + 1, len(ladder) - 1)]
    found = minimize_scalar(cost, bounds=bounds, options={"xatol": _TOLERANCE})
    return min((found.x, found.fun), (ladder[index], costs[index]), key=lambda pair: pair[1])


class _Profile:
    """The least variance for each value of one parameter's logarithm, with the other free."""

    def __init__(self, cost: Callable[[float], float], ladder: RealArray) -> None:
        self._cost = cost
        costs = [cost(rung) for rung in ladder]
        self._known = dict(zip(ladder, costs, strict=True))
        # Two permittivities, one each side of 2, reflect alike near grazing: try every valley.
        padded = [math.inf, *costs, math.inf]
        for index, here in enumerate(costs):
            if padded[index] > here <= padded[index + 2]:
                around = slice(max(index - 1, 0), index + 2)
                place, least = _least(cost, ladder[around], costs[around])
                self._known[place] = least
        self.best = min(self._known, key=self._known.__getitem__)

    def estimate(self, allowed: float, value: float, unit: float, floor: float) -> Estimate:
        """From the lowest to the highest value that is allowed. `floor` is the physical least."""
        places = sorted(self._known)
        inside = [index for index, place in enumerate(places) if self._known[place] <= allowed]
        if not inside:
            return Estimate(None, floor, None)

        def edge(index: int) -> float:
            ends = places[index : index + 2]
            place = brentq(lambda x: self._cost(x) - allowed, *ends, xtol=_TOLERANCE)
            return unit * math.exp(cast(float, place))

        low = edge(inside[0] - 1) if inside[0] else floor
        high = edge(inside[-1]) if inside[-1] < len(places) - 1 else None
        narrow = high is not None and high <= _WIDEST_RATIO * low
        return Estimate(value if narrow else None, low, high)


def _allowed_variance(residual_db: RealArray) -> float:
    """Residuals that follow one another count as fewer independent readings."""
    centred, variance = residual_db - residual_db.mean(), float(residual_db.var())
    likeness = max(float(centred[1:] @ centred[:-1]), 0) / max(float(centred @ centred), 1e-30)
    freedom = max(len(centred) * (1 - likeness) / (1 + likeness) - _UNKNOWNS, 1)
    return variance * (1 + float(fdtri(1, freedom, _CONFIDENCE)) / freedom) + _MODEL_ERROR_DB**2
