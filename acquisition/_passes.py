"""The geometry of a continuous scan: where each sweep falls, and how fast the axis may go."""

import math
from collections.abc import Mapping

import numpy as np

from ..model import Axis, InputError, LimitError, Sweep
from ..model._arrays import IntArray, RealArray
from ._plan import ScanPlan, move_times_s

# A point's share of the motion lasts this much longer than its sweep and switching.
_TIME_MARGIN = 1.25
# Turning through this share of a step while one frequency is read dims the highest order by 0.1%.
_MOST_SMEAR = 0.05
_STEADYING_S = 0.05


class Passes:
    """A pass is a row of points between which only the continuous axis moves.

    The points of one target share the step above it evenly. `nominal` is the middle of each sweep.
    """

    def __init__(self, plan: ScanPlan, axes: Mapping[str, Axis]) -> None:
        assert plan.continuous, "a stepped plan has no passes"
        self.name, self.axis = plan.continuous, axes[plan.continuous]
        self._plan, self._axes = plan, axes
        self.column = plan.axes.index(self.name)
        targets = plan.targets[:, self.column]
        changed = np.diff(plan.targets, axis=0, prepend=np.nan) != 0
        begins = np.delete(changed, self.column, axis=1).any(axis=1)
        begins[0] = True
        self.number: IntArray = np.cumsum(begins) - 1
        self._first = np.flatnonzero(begins)
        self._last = np.append(self._first[1:], len(plan)) - 1
        sense = np.where(targets[self._last] < targets[self._first], -1, 1)
        self.direction: IntArray = sense[self.number]
        steps = (np.diff(targets, prepend=0) * self.direction)[~begins]
        if not steps.any() or (steps < 0).any():
            raise InputError(f"In each pass of a continuous scan, {self.name} must go one way.")
        if self.axis.backlash and (sense < 0).any():
            raise InputError(f"Axis {self.name} has backlash, so each of its passes must rise.")
        self.step = float(steps[steps > 0].min())
        target_number = np.cumsum(changed.any(axis=1)) - 1
        sharing = np.bincount(target_number)
        turn = np.arange(len(plan)) - (np.cumsum(sharing) - sharing)[target_number]
        turn = np.where(self.direction > 0, turn, sharing[target_number] - 1 - turn)
        self.share = self.step / sharing.max()
        self.nominal: RealArray = targets + turn * self.share

    def run_up(self, speed: float, point_s: float) -> float:
        """The distance that a pass needs before its first point, and after its last."""
        braking = speed**2 / (2 * self.axis.acceleration)
        return braking + speed * (point_s + _STEADYING_S) + self.axis.backlash

    def speed(
        self, sweep: Sweep, point_s: float, limits: tuple[float, float], most: float = math.inf
    ) -> float:
        """The plan's speed or else the highest up to `most`, if a point takes `point_s`."""
        axis, wanted, unit = self.axis, self._plan.speed, self.axis.unit
        sampled = min(
            self.share / (_TIME_MARGIN * point_s), _MOST_SMEAR * self.step * sweep.if_bandwidth_hz
        )
        if wanted and wanted > sampled:
            raise InputError(
                f"At {wanted:g}{unit}/s the scan would be undersampled: a point takes "
                f"{point_s:.3g} s, and one is due every {self.share:.4g}{unit}. Choose "
                f"{rounded_down(sampled):g}{unit}/s or less, or a quicker sweep."
            )
        if wanted and wanted > axis.speed:
            raise LimitError(
                f"The speed {wanted:g}{unit}/s is above axis {self.name}'s own, "
                f"{axis.speed:g}{unit}/s. Choose a lower one."
            )
        low, high = float(self.nominal.min()), float(self.nominal.max())
        room = min(low - limits[0], limits[1] - high) - 2 * axis.backlash
        lead = axis.acceleration * (point_s + _STEADYING_S)
        fitting = math.sqrt(lead**2 + 2 * axis.acceleration * max(room, 0)) - lead
        speed = wanted or min(sampled, axis.speed, most)
        # A little less room costs a little speed; far too little is a mistake in the limits.
        if fitting < speed * (1 if wanted else 0.25):
            need = self.run_up(speed, point_s) + axis.backlash
            raise LimitError(
                f"To pass every point at {speed:.3g}{unit}/s, axis {self.name} must travel from "
                f"{low - need:.4g}{unit} to {high + need:.4g}{unit}, past its limits of "
                f"{limits[0]:g}{unit} to {limits[1]:g}{unit}. Nothing has moved. Choose a lower "
                "speed or a stepped scan, or widen the limits if the hardware allows it."
            )
        return min(speed, fitting)

    def times_s(self, speed: float, point_s: float, start: Mapping[str, float]) -> RealArray:
        """The modelled duration of each point. A pass's first includes getting to it."""
        plan, run_up = self._plan, self.run_up(speed, point_s)
        times = np.abs(np.diff(self.nominal, prepend=0)) / speed
        begin, end = plan.targets[self._first], plan.targets[self._last]
        begin[:, self.column] = self.nominal[self._first] - self.direction[self._first] * run_up
        end[:, self.column] = self.nominal[self._last] + self.direction[self._last] * run_up
        steps = begin - np.vstack([[start[name] for name in plan.axes], end[:-1]])
        ramps_s = 2 * run_up / speed + speed / self.axis.acceleration
        times[self._first] = move_times_s([self._axes[name] for name in plan.axes], steps) + ramps_s
        return times


def rounded_down(value: float) -> float:
    scale = 10 ** (math.floor(math.log10(value)) - 2)
    return math.floor(value / scale) * scale
