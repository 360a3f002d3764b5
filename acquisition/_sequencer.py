"""Carrying out a plan: move, switch, sweep, store, publish."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model import InstrumentError, RangekitError, Sweep
from ..model._arrays import ComplexArray, RealArray
from ..model._errors import warn
from ..model._files import require_writable
from ._bench import Bench
from ._plan import ScanPlan
from ._run import Run
from ._run_writer import RunWriter
from ._signals import stop_requests
from ._stream import Consumer, Sample, SampleStream

_QUEUE_SAMPLES = 1024
_QUEUE_BYTES = 2**25
_WAIT_AFTER_FAILURE_S = 1.0


def run_scan(
    plan: ScanPlan,
    sweep: Sweep,
    bench: Bench,
    path: Path | str,
    *,
    consumers: Sequence[Consumer] = (),
    consumer_wait_s: float = 10.0,
    documents: Mapping[str, str] | None = None,
    inputs: Mapping[str, NDArray[Any]] | None = None,
) -> Run:
    """Measure every point into a new run file, which also keeps `documents` and `inputs`.

    All limits are checked first. However the scan ends, motion is stopped and RF is turned off.
    Consumers then get `consumer_wait_s` to catch up.
    """
    path = Path(path)
    require_writable(path, replace=False)
    bench.check(plan, sweep)
    if bench.positioner.is_moving():
        raise InstrumentError("The positioner is already moving. Find out who is using it first.")
    # RF is off from here until the scan turns it on.
    sweep = bench.vna.configure(sweep)
    writer = RunWriter(
        path,
        plan,
        sweep,
        identities=bench.identities(),
        documents=documents or {},
        inputs=inputs or {},
    )
    try:
        _Scan(plan, sweep, bench, writer, consumers).run(path, consumer_wait_s)
    except BaseException as failure:
        # The first failure may carry word that RF is still on, so a second must not replace it.
        try:
            writer.close()
        except RangekitError as disk_error:
            failure.add_note(str(disk_error))
        raise
    writer.close()
    return Run(path)


class _Scan:
    def __init__(
        self,
        plan: ScanPlan,
        sweep: Sweep,
        bench: Bench,
        writer: RunWriter,
        consumers: Sequence[Consumer],
    ) -> None:
        self._plan, self._sweep, self._bench, self._writer = plan, sweep, bench, writer
        self._shape = len(sweep.parameters), len(sweep.frequency_hz)
        self._modelled_s = np.cumsum(bench.point_times_s(plan, sweep)) / bench.speedup
        self._start_s = time.time()
        self._stored = 0
        capacity = min(_QUEUE_SAMPLES, _QUEUE_BYTES // (16 * self._shape[0] * self._shape[1]) + 1)
        self._stream = SampleStream(
            consumers, lambda index: self._sample(index, *writer.read(index)), capacity
        )

    def run(self, path: Path, consumer_wait_s: float) -> None:
        failure: BaseException | None = None
        with stop_requests() as begin_clean_up:
            try:
                self._measure_all()
                begin_clean_up()
            except BaseException as error:
                begin_clean_up()
                failure = error
            dangers = self._bench.make_safe()
            reason = "interrupted." if isinstance(failure, KeyboardInterrupt) else failure
            self._log("Finished." if failure is None else f"Stopped: {reason}", *dangers)
            problems = self._stream.close(_WAIT_AFTER_FAILURE_S if failure else consumer_wait_s)
            self._log(*problems)
            if dangers and failure is None:
                failure = InstrumentError("The scan finished, but the range may not be safe.")
            if failure is not None:
                kept = f"{self._stored:,} of {len(self._plan):,} points are stored in {path}."
                for note in (*dangers, kept):
                    failure.add_note(note)
                raise failure
            for message in problems:
                warn(message)

    def _log(self, *texts: str) -> None:
        # If the disk has failed, the error that is on its way out says so already.
        with suppress(RangekitError):
            for text in texts:
                self._writer.log(text)

    def _measure_all(self) -> None:
        plan, bench = self._plan, self._bench
        previous: dict[str, float] = {}
        connected = None
        bench.vna.set_rf(True)
        for index in range(len(plan)):
            targets = dict(zip(plan.axes, plan.targets[index].tolist(), strict=True))
            if changed := {name: to for name, to in targets.items() if previous.get(name) != to}:
                bench.move(changed)
            if (path := plan.path(index)) and path != connected:
                bench.select(path)
            previous, connected = targets, path or connected
            values = self._measure()
            time_s = time.time()
            # Read after the sweep, so that an axis that crept during it is caught too.
            position = bench.position_at(targets)
            self._writer.write(index, values, position, time_s)
            self._stored += 1
            self._stream.publish(self._sample(index, values, position, time_s))

    def _measure(self) -> ComplexArray:
        values = np.array(self._bench.vna.measure(), complex)
        if values.shape != self._shape or not np.isfinite(values).all():
            raise InstrumentError(
                f"The VNA gave an array of shape {values.shape}. Its driver must give finite "
                f"values of shape (parameter, frequency) = {self._shape}."
            )
        values.flags.writeable = False
        return values

    def _sample(
        self, index: int, values: ComplexArray, position: RealArray, time_s: float
    ) -> Sample:
        return Sample(
            plan=self._plan,
            index=index,
            frequency_hz=self._sweep.frequency_hz,
            values=values,
            position=dict(zip(self._plan.axes, position.tolist(), strict=True)),
            time_s=time_s,
            remaining_s=time_left_s(self._modelled_s, index, time_s - self._start_s),
        )


def time_left_s(modelled_s: RealArray, index: int, elapsed_s: float) -> float:
    """From the modelled time at the end of each point, corrected by how the scan has kept to it."""
    left_s = float(modelled_s[-1] - modelled_s[index])
    late_s = elapsed_s - float(modelled_s[index])
    if late_s < 0:
        return left_s * max(0, elapsed_s) / float(modelled_s[index])
    # Lateness is mostly a fixed cost for each point, which the model leaves out.
    return left_s + late_s / (index + 1) * (len(modelled_s) - index - 1)
