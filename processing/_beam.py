"""The peak and the widths of a beam whose pattern is known in some directions only."""

from collections.abc import Callable

import numpy as np

from ..model import FREE_SPACE_IMPEDANCE_OHM
from ..model._arrays import RealArray
from ..model._grid import unit_vectors
from ._figures import _ON_AXIS_DEG, _ON_AXIS_LEVEL, PatternFigures, decibels

# |r·E|² toward unit vectors (point, 3), and NaN where it is not known.
PowerToward = Callable[[RealArray], RealArray]


def beam_figures(
    frequency_hz: float, power_w: float, power_toward: PowerToward, start: RealArray, step: float
) -> PatternFigures:
    """`start` is the strongest of some directions that are `step` radians apart."""
    radial, peak = _climb(power_toward, start, step)
    theta, phi = _angles_deg(radial)
    _, along_theta, along_phi = unit_vectors(theta, phi)
    if theta < _ON_AXIS_DEG and power_toward(np.eye(3)[2:])[0] >= _ON_AXIS_LEVEL * peak:
        along_phi = np.cross(radial, [1, 0, 0]) / np.hypot(*radial[1:])
        along_theta = np.cross(along_phi, radial)
    return PatternFigures(
        frequency_hz,
        power_w,
        float(decibels(2 * np.pi / FREE_SPACE_IMPEDANCE_OHM * peak / power_w)),
        theta,
        phi,
        _width_deg(power_toward, radial, along_theta, peak, step),
        _width_deg(power_toward, radial, along_phi, peak, step),
    )


def _angles_deg(radial: RealArray) -> tuple[float, float]:
    x, y, z = radial
    return float(np.degrees(np.arctan2(np.hypot(x, y), z))), float(
        np.degrees(np.arctan2(y, x)) % 360
    )


def _climb(power_toward: PowerToward, radial: RealArray, step: float) -> tuple[RealArray, float]:
    offsets = np.array([0, -1, 1, -2, 2, -3, 3]) / 3
    pairs = np.stack(np.meshgrid(offsets, offsets), axis=-1).reshape(-1, 2)
    for _ in range(7):
        around = radial + step * pairs @ np.array(unit_vectors(*_angles_deg(radial))[1:])
        around /= np.linalg.norm(around, axis=1, keepdims=True)
        radial, step = around[np.nanargmax(power_toward(around))], step / 3
    return radial, float(power_toward(radial[None])[0])


def _width_deg(
    power_toward: PowerToward, radial: RealArray, tangent: RealArray, peak: float, step: float
) -> float | None:
    """None if either half-power point lies where the pattern is not known."""
    width = 0.0
    for side in (tangent, -tangent):
        angles = np.arange(0, np.pi, step / 2)
        for _ in range(3):
            power = power_toward(np.outer(np.cos(angles), radial) + np.outer(np.sin(angles), side))
            below = int(np.argmin(power >= peak / 2))
            if not power[below] < peak / 2:
                return None
            angles = np.linspace(angles[max(below - 1, 0)], angles[below], 17)
        width += angles.mean()
    return float(np.degrees(width))
