import numpy as np
import pytest

from rangekit.model import InputError
from rangekit.processing._gating import TimeGate

SWEEP_HZ = np.linspace(2e9, 4e9, 201)


def arrivals(delay_s, frequency_hz=SWEEP_HZ):
    return np.exp(-2j * np.pi * np.outer(delay_s, frequency_hz))


@pytest.mark.parametrize("span_s", [3.3e-9, 10e-9, 45e-9])
@pytest.mark.parametrize("points", [200, 201])
def test_the_gate_passes_halves_and_rejects_where_it_says(span_s, points):
    sweep_hz = np.linspace(2e9, 4e9, points)
    gate, center_s = TimeGate(sweep_hz, span_s), 237e-9  # More than two periods.
    away_s = np.append(np.linspace(-0.5, 0.5, 801) * gate.period_s, span_s / 2)
    waves = arrivals(center_s + away_s, sweep_hz)
    passed = (gate.apply(waves, center_s) / waves)[:, ~gate.is_spoilt]
    assert abs(passed[abs(away_s) <= gate.flat_s / 2] - 1).max() < 10 ** (0.05 / 20) - 1
    assert abs(passed[abs(away_s) >= gate.open_s / 2]).max() < 10 ** (-45 / 20)
    assert abs(passed[-1]) == pytest.approx(0.5, abs=0.01)
    assert gate.apply(waves[400], center_s) == pytest.approx(waves[400])


def test_the_strongest_arrival_is_found_across_the_wrap():
    gate = TimeGate(SWEEP_HZ, 6e-9)
    profile = gate.profile(arrivals([299.5e-9, 300.9e-9]) + 0.5 * arrivals([320e-9]))
    assert gate.strongest_s(profile) == pytest.approx(0.2e-9, abs=0.05e-9)
    assert gate.shares(profile, 0.2e-9) == pytest.approx((0.8, 0), abs=0.01)
    assert gate.shares(profile, 17e-9) == pytest.approx((0.1, 0.19), abs=0.02)


@pytest.mark.parametrize(
    ("sweep_hz", "span_s", "words"),
    [
        (SWEEP_HZ[:5], 10e-9, "16 or more"),
        (np.geomspace(2e9, 4e9, 201), 10e-9, "evenly spaced"),
        (SWEEP_HZ, 1e-9, "to 3.25 ns or more"),
        (SWEEP_HZ, np.nan, "cannot resolve"),
        (SWEEP_HZ, 10, "repeat every 100 ns"),
    ],
)
def test_sweeps_that_cannot_be_gated_are_refused(sweep_hz, span_s, words):
    with pytest.raises(InputError, match=words):
        TimeGate(sweep_hz, span_s)


def test_doubts():
    gate = TimeGate(SWEEP_HZ, 10e-9)
    (edges,) = gate.doubts(radius_m=3, reach_m=0.3)
    assert "band's edges" in edges
    alias, size, _ = gate.doubts(radius_m=10, reach_m=1)
    assert "27.7 m longer" in alias
    assert "over 6.671 ns" in size
