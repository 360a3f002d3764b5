"""Two vehicles on open ground, coupled without ray diffraction.

The wave has two paths, through the air and by the ground. On each, each roof multiplies it by the
exact field of a conducting wedge, from its eigenfunction series, over the field with no wedge.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..model import Ground, wavenumber

# The air round a roof's edge fills this many half turns.
_HALF_TURNS = 1.5


def wedge_factor(source: complex, observer: complex, *, hard: bool) -> complex:
    """A line source's field beside a right-angled wedge, over its field in free space.

    Points are k·(x + jz). The edge is at 0, the roof along −x and the wall along −z.
    """
    # SciPy is slow to import, and most simulated ranges have no vehicles.
    from scipy.special import hankel2, jv

    near, far = sorted((abs(source), abs(observer)))
    orders = np.arange(int(_HALF_TURNS * (near + 10 * near ** (1 / 3) + 30))) / _HALF_TURNS
    angles = np.pi - np.angle([[source], [observer]])
    shapes = (np.cos if hard else np.sin)(orders * angles).prod(axis=0)
    terms = np.where(orders, 4, 2) / _HALF_TURNS * jv(orders, near) * hankel2(orders, far) * shapes
    return complex(terms.sum() / hankel2(0, abs(source - observer)))


@dataclass(frozen=True, kw_only=True)
class ParkedVehicle:
    """Its antenna stands above the middle of the roof, with the same gain in every direction."""

    width_m: float
    height_m: float
    antenna_height_m: float
    gain_dbi: float = 0.0

    def factor(self, k: float, distance_m: float, z_m: float, hard: bool) -> complex:
        """What its roof does to the wave between its antenna and a point."""
        antenna = complex(-self.width_m / 2, self.antenna_height_m)
        point = complex(distance_m - self.width_m / 2, z_m - self.height_m)
        return wedge_factor(k * antenna, k * point, hard=hard)


@dataclass(frozen=True, kw_only=True)
class VehicleSite:
    transmitter: ParkedVehicle
    receiver: ParkedVehicle
    ground: Ground
    vertical: bool = True

    def loss_db(self, frequency_hz: float, distance_m: float) -> float:
        """From one antenna's terminals to the other's."""
        k, first, second = wavenumber(frequency_hz), self.transmitter, self.receiver
        first_m, second_m = (v.height_m + v.antenna_height_m for v in (first, second))
        from_normal_deg = np.array([math.degrees(math.atan2(distance_m, first_m + second_m))])
        reflections = self.ground.reflection(np.array([frequency_hz]), from_normal_deg)
        total = 0j
        for side, weight in ((1, 1), (-1, reflections[0 if self.vertical else 1].item())):
            phase = k * math.hypot(distance_m, first_m - side * second_m)
            roofs = first.factor(k, distance_m, side * second_m, self.vertical)
            roofs *= second.factor(k, distance_m, side * first_m, self.vertical)
            total += weight * roofs * np.exp(-1j * phase) / (2 * phase)
        return -20 * math.log10(abs(total)) - first.gain_dbi - second.gain_dbi
