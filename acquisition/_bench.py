"""The instruments of a scan, and the rules for moving them safely."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..model import (
    Axis,
    InputError,
    InstrumentError,
    InstrumentTimeoutError,
    Positioner,
    Sweep,
    Switch,
    Vna,
)
from ..model._arrays import RealArray
from ..model._motion import require_within
from ._plan import NO_PATH, ScanPlan

_POLL_INTERVAL_S = 0.02
_MOVE_GRACE_S = 5.0
_TYPICAL_RELAY_S = 0.02
_SAFETY_ATTEMPTS = 2


@dataclass(frozen=True, kw_only=True)
class Bench:
    """`speedup` shortens the bench's own waits, to match simulators that run faster than life."""

    vna: Vna
    positioner: Positioner
    axes: Mapping[str, Axis]
    switch: Switch | None = None
    switch_settle_s: float = 0.0
    speedup: float = 1.0

    def identities(self) -> dict[str, str]:
        roles = {"vna": self.vna, "positioner": self.positioner, "switch": self.switch}
        return {role: device.identify() for role, device in roles.items() if device is not None}

    def check(self, plan: ScanPlan, sweep: Sweep) -> None:
        """Raise unless every point is within every limit. Nothing moves and nothing is set."""
        controller = self.positioner.limits()
        known = self.positioner.position().keys() & self.axes.keys()
        for name, targets in zip(plan.axes, plan.targets.T, strict=True):
            if name not in known:
                raise InputError(f"The plan moves an axis {name!r} that the bench lacks. Add it.")
            axis = self.axes[name]
            require_within(name, targets, (axis.minimum, axis.maximum), axis.unit, "its")
            step = np.diff(np.unique(targets)).min(initial=np.inf)
            if step <= 2 * axis.tolerance:
                raise InputError(
                    f"Axis {name} has a tolerance of {axis.tolerance:g}{axis.unit}, so a missed "
                    f"step of {step:.4g}{axis.unit} could pass unseen. Tighten the tolerance."
                )
            if name in controller:
                require_within(name, targets, controller[name], axis.unit, "the controller's")
        for index in np.unique(plan.path_index[plan.path_index != NO_PATH]):
            if self.switch is None:
                raise InputError("The plan selects switch paths, but there is no switch. Add one.")
            self.switch.check(plan.paths[index])
        self.vna.check(sweep)

    def point_times_s(self, plan: ScanPlan, sweep: Sweep) -> RealArray:
        """The modelled duration of each point on real hardware, from where the axes are now."""
        switched = np.diff(plan.path_index, prepend=NO_PATH) != 0
        return (
            plan.motion_times_s(self.axes, self.positioner.position())
            + switched * (_TYPICAL_RELAY_S + self.switch_settle_s)
            + sweep.estimated_time_s
        )

    def move(self, targets: Mapping[str, float]) -> None:
        """Move the axes together, and return when they are at rest, on target and settled."""
        start = self.positioner.position()
        allowed_s = _MOVE_GRACE_S + 2 * max(
            float(self.axes[name].travel_time_s(target - start[name])) / self.speedup
            for name, target in targets.items()
        )
        deadline = time.monotonic() + allowed_s
        self.positioner.start_move(targets)
        # Some controllers still read idle just after a move starts, so idle alone proves nothing.
        while (moving := self.positioner.is_moving()) or self._astray(targets):
            if time.monotonic() > deadline:
                if not moving:
                    self.position_at(targets)
                raise InstrumentTimeoutError(
                    f"The move of {', '.join(targets)} did not end within {allowed_s:.1f} s. "
                    "Look for an obstruction, and check the axis speeds in the station file."
                )
            self._pause(_POLL_INTERVAL_S)
        self._pause(max(self.axes[name].settle_s for name in targets))

    def position_at(self, targets: Mapping[str, float]) -> RealArray:
        """The measured position of each axis, which must be within tolerance of its target."""
        position = self.positioner.position()
        if name := self._astray(targets, position):
            unit = self.axes[name].unit
            raise InstrumentError(
                f"Axis {name} is at {position[name]:.6g}{unit}, not {targets[name]:.6g}{unit} ± "
                f"{self.axes[name].tolerance:g}{unit}. Look for an obstruction or a slipping drive."
            )
        return np.array([position[name] for name in targets])

    def select(self, path: str) -> None:
        assert self.switch is not None, "check() refuses a plan with paths and no switch"
        self.switch.select(path)
        self._pause(self.switch_settle_s)

    def make_safe(self) -> list[str]:
        """Stop motion and turn RF off, trying both whatever happens. Returns what failed."""
        pending = {
            "The positioner may still be moving": self.positioner.stop,
            "RF may still be on": lambda: self.vna.set_rf(False),
        }
        failures: dict[str, Exception] = {}
        # A link that died while idle shows it only on first use; the next attempt reconnects.
        for _ in range(_SAFETY_ATTEMPTS):
            failures = {}
            for danger, action in pending.items():
                try:
                    action()
                except Exception as error:
                    failures[danger] = error
            pending = {danger: pending[danger] for danger in failures}
        return [
            f"{danger}: check it before entering the range. {error}"
            for danger, error in failures.items()
        ]

    def _astray(
        self, targets: Mapping[str, float], position: Mapping[str, float] | None = None
    ) -> str | None:
        position = position or self.positioner.position()
        for name, target in targets.items():
            if not abs(position[name] - target) <= self.axes[name].tolerance:
                return name
        return None

    def _pause(self, duration_s: float) -> None:
        if duration_s:
            time.sleep(duration_s / self.speedup)
