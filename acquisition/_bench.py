"""The instruments of a scan: what they can do, how long it takes, and leaving them safe."""

from collections.abc import Callable, Generator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np

from ..model import (
    AdjustableSpeed,
    Axis,
    BufferedVna,
    Clock,
    Homing,
    InputError,
    InstrumentError,
    Positioner,
    Sweep,
    Switch,
    TimedSwitch,
    Vna,
)
from ..model._arrays import RealArray
from ..model._motion import require_within
from ._motion import Motion
from ._passes import Passes
from ._plan import NO_PATH, ScanPlan
from ._retry import retried
from ._safety import make_safe
from ._signals import stop_requests

_TYPICAL_RELAY_S = 0.02
# The commands and replies of one point, on a local network.
_TYPICAL_TALK_S = 0.002

_Result = TypeVar("_Result")


@dataclass(frozen=True, kw_only=True)
class Bench:
    """The instruments, and how to treat them.

    retries: how often in a row a point is tried again after an instrument's error.
    retry_wait_s: the waits between tries double, up to this.
    speedup: shortens the bench's own waits, to match simulators that run faster than `clock`.
    """

    vna: Vna
    positioner: Positioner
    axes: Mapping[str, Axis]
    switch: Switch | None = None
    switch_settle_s: float = 0.0
    speedup: float = 1.0
    retries: int = 0
    retry_wait_s: float = 2.0
    clock: Clock = field(default_factory=Clock)

    def identities(self) -> dict[str, str]:
        roles = {"vna": self.vna, "positioner": self.positioner, "switch": self.switch}
        return {
            role: self.retried(device.identify)
            for role, device in roles.items()
            if device is not None
        }

    def retried(self, action: Callable[[], _Result]) -> _Result:
        """For what needs no recovery between tries. They follow at once, as someone is waiting."""
        return retried(action, self.retries)

    def position(self) -> dict[str, float]:
        """Where the axes are, with their offsets and directions."""
        return self.retried(self._motion().position)

    def limits(self, name: str) -> tuple[float, float]:
        """The travel that both the axis and its controller permit."""
        axis, (low, high) = self.axes[name], self._controller_limits(name)
        return max(low, axis.minimum), min(high, axis.maximum)

    def check(self, plan: ScanPlan, sweep: Sweep) -> None:
        """Raise unless every point is within every limit. Nothing moves and nothing is set."""
        known = self.position()
        for name, targets in zip(plan.axes, plan.targets.T, strict=True):
            if name not in known:
                raise InputError(f"The plan moves an axis {name!r} that the bench lacks. Add it.")
            self._require_reachable(name, targets)
            axis, step = self.axes[name], np.diff(np.unique(targets)).min(initial=np.inf)
            if step <= 2 * axis.tolerance:
                raise InputError(
                    f"Axis {name} has a tolerance of {axis.tolerance:g}{axis.unit}, so a missed "
                    f"step of {step:.4g}{axis.unit} could pass unseen. Tighten the tolerance."
                )
        for index in np.unique(plan.path_index[plan.path_index != NO_PATH]):
            if self.switch is None:
                raise InputError("The plan selects switch paths, but there is no switch. Add one.")
            self.retried(partial(self.switch.check, plan.paths[index]))
        self.retried(partial(self.vna.check, sweep))
        if plan.continuous:
            self._require_continuous(sweep)
            self.continuous_speed(plan, sweep)

    def require_at_rest(self) -> None:
        if self.retried(self.positioner.is_moving):
            raise InstrumentError(
                "The positioner is already moving. Find out who is using it first."
            )

    def continuous_speed(self, plan: ScanPlan, sweep: Sweep) -> float:
        """For typical instruments. A scan times its own before it moves."""
        passes = Passes(plan, self.axes)
        return passes.speed(sweep, self._typical_point_s(plan, sweep), self.limits(passes.name))

    def point_times_s(self, plan: ScanPlan, sweep: Sweep) -> RealArray:
        """The modelled duration of each point on real hardware, from where the axes are now."""
        if plan.continuous:
            speed, point_s = self.continuous_speed(plan, sweep), self._typical_point_s(plan, sweep)
            return Passes(plan, self.axes).times_s(speed, point_s, self.position())
        moving_s = plan.motion_times_s(self.axes, self.position())
        ready_s = np.maximum(moving_s, self._switching_times_s(plan))
        return ready_s + sweep.estimated_time_s + _TYPICAL_TALK_S

    def move(self, targets: Mapping[str, float]) -> None:
        """Move the axes together, and return when they are at rest, on target and settled."""
        for name, target in targets.items():
            if name not in self.axes:
                raise InputError(f"There is no axis {name!r}. Use: {', '.join(self.axes)}.")
            self._require_reachable(name, np.array([target]))
        with self._made_safe_on_failure():
            self._motion().move(targets)

    def home(self, names: list[str] | None = None) -> None:
        """Run the controller's homing routine for these axes, or for all."""
        if not isinstance(self.positioner, Homing):
            raise InputError("This positioner has no homing routine. Use its own controls.")
        if unknown := set(names or ()) - set(self.axes):
            raise InputError(f"There is no axis {min(unknown)!r}. Use: {', '.join(self.axes)}.")
        with self._made_safe_on_failure():
            self.positioner.home(names or list(self.axes))

    def make_safe(self) -> list[str]:
        """Stop motion and turn RF off, trying both whatever happens. Returns what failed."""
        return make_safe(self.positioner, {"vna": self.vna}, self.clock)

    @contextmanager
    def _made_safe_on_failure(self) -> Generator[None]:
        with stop_requests() as signals:
            try:
                yield
            except BaseException as error:
                signals.hold()
                for danger in self.make_safe():
                    error.add_note(danger)
                raise

    def _motion(self) -> Motion:
        return Motion(self.positioner, self.axes, self.clock, self.speedup)

    def _controller_limits(self, name: str) -> tuple[float, float]:
        ends = self.retried(self.positioner.limits).get(name, (-np.inf, np.inf))
        low, high = sorted(map(self.axes[name].from_controller, ends))
        return low, high

    def _require_reachable(self, name: str, targets: RealArray) -> None:
        axis = self.axes[name]
        reach = np.array([targets.min() - axis.backlash, targets.max()])
        own = axis.minimum, axis.maximum
        require_within(name, targets, own, axis.unit, "its")
        require_within(f"{name}, to take up its backlash,", reach, own, axis.unit, "its")
        require_within(name, reach, self._controller_limits(name), axis.unit, "the controller's")

    def _require_continuous(self, sweep: Sweep) -> None:
        if not isinstance(self.positioner, AdjustableSpeed):
            problem = "this positioner's speed cannot be chosen"
        elif not isinstance(self.vna, BufferedVna):
            problem = "this VNA's driver does not time its sweeps"
        elif sweep.averages > 1:
            problem = "averaged sweeps would mix angles"
        else:
            return
        raise InputError(f"A continuous scan is not possible: {problem}. Use a stepped scan.")

    def _switching_times_s(self, plan: ScanPlan) -> RealArray:
        changes = np.flatnonzero(np.diff(plan.path_index, prepend=NO_PATH))
        times = np.zeros(len(plan))
        times[changes] = _TYPICAL_RELAY_S
        if isinstance(self.switch, TimedSwitch):
            known: dict[tuple[str | None, str | None], float] = {}
            for index in changes.tolist():
                before, after = plan.path(index - 1) if index else None, plan.path(index)
                if (before, after) not in known:
                    known[before, after] = (
                        self.switch.switching_time_s(before, after) if after else 0
                    )
                times[index] = known[before, after]
        times[changes] += self.switch_settle_s
        return times

    def _typical_point_s(self, plan: ScanPlan, sweep: Sweep) -> float:
        return (
            float(self._switching_times_s(plan).max())
            + sweep.estimated_time_s
            + 2 * _TYPICAL_TALK_S
        )
