"""The rays between two vehicles, in the vertical plane through both antennas.

After Zang, Wang and Gao, Prediction of Electromagnetic Interference between Antennas on Vehicles.
A ray leaves one vehicle straight from the antenna, by a bounce on the roof, or from the roof's
edge. It crosses the gap, with or without a bounce on the ground, and arrives in one of the same
three ways. Bounces are unfolded into images, so that a ray spreads once over its whole path.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import atan2, hypot
from typing import Literal, NamedTuple

import numpy as np

from ...model import Ground, InputError, wavenumber
from ...model._arrays import BoolArray, ComplexArray, RealArray
from ._link import Link, Vehicle
from ._wedge import diffraction_coefficient, is_lit

_Way = Literal["antenna", "roof", "edge"]


class _Route(NamedTuple):
    leaves: _Way
    arrives: _Way
    by_ground: bool = False


_TWO = (_Route("antenna", "antenna"), _Route("antenna", "antenna", True))
# A bounce on a roof reaches only a higher vehicle. It belongs with the edge's ray, whose jump at
# the reflection boundary it cancels.
_FOUR = (
    *_TWO,
    _Route("edge", "antenna"),
    _Route("antenna", "edge"),
    _Route("roof", "antenna"),
    _Route("antenna", "roof"),
)
_SEVEN = (
    *_FOUR,
    _Route("edge", "antenna", True),
    _Route("antenna", "edge", True),
    _Route("edge", "edge"),
    _Route("roof", "edge"),
    _Route("edge", "roof"),
)
# Far away, each ray is nearly cancelled by its twin by way of the ground. The paper's seven leave
# the twice-diffracted ray without one.
_EIGHT = (*_SEVEN, _Route("edge", "edge", True))
_MODELS = {2: _TWO, 4: _FOUR, 7: _SEVEN, 8: _EIGHT}
ALL_RAYS = 8


@dataclass(frozen=True, eq=False)
class Ray:
    """`field` is in 1/m, and lacks the ground's reflection. It is zero where the ray is hidden."""

    field: ComplexArray
    incidence_deg: RealArray | None

    def over(self, ground: Ground, link: Link) -> ComplexArray:
        if self.incidence_deg is None:
            return self.field
        hard, soft = ground.reflection(np.array(link.frequency_hz), self.incidence_deg)
        return self.field * (hard if link.polarisation == "vertical" else soft)[0]


class _Path(NamedTuple):
    """A ray between isotropic antennas, and its elevation at each."""

    ray: Ray
    leaves_rad: RealArray | float
    arrives_rad: RealArray | float


class _End:
    """Where a ray's straight crossing of the gap starts, as seen from one vehicle."""

    def __init__(self, vehicle: Vehicle, way: _Way) -> None:
        self.way, self._vehicle = way, vehicle
        half_m, mast_m = vehicle.width_m / 2, vehicle.antenna_height_m
        self._antenna_angle = atan2(mast_m, half_m)
        self.x_m = half_m if way == "edge" else 0.0
        self.z_m = vehicle.height_m + {"antenna": mast_m, "roof": -mast_m, "edge": 0.0}[way]
        self.lead_m = hypot(half_m, mast_m) if way == "edge" else 0.0

    def _angle(self, x_m: RealArray, z_m: float) -> RealArray:
        """Of a point beyond the vehicle, about its edge."""
        return np.pi - np.arctan2(z_m - self._vehicle.height_m, x_m - self._vehicle.width_m / 2)

    def sees(self, x_m: RealArray, z_m: float) -> BoolArray | bool:
        if self.way == "edge":
            return True
        sign = 1 if self.way == "antenna" else -1
        return is_lit(self._angle(x_m, z_m), sign * self._antenna_angle)

    def weight(self, link: Link, x_m: RealArray, z_m: float, gap_m: RealArray) -> ComplexArray:
        hard = link.polarisation == "vertical"
        if self.way != "edge":
            return np.array(1.0 if hard or self.way == "antenna" else -1.0)
        length_m = self.lead_m * gap_m / (self.lead_m + gap_m)
        k, angle = wavenumber(link.frequency_hz), self._angle(x_m, z_m)
        coefficient = diffraction_coefficient(k, length_m, angle, self._antenna_angle, hard=hard)
        return coefficient / np.sqrt(self.lead_m)

    def elevation(self, slope_rad: RealArray) -> RealArray | float:
        """At the antenna, of a ray that crosses the gap at this slope."""
        if self.way == "edge":
            return -self._antenna_angle
        return slope_rad if self.way == "antenna" else -slope_rad


def _follow(link: Link, route: _Route, distance_m: RealArray, bodies: bool) -> _Path | None:
    first, last = _End(link.transmitter, route.leaves), _End(link.receiver, route.arrives)
    mirror = -1 if route.by_ground else 1
    # Each end's view of the other, or of its image in the ground.
    ahead = (distance_m - last.x_m, mirror * last.z_m)
    behind = (distance_m - first.x_m, mirror * first.z_m)
    lit = first.sees(*ahead) & last.sees(*behind) if bodies else True
    if not np.any(lit):
        return None
    run_m, rise_m = distance_m - first.x_m - last.x_m, mirror * last.z_m - first.z_m
    gap_m = np.sqrt(run_m**2 + rise_m**2)
    total_m = gap_m + (first.lead_m + last.lead_m)
    # The edges are parallel: along them a ray spreads from the antenna, across them from each edge.
    spread = lit / np.sqrt(gap_m * total_m)
    field = spread * np.exp(-1j * wavenumber(link.frequency_hz) * total_m)
    field *= first.weight(link, *ahead, gap_m) * last.weight(link, *behind, gap_m)
    slope_rad = np.arctan2(rise_m, run_m)
    ray = Ray(field, 90 + np.degrees(slope_rad) if route.by_ground else None)
    return _Path(ray, first.elevation(slope_rad), last.elevation(-mirror * slope_rad))


def require_model(rays: int) -> None:
    if rays not in _MODELS:
        raise InputError(f"There is no model with {rays} rays. Choose 2, 4, 7 or 8.")


def trace(link: Link, distance_m: RealArray, rays: int) -> Iterator[Ray]:
    """The model's rays, with both antennas' gains. Two rays ignore the vehicles' bodies."""
    require_model(rays)
    alike = link.transmitter.shape_m == link.receiver.shape_m
    paths: dict[_Route, _Path | None] = {}
    for route in _MODELS[rays]:
        reverse = _Route(route.arrives, route.leaves, route.by_ground)
        if alike and reverse in paths:
            twin = paths[reverse]
            path = twin and _Path(twin.ray, twin.arrives_rad, twin.leaves_rad)
        else:
            path = paths[route] = _follow(link, route, distance_m, bodies=rays > 2)
        if path:
            sent = link.transmitter.amplitude(path.leaves_rad)
            gain = sent * link.receiver.amplitude(path.arrives_rad)
            yield Ray(path.ray.field * gain, path.ray.incidence_deg)
