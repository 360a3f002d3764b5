"""A bench at work: taking one point, and putting the instruments right after an error."""

import cmath
import json
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from ..model import BufferedVna, ConfirmingSwitch, InstrumentError, Sweep
from ..model._arrays import ComplexArray
from . import _run_layout as layout
from ._bench import Bench
from ._motion import Motion
from ._plan import ScanPlan
from ._retry import retried, retry_wait_s

_Result = TypeVar("_Result")


def require_same_sweep(then: Sweep, now: Sweep) -> None:
    for name, value in vars(then).items():
        # As text, because a VNA with no calibrated power reports NaN.
        if json.dumps(value) != json.dumps(getattr(now, name)):
            shown = "" if name == "frequency_hz" else f": {getattr(now, name)}, not {value}"
            raise InstrumentError(
                f"The VNA reports another {name} than when the run began{shown}. Its points would "
                "not match. Restore the instrument's options and firmware, or start a new run."
            )


class Rig:
    """The VNA has been configured with `requested`, and reported `sweep`."""

    def __init__(
        self,
        bench: Bench,
        plan: ScanPlan,
        requested: Sweep,
        sweep: Sweep,
        log: Callable[[str], None],
        checkpoint: Callable[[], None],
    ) -> None:
        self.bench, self.plan, self.sweep = bench, plan, sweep
        self.motion = Motion(bench.positioner, bench.axes, bench.clock, bench.speedup, checkpoint)
        self._requested, self._log, self._checkpoint = requested, log, checkpoint
        self._shape = len(sweep.parameters), len(sweep.frequency_hz)
        # Looked up once: a check against a protocol takes longer than a whole point may.
        self._buffered = bench.vna if isinstance(bench.vna, BufferedVna) else None
        self._confirming = bench.switch if isinstance(bench.switch, ConfirmingSwitch) else None
        self._is_configured, self._is_on = True, False
        self._connected: str | None = None
        self._settled_s = 0.0
        self._targets_of: tuple[int, dict[str, float]] = -1, {}
        self._unread: ComplexArray = np.empty(0, complex)

    def attempt(self, action: Callable[[], _Result], point: int) -> _Result:
        """Call `action`, restoring the instruments and starting it again after each error."""

        def restored() -> _Result:
            if not self._is_configured:
                require_same_sweep(self.sweep, self.bench.vna.configure(self._requested))
            if not self._is_on:
                self.bench.vna.set_rf(True)
            self._is_configured = self._is_on = True
            return action()

        return retried(restored, self.bench.retries, partial(self._before_retry, point))

    def distrust(self) -> None:
        """Set everything up again before the next point."""
        self._is_configured = self._is_on = False
        self._connected = None
        self.motion.doubt()

    def targets(self, point: int) -> dict[str, float]:
        # Each point is asked for twice: as the following one, and as the present one.
        if point != self._targets_of[0]:
            row = self.plan.targets[point].tolist()
            self._targets_of = point, dict(zip(self.plan.axes, row, strict=True))
        return self._targets_of[1]

    def measure(
        self, point: int, following: int | None = None
    ) -> tuple[ComplexArray, list[float], float]:
        """The point's values, position and time. `following` is set up while they are read."""
        self.motion.start(targets := self.targets(point))
        self.connect(point)
        self.motion.finish()
        self.trigger()
        time_s = self.bench.clock.now()
        # Read after the sweep, so that an axis that crept during it is caught too.
        self.motion.position()
        position = self.motion.require_at(targets)
        if following is not None:
            self.motion.start(self.targets(following))
        return self.read(following), [position[name] for name in targets], time_s

    def connect(self, point: int) -> None:
        bench, path = self.bench, self.plan.path(point)
        if path and path != self._connected:
            assert bench.switch is not None, "check() refuses a plan with paths and no switch"
            bench.switch.select(path)
            self._connected = path
            self._settled_s = bench.clock.now() + bench.switch_settle_s / bench.speedup

    def await_switch(self) -> None:
        if self._settled_s:
            self.bench.clock.sleep(self._settled_s - self.bench.clock.now())
            self._settled_s = 0.0

    def trigger(self) -> None:
        self.await_switch()
        if self._buffered:
            self._buffered.trigger()
        else:
            self._unread = np.array(self.bench.vna.measure(), complex)

    def read(self, following: int | None = None) -> ComplexArray:
        """The triggered sweep, once the switch has shown that it kept its path."""
        if self._confirming and self._connected:
            self._confirming.confirm(self._connected)
        if following is not None:
            self.connect(following)
        values = np.array(self._buffered.read(), complex) if self._buffered else self._unread
        if values.shape != self._shape or not cmath.isfinite(np.vdot(values, values)):
            raise InstrumentError(
                f"The VNA gave an array of shape {values.shape}. Its driver must give finite "
                f"values of shape (parameter, frequency) = {self._shape}."
            )
        values.flags.writeable = False
        return values

    def _before_retry(self, point: int, failures: int, error: InstrumentError) -> None:
        bench = self.bench
        self._log(f"{layout.RETRY} {failures} of {bench.retries} at point {point + 1:,}: {error}")
        self.distrust()
        bench.clock.sleep(retry_wait_s(failures, bench.retry_wait_s) / bench.speedup)
        self._checkpoint()
