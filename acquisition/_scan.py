"""Measuring the points that a run lacks: move, switch, sweep, store, publish."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, pairwise

import numpy as np

from ..model import InstrumentError, RangekitError
from ..model._arrays import ComplexArray, RealArray
from ..model._errors import warn
from . import _run_layout as layout
from ._bench import Bench
from ._continuous import ContinuousScan
from ._control import ScanControl, ScanState
from ._reference import Reference
from ._retry import advice_after
from ._rig import Rig
from ._run import Run
from ._run_marks import pause_mark, shown_as_paused
from ._run_writer import RunWriter
from ._signals import StopRequests, stop_requests
from ._stream import Consumer, Sample, SampleStream

_QUEUE_SAMPLES = 1024
_QUEUE_BYTES = 2**25
_WAIT_AFTER_FAILURE_S = 1.0


class Scan:
    """One sitting. The VNA is configured, with RF off. `point_times_s` covers the whole plan."""

    def __init__(
        self,
        run: Run,
        bench: Bench,
        writer: RunWriter,
        point_times_s: RealArray,
        consumers: Sequence[Consumer],
        control: ScanControl,
    ) -> None:
        self._run, self._bench, self._writer, self._control = run, bench, writer, control
        self._mark, self._done = pause_mark(run.path), run.done.copy()
        self._signals = StopRequests()
        # In the order in which they will be stored.
        self._missing = np.flatnonzero(~self._done)
        self._rig = Rig(
            bench, run.plan, run.requested_sweep, run.sweep, self._log, self._checkpoint
        )
        self._reference = Reference(run, self._rig, writer, self._done, self._log)
        self._modelled_s = np.cumsum(point_times_s[self._missing]) / bench.speedup
        self._start_s = time.monotonic()
        self._stored, self._stored_after_s = 0, 0.0
        self._is_pausing = False
        self._doubts: list[str] = []
        point_bytes = 16 * len(run.sweep.parameters) * len(run.sweep.frequency_hz)
        capacity = min(_QUEUE_SAMPLES, _QUEUE_BYTES // point_bytes + 1)
        self._has_consumers = bool(consumers)
        self._stream = SampleStream(consumers, self._reloaded, capacity)

    def run(self, consumer_wait_s: float, on_change: Callable[[str], None] | None = None) -> None:
        """`on_change` marks a resumed scan. It is told if the set-up has changed, and may raise."""
        failure: BaseException | None = None
        state = self._control._begin(ScanState(self._run.path, self._time_left_s))
        with stop_requests(self._signals):
            try:
                if on_change:
                    self._log(f"{layout.RESUMED}, with {len(self._missing):,} points to go.")
                    self._compare(on_change)
                self._measure_all()
                self._signals.hold()
            except BaseException as error:
                self._signals.hold()
                failure = error
            if isinstance(failure, KeyboardInterrupt):
                # A silent instrument makes this slow, and a kill now would leave the range unsafe.
                logging.getLogger("rangekit").warning("Stopping the axes and turning RF off. Wait.")
            dangers = self._bench.make_safe()
            state.end(failure, is_safe=not dangers)
            self._log(layout.ending(failure), *dangers)
            problems = self._stream.close(_WAIT_AFTER_FAILURE_S if failure else consumer_wait_s)
            self._log(*problems)
            if dangers and failure is None:
                failure = InstrumentError("The scan finished, but the range may not be safe.")
            if failure is not None:
                for note in (*dangers, self._what_is_kept(failure)):
                    failure.add_note(note)
                raise failure
            for message in (*self._doubts, *problems):
                warn(message)

    def _what_is_kept(self, failure: BaseException) -> str:
        done, total = int(self._done.sum()), len(self._done)
        advice = advice_after(failure) * (done < total and not self._run.is_replay)
        return f"{done:,} of {total:,} points are stored in {self._run.path}.{advice}"

    def _log(self, *texts: str) -> None:
        # If the disk has failed, the next point or the error on its way out says so.
        with suppress(RangekitError):
            for text in texts:
                self._writer.log(self._bench.clock.now(), text)

    def _measure_all(self) -> None:
        rig = self._rig
        if self._run.plan.continuous:
            scan = ContinuousScan(rig, self._store, self._between, self._wants_pause, self._log)
            scan.choose_speed(self._missing)
            self._reference.begin_at(int(self._missing[0]))
            scan.measure(self._missing)
        else:
            for point, following in pairwise(chain(map(int, self._missing), [None])):
                assert point is not None
                self._between()
                self._store(point, *rig.attempt(partial(rig.measure, point, following), point))
        self._reference.revisit(is_last=True)

    def _checkpoint(self) -> None:
        self._signals.check()
        self._control._checkpoint()

    def _wants_pause(self) -> bool:
        self._signals.check()
        self._is_pausing = self._is_pausing or self._control._wants_pause(self._mark)
        return self._is_pausing

    def _between(self) -> None:
        if self._wants_pause():
            self._pause()
        if self._reference.is_due():
            self._reference.revisit()

    def _pause(self) -> None:
        rig, paused_s = self._rig, time.monotonic()
        rig.attempt(rig.motion.finish, int(self._done.argmin()))
        if dangers := self._bench.make_safe():
            raise InstrumentError(f"The scan cannot pause safely. {' '.join(dangers)}")
        self._log(layout.PAUSED)
        with shown_as_paused(self._run.path):
            self._control._sit_out_pause(self._mark)
        self._is_pausing = False
        self._log(layout.CONTINUED)
        # Someone may have been at the instruments.
        self._bench.require_at_rest()
        rig.distrust()
        rig.motion.forget()
        self._compare(lambda _: None)
        self._start_s += time.monotonic() - paused_s

    def _compare(self, on_change: Callable[[str], None]) -> None:
        def accept(change: str) -> None:
            on_change(change)
            self._log(change)
            self._doubts.append(change)

        if doubt := self._reference.compare_after_break(accept):
            self._doubts.append(doubt)

    def _store(
        self,
        point: int,
        values: ComplexArray,
        position: list[float],
        time_s: float,
        sweep_angles: Sequence[float] = (),
    ) -> None:
        self._writer.write(point, values, position, time_s, sweep_angles)
        self._done[point] = True
        self._stored_after_s = time.monotonic() - self._start_s
        self._stored += 1
        if self._has_consumers:
            self._stream.publish(self._sample(self._stored - 1, values, position, time_s))

    def _time_left_s(self) -> float | None:
        stored = self._stored
        return time_left_s(self._modelled_s, stored - 1, self._stored_after_s) if stored else None

    def _reloaded(self, number: int) -> Sample:
        values, position, time_s = self._writer.read(int(self._missing[number]))
        return self._sample(number, values, position.tolist(), time_s)

    def _sample(
        self, number: int, values: ComplexArray, position: list[float], time_s: float
    ) -> Sample:
        plan, elapsed_s = self._run.plan, time.monotonic() - self._start_s
        return Sample(
            plan=plan,
            index=int(self._missing[number]),
            frequency_hz=self._run.sweep.frequency_hz,
            values=values,
            position=dict(zip(plan.axes, position, strict=True)),
            time_s=time_s,
            remaining_s=time_left_s(self._modelled_s, self._stored - 1, elapsed_s),
            points_done=len(plan) - len(self._missing) + number + 1,
        )


def time_left_s(modelled_s: RealArray, index: int, elapsed_s: float) -> float:
    """From the modelled time at the end of each point, corrected by how the scan has kept to it."""
    left_s = float(modelled_s[-1] - modelled_s[index])
    late_s = elapsed_s - float(modelled_s[index])
    if late_s < 0:
        return left_s * max(0, elapsed_s) / float(modelled_s[index])
    # Lateness is mostly a fixed cost for each point, which the model leaves out.
    return left_s + late_s / (index + 1) * (len(modelled_s) - index - 1)
