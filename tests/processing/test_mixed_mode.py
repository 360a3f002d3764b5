import numpy as np
import pytest

from balanced import F, arbitrary, network
from rangekit.formats import read_touchstone
from rangekit.model import InputError
from rangekit.processing.networks import to_mixed_mode
from support import SAMPLES, needs_samples


def test_a_skewed_pair_converts_as_the_sine_of_half_the_skew():
    half = np.pi * F * 20e-12
    s = np.zeros((len(F), 4, 4), complex)
    s[:, 1, 0], s[:, 3, 2] = np.exp(1j * half), np.exp(-1j * half)
    mixed = to_mixed_mode(network(s + s.mT), pairs=[(1, 3), (2, 4)])
    assert mixed.port_names == ["d1", "d2", "c1", "c2"]
    assert (mixed.z0 == [100, 100, 25, 25]).all()
    assert mixed.s[:, 1, 0] == pytest.approx(np.cos(half))
    assert mixed.s[:, 3, 0] == pytest.approx(1j * np.sin(half))


def test_a_floating_resistor_is_matched_by_its_own_impedance_and_open_in_common_mode():
    series = network(np.array([[73, 100], [100, 73]]) / 173)
    mixed = to_mixed_mode(series, pairs=[(1, 2)], differential_ohm=73, common_ohm=40)
    assert abs(mixed.s - [[0, 0], [0, 1]]).max() < 1e-14


def test_an_ideal_balun_passes_only_the_differential_mode():
    s = np.array([[0, 1, -1], [1, 0, 0], [-1, 0, 0]]) / np.sqrt(2)
    mixed = to_mixed_mode(network(s), pairs=[(3, 2)], single_ended=[1])
    assert mixed.port_names == ["d1", "c1", "s2"]
    assert mixed.s[0, :, 2] == pytest.approx([-1, 0, 0])


@pytest.mark.parametrize("z0", [50, [50, 75, 40, 60, 30], [50 + 5j, 50, 45 - 3j, 50, 50]])
def test_any_impedances_agree_with_scikit_rf(z0):
    theirs = arbitrary(5, z0)
    ours = to_mixed_mode(
        theirs, pairs=[(1, 2), (3, 4)], single_ended=[5], differential_ohm=[90, 85], common_ohm=30
    )
    theirs.se2gmm(2, np.array([90, 85, 30, 30]))
    assert abs(ours.s - theirs.s).max() < 1e-12
    assert (ours.z0 == theirs.z0).all()
    for converted in (ours, ours.copy(), theirs):
        with pytest.raises(InputError, match="already mixed-mode"):
            to_mixed_mode(converted, pairs=[(1, 2), (3, 4)], single_ended=[5])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pairs": []}, "No pair"),
        ({"pairs": (1, 3)}, "each hold two"),
        ({"pairs": [(0, 1), (2, 3)]}, "no port 0"),
        ({"pairs": [(1, 3), (3, 4)]}, "3 is named twice"),
        ({"pairs": [(1, 3)]}, "ports 2, 4"),
        ({"pairs": [(1, 3), (2, 4)], "common_ohm": [1, 2, 3]}, "one for each"),
        ({"pairs": [(1, 3), (2, 4)], "differential_ohm": -1}, "positive"),
    ],
)
def test_unclear_ports_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        to_mixed_mode(arbitrary(4), **settings)


@needs_samples
def test_a_measured_load_agrees_with_the_analyser_s_true_mode():
    single = read_touchstone(SAMPLES / "touchstone/load_se.s4p")
    true = read_touchstone(SAMPLES / "touchstone/load_truemode_balbal.s4p")
    assert true.port_names == ["d1", "c1", "d2", "c2"]
    assert (true.z0 == [100, 25, 100, 25]).all()
    expected = true.s[:, [0, 2, 1, 3]][:, :, [0, 2, 1, 3]]
    assert abs(to_mixed_mode(single, pairs=[(1, 3), (2, 4)]).s - expected).max() < 0.0025
    assert abs(to_mixed_mode(single, pairs=[(1, 2), (3, 4)]).s - expected).max() > 0.09
