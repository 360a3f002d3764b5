"""The shape of one far-field cut: its peak, beamwidth, sidelobe and front-to-back ratio."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from ..model._arrays import ComplexArray, RealArray
from ._figures import FAINTEST_LOBE, LOBE_DIP, Sense, ellipse, ratio_db

_FINER = 16


@dataclass(frozen=True, kw_only=True)
class CutShape:
    """`peak` is |E|². The rest is as in `PatternFigures`, within the cut; None if unknown."""

    peak: float
    peak_deg: float
    beamwidth_deg: float | None
    axial_ratio_db: float | None
    sense: Sense | None
    sidelobe_db: float | None
    front_to_back_db: float | None


def cut_shape(angle_deg: RealArray, field: ComplexArray) -> CutShape:
    """From `field` (component, angle) at evenly rising angles, with one component or θ and φ.

    Only power is interpolated: the phase of an antenna away from the axis turns too quickly.
    """
    power, step_deg = (np.abs(field) ** 2).sum(axis=0), angle_deg[1] - angle_deg[0]
    is_circle = bool(np.isclose(len(angle_deg) * step_deg, 360))
    knots_deg = np.append(angle_deg, angle_deg[0] + 360) if is_circle else angle_deg
    curve = CubicSpline(
        knots_deg, np.resize(power, len(knots_deg)), bc_type="periodic" if is_circle else "natural"
    )
    fine_deg = np.linspace(knots_deg[0], knots_deg[-1], _FINER * (len(knots_deg) - 1) + 1)
    fine, nearest = curve(fine_deg[: len(fine_deg) - is_circle]), int(power.argmax())
    top = int(fine.argmax())
    peak, peak_deg = float(fine[top]), float(fine_deg[top])

    halves = [_steps_to(side, peak / 2) for side in _sides(fine, top, is_circle)]
    back_deg = (peak_deg + 180 - angle_deg[0]) % 360 + angle_deg[0]
    axial_db, sense = ellipse(*field[:, nearest]) if len(field) == 2 else (None, None)
    # Lobes are told apart by the samples, since a spline rings where the pattern falls steeply.
    lobe = _sidelobe(power, nearest, is_circle)
    near_lobe_deg = angle_deg[lobe or 0] + step_deg * np.linspace(-1, 1, 2 * _FINER + 1)
    return CutShape(
        peak=peak,
        peak_deg=peak_deg,
        beamwidth_deg=None if np.isnan(halves).any() else float(sum(halves) * step_deg / _FINER),
        axial_ratio_db=axial_db,
        sense=sense,
        sidelobe_db=None if lobe is None else -ratio_db(peak, curve(near_lobe_deg).max()),
        front_to_back_db=ratio_db(peak, _power_at(knots_deg, power, curve, back_deg))
        if back_deg <= knots_deg[-1]
        else None,
    )


def _power_at(knots_deg: RealArray, power: RealArray, curve: CubicSpline, at_deg: float) -> float:
    """In a null a spline may dip below zero, so it is held near the two samples."""
    after = int(np.searchsorted(knots_deg, at_deg))
    return max(float(curve(at_deg)), power.take([after - 1, after], mode="wrap").min() / 100)


def _sides(values: NDArray[Any], start: int, is_circle: bool) -> list[NDArray[Any]]:
    """The values met on leaving `start` in each direction."""
    if not is_circle:
        return [values[start:], values[start::-1]]
    onward = np.roll(values, -start)
    return [onward, np.roll(onward[::-1], 1)]


def _steps_to(side: RealArray, level: float) -> float:
    if not (below := side < level).any():
        return np.nan
    index = int(below.argmax())
    return index - (level - side[index]) / (side[index - 1] - side[index])


def _sidelobe(power: RealArray, peak: int, is_circle: bool) -> int | None:
    """The index of the highest sample that is a lobe of its own."""
    is_lobe = (power >= np.roll(power, 1)) & (power >= np.roll(power, -1))
    is_lobe &= power > FAINTEST_LOBE * power[peak]
    if not is_circle:
        is_lobe[[0, -1]] = False
    for side in _sides(np.arange(len(power)), peak, is_circle):
        is_lobe[side] &= np.minimum.accumulate(power[side]) < LOBE_DIP * power[side]
    return int(np.where(is_lobe, power, 0).argmax()) if is_lobe.any() else None
