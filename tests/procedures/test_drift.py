"""Drift that follows a known law, in a range of plain objects whose signal grows as it scans."""

import numpy as np
import pytest

from rangekit.acquisition import ReferenceChecks, ScanControl, run_scan, two_axis_plan
from rangekit.model import Sweep
from rangekit.procedures import run_drift
from rangekit.procedures._drift import drift_doubts
from ranges import AXIS, SteadyRange
from support import ManualClock

PLAN = two_axis_plan({"theta": AXIS, "phi": AXIS}, step_deg=20)
RAD_S = 1e-3


def scan(path, gain, control=None):
    """A sweep takes a second, and a move ten."""
    fake, clock = SteadyRange(), ManualClock()
    move = fake.start_move
    fake.start_move = lambda targets: clock.sleep(10) or move(targets)

    def before_sweep():
        clock.sleep(1)
        fake.gain = gain(clock.now(), fake.sweeps) * 2 ** (fake.at["theta"] / 20)

    fake.before_sweep = before_sweep
    bench, checks = fake.bench(clock=clock, speedup=1), ReferenceChecks(interval_s=400)
    sweep = Sweep(frequency_hz=(1e9, 2e9))
    return run_scan(PLAN, sweep, bench, path, reference_checks=checks, control=control)


def error_deg(run):
    drift = run_drift(run).gain(run.time_s)[:, 0]
    return abs(np.angle(drift / np.exp(1j * RAD_S * (run.time_s - run.time_s[0])), deg=True))


def test_drift_is_followed_from_each_reference_point_to_the_next(tmp_path):
    run = scan(tmp_path / "run.h5", lambda time_s, _: np.exp(1j * RAD_S * time_s))
    assert len({visit.point for visit in run.visits}) > 3
    assert error_deg(run).max() < 1e-6


def test_the_drift_before_a_pause_is_not_lost(tmp_path):
    control = ScanControl()
    control._sit_out_pause = lambda _: control.proceed()

    def gain(time_s, sweeps):
        if sweeps == 220:
            control.pause()
        return np.exp(1j * RAD_S * time_s)

    with pytest.warns(UserWarning, match="set-up has changed"):
        run = scan(tmp_path / "run.h5", gain, control)
    assert [visit.after_break for visit in run.visits].count(True) == 2
    assert error_deg(run).max() < 1e-6


@pytest.mark.parametrize("corrected", [False, True])
def test_a_signal_that_is_lost_is_not_taken_for_no_drift(tmp_path, corrected):
    random = np.random.default_rng(0)
    run = scan(tmp_path / "run.h5", lambda _, n: (n < 200) + 1e-5 * random.normal(size=2))
    assert "sank into the noise" in drift_doubts(run, corrected=corrected)[0]
    assert any("sunk into the noise" in text for _, text in run.log)


@pytest.mark.parametrize(("rad_s", "words"), [(0, "may be noise"), (RAD_S, "--correct-drift")])
def test_a_noisy_reference_is_told_from_drift(tmp_path, rad_s, words):
    random = np.random.default_rng(0)
    run = scan(
        tmp_path / "run.h5",
        lambda time_s, _: np.exp(1j * rad_s * time_s) + 0.04 * random.normal(size=2),
    )
    assert words in drift_doubts(run, corrected=False)[-1]
