"""The figures of a beam whose pattern is known in some directions only."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import label, maximum_filter

from ...model._arrays import RealArray
from ...model._grid import unit_vectors
from .._figures import LOBE_DIP, ON_AXIS_DEG, ON_AXIS_LEVEL, decibels

# |r·E|² toward unit vectors (..., 3), and NaN where it is not known.
PowerToward = Callable[[RealArray], RealArray]


@dataclass(frozen=True, kw_only=True)
class PlanarFigures:
    """One frequency's figures, as in `PatternFigures`. What is not in the valid region is None.

    peak_directivity_dbi: an upper bound, since only the power in the valid region is counted.
    sidelobe_db: the highest that peaks within the valid region, relative to the beam.
    """

    frequency_hz: float
    peak_directivity_dbi: float
    peak_theta_deg: float
    peak_phi_deg: float
    beamwidth_theta_deg: float | None
    beamwidth_phi_deg: float | None
    sidelobe_db: float | None


def beam_figures(
    frequency_hz: float,
    power_toward: PowerToward,
    direction: RealArray,
    power: RealArray,
    total: float,
) -> PlanarFigures:
    """`power` (u, v) is the pattern toward `direction`, and `total` its integral over angle."""
    step = float(np.abs(direction[1, 1] - direction[0, 0])[:2].max())
    flat = direction.reshape(-1, 3)
    radial, peak = _climb(power_toward, flat[np.nanargmax(power)], step)
    theta, phi = _angles_deg(radial)
    _, along_theta, along_phi = unit_vectors(theta, phi)
    if theta < ON_AXIS_DEG and power_toward(np.eye(3)[2:])[0] >= ON_AXIS_LEVEL * peak:
        along_phi = np.cross(radial, [1, 0, 0]) / np.hypot(*radial[1:])
        along_theta = np.cross(along_phi, radial)
    sidelobe_db = None
    if (lobe := _next_lobe(power)) is not None:
        sidelobe_db = float(decibels(_climb(power_toward, flat[lobe], step)[1] / peak))
    return PlanarFigures(
        frequency_hz=frequency_hz,
        peak_directivity_dbi=float(decibels(4 * np.pi * peak / total)),
        peak_theta_deg=theta,
        peak_phi_deg=phi,
        beamwidth_theta_deg=_width_deg(power_toward, radial, along_theta, peak, step),
        beamwidth_phi_deg=_width_deg(power_toward, radial, along_phi, peak, step),
        sidelobe_db=sidelobe_db,
    )


def _next_lobe(power: RealArray) -> int | None:
    """The flat index of the strongest local maximum that is parted from the highest."""
    around = maximum_filter(np.nan_to_num(power, nan=np.inf), 3, mode="constant", cval=np.inf)
    places, main = np.flatnonzero(power >= around), np.nanargmax(power)
    places = places[np.argsort(-power.flat[places])]
    parts = np.empty(power.shape, np.int32)
    while len(places):
        label(power >= LOBE_DIP * power.flat[places[0]], np.ones((3, 3)), parts)
        is_main = parts.flat[places] == parts.flat[main]
        if not is_main[0]:
            return int(places[0])
        places = places[~is_main]
    return None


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
