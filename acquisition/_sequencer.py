"""Starting a scan, and taking up one that was stopped."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model import InputError, RangekitError, Sweep
from ..model._arrays import RealArray
from ..model._clock import ShiftedClock
from ..model._files import require_writable
from ._bench import Bench
from ._control import ScanControl
from ._plan import ScanPlan
from ._rig import require_same_sweep
from ._run import Run
from ._run_creation import create_run
from ._run_layout import STOPPED
from ._run_marks import sole_writer
from ._run_writer import RunWriter
from ._scan import Scan
from ._signals import stop_requests
from ._stream import Consumer
from ._visits import ReferenceChecks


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
    reference_checks: ReferenceChecks | None = None,
    control: ScanControl | None = None,
) -> Run:
    """Measure every point into a new run file, which also keeps `documents` and `inputs`.

    All limits are checked first. However the scan ends, motion is stopped and RF is turned off.
    Consumers then get `consumer_wait_s` to catch up.
    """
    path, checks = Path(path), reference_checks or ReferenceChecks()
    require_writable(path, replace=False)
    with sole_writer(path):
        bench.check(plan, sweep)
        bench.require_at_rest()
        # RF is off from here until the scan turns it on.
        actual = bench.retried(partial(bench.vna.configure, sweep))
        times_s = bench.point_times_s(plan, actual)
        create_run(
            path,
            plan,
            actual,
            requested=sweep,
            checks=checks,
            visits=checks.room_for(float(times_s.sum())),
            identities=bench.identities(),
            documents=documents or {},
            inputs=inputs or {},
        )
        _fill(Run(path), bench, times_s, consumers, consumer_wait_s, control)
    return Run(path)


def resume_scan(
    path: Path | str,
    bench: Bench,
    *,
    consumers: Sequence[Consumer] = (),
    consumer_wait_s: float = 10.0,
    control: ScanControl | None = None,
    accept_change: bool = False,
    homed: bool = False,
) -> Run:
    """Measure the points that a run lacks, as `run_scan` would have.

    The instruments and their settings must be the same. So must a reference point, unless
    `accept_change`. Axes that read zero may have lost their position, unless `homed`.
    """

    def on_change(change: str) -> None:
        if not accept_change:
            raise InputError(
                f"{change} No point was added. Check the cables, the antenna and the axes' zeros. "
                "To go on regardless, use --accept-change."
            )

    # A file that is no run should not get a lock beside it.
    with sole_writer(Run(path).path):
        run = Run(path)
        if run.is_complete and not run.was_killed:
            return run
        run.require_instruments(bench.identities())
        _make_safe(run, bench)
        if run.is_complete:
            return Run(path)
        bench.check(run.plan, run.requested_sweep)
        if not homed:
            _require_known_position(run, bench)
        actual = bench.retried(partial(bench.vna.configure, run.requested_sweep))
        require_same_sweep(run.sweep, actual)
        # Drift is followed by time, which must not run backward if the clock has been set.
        latest_s = max(run.time_s[run.done].max(initial=0), 0, *(v.time_s for v in run.visits))
        if (behind_s := float(latest_s) + 1 - bench.clock.now()) > 0:
            bench = replace(bench, clock=ShiftedClock(bench.clock, behind_s))
        times_s = bench.point_times_s(run.plan, actual)
        _fill(run, bench, times_s, consumers, consumer_wait_s, control, on_change)
    return Run(path)


def _make_safe(run: Run, bench: Bench) -> None:
    """A killed scan leaves RF on, and its last move under way."""
    with stop_requests() as signals:
        signals.hold()
        if dangers := bench.make_safe():
            raise RangekitError(" ".join(dangers))
        if run.was_killed:
            with closing(RunWriter(run.path)) as writer:
                writer.log(
                    bench.clock.now(), f"{STOPPED}: killed. The range has now been made safe."
                )


def _require_known_position(run: Run, bench: Bench) -> None:
    """A controller that has been switched off counts from zero, wherever its axes are."""
    if not run.done.any():
        return
    plan, reading = run.plan, bench.position()
    position = np.array([reading[name] for name in plan.axes])
    zero, tolerance = (
        np.array([getattr(bench.axes[name], part) for name in plan.axes])
        for part in ("offset", "tolerance")
    )
    latest = int(np.where(run.done, run.time_s, -np.inf).argmax())
    left_at = plan.targets[[latest, int(run.done.argmin())]]
    reads_zero = abs(position - zero) <= tolerance
    is_where_left = (abs(left_at - position) <= tolerance).all(axis=1).any()
    if is_where_left or not (reads_zero & (abs(left_at - zero) > tolerance).any(axis=0)).any():
        return
    # Another axis may have sagged with the power off, but hardly onto a point of the plan.
    if reads_zero.all() or not (abs(plan.targets - position) <= tolerance).all(axis=1).any():
        now, then = (
            ", ".join(f"{name} = {x + 0.0:.6g}" for name, x in zip(plan.axes, row, strict=True))
            for row in (position, left_at[0])
        )
        raise InputError(
            f"The positioner reads {now}, but the scan's last point was at {then}. If its "
            "controller has been switched off, it counts from zero wherever the axes are, and a "
            "move could wind a cable too far. Home them (`rangekit home`), or see that the "
            "readings are true, then resume with --homed."
        )


def _fill(
    run: Run,
    bench: Bench,
    point_times_s: RealArray,
    consumers: Sequence[Consumer],
    consumer_wait_s: float,
    control: ScanControl | None,
    on_change: Callable[[str], None] | None = None,
) -> None:
    writer = RunWriter(run.path)
    try:
        scan = Scan(run, bench, writer, point_times_s, consumers, control or ScanControl())
        scan.run(consumer_wait_s, on_change)
    except BaseException as failure:
        # The first failure may carry word that RF is still on, so a second must not replace it.
        try:
            writer.close()
        except RangekitError as disk_error:
            failure.add_note(str(disk_error))
        raise
    writer.close()
