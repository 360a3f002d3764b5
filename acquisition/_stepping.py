"""Taking the steps that a run lacks: prepare, measure, store, judge."""

import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ..model import Clock, InputError, InstrumentError, RangekitError
from ..model._files import require_writable
from . import _run_layout as layout
from ._control import ScanControl, ScanState
from ._retry import advice_after, retried, retry_wait_s
from ._run_marks import pause_mark, shown_as_paused, sole_writer
from ._signals import StopRequests, stop_requests
from ._step import Arrays, Operator, Problem, Step, StepBench
from ._step_file import ACCEPTED, GOOD, REJECTED, WITHDRAWN, amending, create_step_run
from ._step_run import StepRun


@dataclass(frozen=True, kw_only=True)
class Conduct:
    """How steps are taken. `notify` gets a line before each."""

    operator: Operator
    control: ScanControl = field(default_factory=ScanControl)
    clock: Clock = field(default_factory=Clock)
    retries: int = 0
    retry_wait_s: float = 2.0
    notify: Callable[[str], None] = lambda _: None


def run_steps(
    path: Path,
    steps: Sequence[Step],
    bench: StepBench,
    conduct: Conduct,
    *,
    documents: Mapping[str, str],
    inputs: Arrays,
) -> StepRun:
    """Take every step into a new file. However that ends, motion is stopped and RF is off."""
    assert len({step.name for step in steps}) == len(steps), "steps are known by their names"
    require_writable(path, replace=False)
    with sole_writer(path):
        create_step_run(path, steps, bench.identities(), documents, inputs)
        _Sitting(StepRun(path), bench, conduct).run(is_resumed=False)
    return StepRun(path)


def resume_steps(path: Path, bench: StepBench, conduct: Conduct) -> StepRun:
    with sole_writer(path):
        run = StepRun(path)
        if not run.is_complete or run.was_killed:
            run.require_instruments(bench.identities())
            _Sitting(run, bench, conduct).run(is_resumed=True)
    return StepRun(path)


def add_results(run: StepRun, results: Arrays) -> StepRun:
    """Store those of `results` that the run does not hold yet."""
    with sole_writer(run.path):
        held = StepRun(run.path).results
        if new := {name: array for name, array in results.items() if name not in held}:
            with amending(run.path) as file:
                file.add_results(new)
    return StepRun(run.path)


class _Sitting:
    def __init__(self, run: StepRun, bench: StepBench, conduct: Conduct) -> None:
        self._run, self._bench, self._conduct = run, bench, conduct
        self._done, self._signals = run.done, StopRequests()
        self._numbers = {r.step: number for number, r in enumerate(run.readings) if r.counts}
        self._failures: Counter[str] = Counter()
        self._is_safe = False
        self._took_s: list[float] = []
        self._state = conduct.control._begin(ScanState(run.path, self._time_left_s, has_steps=True))

    def run(self, *, is_resumed: bool) -> None:
        failure: BaseException | None = None
        with stop_requests(self._signals):
            try:
                if is_resumed:
                    self._log(f"{layout.RESUMED}, with {len(self._left()):,} steps to go.")
                while left := self._left():
                    self._take(left[0])
                self._signals.hold()
            except BaseException as error:
                self._signals.hold()
                failure = error
            dangers = self._bench.make_safe()
            self._state.end(failure, is_safe=not dangers)
            self._log(layout.ending(failure), *dangers)
            if dangers and failure is None:
                failure = InstrumentError("The run finished, but the range may not be safe.")
            if failure is not None:
                for note in (*dangers, self._what_is_kept(failure)):
                    failure.add_note(note)
                raise failure

    def _left(self) -> list[Step]:
        return [step for step in self._run.steps if step.name not in self._done]

    def _time_left_s(self) -> float | None:
        """None where it depends on a person."""
        left, took_s = self._left(), self._took_s[:]
        is_known = took_s and not any(step.instruction for step in left)
        return len(left) * sum(took_s) / len(took_s) if is_known else None

    def _what_is_kept(self, failure: BaseException) -> str:
        done, total = len(self._done), len(self._run.steps)
        advice = advice_after(failure) * (done < total and not self._run.is_replay)
        return f"{done:,} of {total:,} steps are stored in {self._run.path}.{advice}"

    def _log(self, *texts: str) -> None:
        # If the disk has failed, the next reading or the error on its way out says so.
        with suppress(RangekitError), amending(self._run.path) as file:
            for text in texts:
                file.log(self._conduct.clock.now(), text)

    def _make_safe(self) -> None:
        if not self._is_safe and (dangers := self._bench.make_safe()):
            raise InstrumentError(" ".join(dangers))
        self._is_safe = True

    def _take(self, step: Step) -> None:
        conduct, steps = self._conduct, self._run.steps
        conduct.notify(f"Step {steps.index(step) + 1} of {len(steps)}: {step.name}")
        if step.instruction:
            self._make_safe()
            with self._state.awaiting(step.instruction):
                conduct.operator.prepare(step)
        self._pause_if_wanted()
        self._is_safe, start_s = False, time.monotonic()
        arrays = retried(
            partial(self._bench.measure, step), conduct.retries, partial(self._before_retry, step)
        )
        with amending(self._run.path) as file:
            number = file.add_reading(step.name, conduct.clock.now(), arrays)
        problem = self._bench.judge(step, self._done | {step.name: arrays})
        with amending(self._run.path) as file:
            file.set_verdict(number, *((REJECTED, problem.message) if problem else (GOOD,)))
        self._took_s.append(time.monotonic() - start_s)
        if not problem or self._is_accepted(step, problem, number):
            self._done[step.name], self._numbers[step.name] = arrays, number

    def _is_accepted(self, step: Step, problem: Problem, number: int) -> bool:
        self._make_safe()
        self._failures[step.name] += 1
        self._conduct.notify(problem.message)
        with self._state.awaiting(problem.message):
            decision = self._conduct.operator.decide(step, problem, self._failures[step.name])
        if decision == "accept" and problem.can_accept:
            with amending(self._run.path) as file:
                file.set_verdict(number, ACCEPTED, problem.message)
            return True
        if decision == "back":
            with amending(self._run.path) as file:
                for name in self._done.keys() & problem.earlier:
                    file.set_verdict(self._numbers[name], WITHDRAWN, problem.message)
            self._done = {n: arrays for n, arrays in self._done.items() if n not in problem.earlier}
        elif decision != "redo":
            raise InputError(f'The step "{step.name}" failed its check. {problem.message}')
        return False

    def _pause_if_wanted(self) -> None:
        self._signals.check()
        control, mark = self._conduct.control, pause_mark(self._run.path)
        if control._wants_pause(mark):
            self._make_safe()
            self._log(layout.PAUSED)
            with shown_as_paused(self._run.path):
                control._sit_out_pause(mark)
            self._log(layout.CONTINUED)

    def _before_retry(self, step: Step, failures: int, error: InstrumentError) -> None:
        conduct = self._conduct
        self._log(f'{layout.RETRY} {failures} of {conduct.retries} at "{step.name}": {error}')
        conduct.clock.sleep(retry_wait_s(failures, conduct.retry_wait_s))
        self._signals.check()
        conduct.control._checkpoint()
