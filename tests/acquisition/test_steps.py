import os
import select
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from benches import Scripted, small_bench
from rangekit.acquisition import Problem, Run, Step, StepRun, open_run
from rangekit.acquisition._stepping import Conduct, resume_steps, run_steps
from rangekit.model import InputError, InstrumentError, RangekitError

STEPS = [Step(name=name, instruction=f"Fit {name}.") for name in "abc"]


class Bench:
    def __init__(self, *troubles, serial="1"):
        self.troubles, self.serial, self.is_on = list(troubles), serial, True

    def identities(self):
        return {"vna": f"Maker,Model,{self.serial},1.0"}

    def measure(self, step):
        self.is_on = True
        if self.troubles and isinstance(self.troubles[0], BaseException):
            raise self.troubles.pop(0)
        return {"value": np.array([ord(step.name)])}

    def judge(self, step, readings):
        trouble = self.troubles.pop(0) if self.troubles else None
        return trouble() if callable(trouble) else trouble

    def make_safe(self):
        self.is_on = False
        return []


def run(path, bench, operator=None, **options):
    conduct = Conduct(operator=operator or Scripted(), **options)
    return run_steps(path, STEPS, bench, conduct, documents={}, inputs={})


def test_rf_is_off_whenever_the_operator_is_at_the_bench(tmp_path):
    bench = Bench(InstrumentError("Lost."), Problem("Odd."), None, Problem("Odd."))

    class Careful(Scripted):
        def prepare(self, step):
            assert not bench.is_on

    done = run(tmp_path / "run.h5", bench, Careful("redo", "accept"), retries=1, retry_wait_s=0)
    assert [reading.verdict for reading in done.readings] == [
        "rejected",
        "good",
        "accepted",
        "good",
    ]
    assert (done.retries, done.status, bench.is_on) == (1, "complete", False)
    assert done.doubts == ['The step "b" was accepted against advice. Odd.']


def test_a_fatal_problem_cannot_be_accepted(tmp_path):
    with pytest.raises(InputError, match="failed its check"):
        run(tmp_path / "run.h5", Bench(Problem("Same.", can_accept=False)), Scripted("accept"))
    assert not StepRun(tmp_path / "run.h5").done


def test_a_reading_is_stored_before_it_is_judged(tmp_path):
    path, bench = tmp_path / "run.h5", Bench(None, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run(path, bench)
    assert ([r.verdict for r in open_run(path).readings], bench.is_on) == (
        ["good", "unchecked"],
        False,
    )
    with pytest.raises(InputError, match="same instrument"):
        resume_steps(path, Bench(serial="2"), Conduct(operator=Scripted()))
    done = resume_steps(path, Bench(), Conduct(operator=Scripted())).done
    assert [arrays["value"][0] for arrays in done.values()] == [97, 98, 99]
    with pytest.raises(InputError, match="another kind of run"):
        Run(path)


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "run.h5"
    with pytest.raises(RangekitError, match="No space left"):
        run(path, Bench(None, lambda: monkeypatch.setattr(os, "fsync", full)))
    assert list(StepRun(path).done) == ["a"]
    assert [file.name for file in tmp_path.iterdir()] == ["run.h5"]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_person_at_a_terminal_makes_a_mistake_and_presses_ctrl_c(tmp_path):
    _, procedure = small_bench(tmp_path, [1], mistakes='{ "open on port 1" = "short" }')
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "rangekit.app", "run", procedure, "--out", tmp_path / "run.h5"]

    def wait_for(text):
        seen, deadline = "", time.monotonic() + 100
        while text not in seen:
            assert select.select([ours], [], [], deadline - time.monotonic())[0], seen
            seen += os.read(ours, 4096).decode()
        return seen

    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        try:
            for _ in range(3):
                wait_for("Press Enter to measure")
                os.write(ours, b"\n")
            assert "had a short" in wait_for("Enter to redo it")
            os.write(ours, b"\n")
            assert "Connect the OPEN to port 1" in wait_for("Press Enter to measure")
            process.send_signal(signal.SIGINT)
            wait_for("2 of 5 steps are stored")
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
