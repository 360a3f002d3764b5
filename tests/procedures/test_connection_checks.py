import numpy as np
import pytest

from harsh_benches import Bench

THRU = "thru from port 1 to 2"
BENCHES = {
    "poor directivity": {"directivity_db": -10, "match_db": -9},
    "10 m of cable": {"band": (0.1e9, 18e9, 41), "cable_db": 2.5, "cable_s": 42e-9},
    "26.5 GHz": {"band": (10e6, 26.5e9, 41), "directivity_db": -15, "match_db": -10},
    "type N at 5 to 6 GHz": {"band": (5e9, 6e9, 21), "kit": "type N"},
    "a flush open": {"band": (1e6, 6e9, 21), "kit": "flush SMA"},
    "under 30 MHz": {"band": (9e3, 30e6, 21)},
    "one point": {"band": (2.4e9, 2.4e9, 1)},
    "three points": {"band": (1e9, 18e9, 3)},
    "a thru of 1 m": {"thru_s": 4.7e-9, "thru_db": 0.5},
    "noise of -40 dB": {"noise": 1e-2},
}
MISTAKES = [
    ("load on port 1", "open", 1),
    ("load on port 1", "short", 1),
    ("load on port 1", "load", 2),
    ("open on port 1", "short", 1),
    ("open on port 1", "load", 1),
    ("short on port 1", "open", 1),
    ("short on port 1", "load", 1),
    ("short on port 1", "short", 2),
    (THRU, "bare", 1),
    (THRU, "loose", 1),
]


@pytest.mark.parametrize("name", BENCHES)
def test_a_difficult_bench_raises_no_false_alarm_and_hides_no_mistake(name):
    for method in ("solt", "solr"):
        assert Bench(**BENCHES[name], method=method).first_problem() == (None, None)
    for step, *connected in MISTAKES:
        assert Bench(**BENCHES[name]).first_problem({step: connected})[0] == step, connected


def test_above_6_ghz_a_swapped_open_and_short_show_at_the_thru():
    swapped = {"open on port 1": ("short", 1), "short on port 1": ("open", 1)}
    step, problem = Bench(band=(18e9, 26.5e9, 41)).first_problem(swapped)
    assert step == THRU
    assert swapped.keys() <= set(problem.earlier)


def test_a_load_behind_an_attenuator_can_be_accepted():
    step, problem = Bench(band=(1e9, 2e9, 41), cable_db=10, directivity_db=-20).first_problem()
    assert (step, problem.can_accept) == ("load on port 1", True)
    assert "attenuator" in problem.message


def test_an_unknown_thru_may_be_as_lossy_as_the_kit_says():
    assert Bench(method="solr", band=(1e9, 2e9, 21), thru_db=25).first_problem() == (None, None)


@pytest.mark.parametrize("points", [3, 21])
def test_a_narrow_band_exposes_a_guess_that_is_half_a_turn_out(points):
    bench = {"method": "solr", "band": (2.4e9, 2.5e9, points), "thru_s": 204e-12}
    assert np.allclose(Bench(**bench).thru()[:, 0, 1], -1, atol=0.1)
    assert Bench(**bench, thru_known=0.8).first_problem() == (None, None)
    assert "sign" in Bench(**bench, thru_known=0).first_problem()[1].message
