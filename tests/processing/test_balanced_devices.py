import numpy as np
import pytest
import skrf

from balanced import (
    F,
    amplifier,
    arbitrary,
    balun,
    circuit,
    coupled_lines,
    line,
    network,
    reordered,
)
from rangekit.model import FrequencyTable, InputError
from rangekit.processing.networks import (
    Fixture,
    Limit,
    PortExtension,
    balance_figures,
    deembed,
    extend_ports,
    judge,
    to_mixed_mode,
)
from rangekit.processing.networks._fixtures import fixture_doubts

PAIRS = [(1, 3), (2, 4)]


def behind(device, *fixtures):
    """Joined by scikit-rf. Each fixture is (network, ports, through)."""
    for fixture, ports, through in fixtures:
        device, fixture = device.copy(), fixture.copy()
        device.name, fixture.name = "device", "fixture"
        paths, joints = dict(zip(ports, through, strict=True)), []
        for port in range(1, device.nports + 1):
            end = (fixture, paths[port][0] - 1) if port in paths else (device, port - 1)
            joints.append([(skrf.circuit.Circuit.Port(device.frequency, f"p{port}"), 0), end])
        joints += [[(fixture, path[1] - 1), (device, port - 1)] for port, path in paths.items()]
        device = skrf.circuit.Circuit(joints).network
    return device


@pytest.mark.parametrize("device", [arbitrary(4), network(np.diag([1, -1, 0, 0.5]))])
def test_lopsided_non_reciprocal_fixtures_are_removed(device):
    cable = (network(line() + arbitrary(2, size=0.05).s, 75), [2], [(2, 1)])
    probe = (network(coupled_lines(40, 70).s + arbitrary(4, size=0.05).s), [4, 2], [(1, 2), (4, 3)])
    measured = behind(device, probe, cable)
    assert abs(measured.s - device.s).max() > 0.5
    assert abs(deembed(measured, [Fixture(*cable), Fixture(*probe)]).s - device.s).max() < 1e-10


def test_a_fixture_is_interpolated_but_never_stretched():
    def removed(f):
        return deembed(network(line(60)), [Fixture(network(line(60, f=f), f=f), [1])])

    assert abs(removed(np.linspace(0, 4e9, 61)).s - [[0, 1], [1, 0]]).max() < 1e-3
    with pytest.raises(InputError, match="not extrapolated at 4 GHz"):
        removed(np.linspace(0, 3.99e9, 61))
    with pytest.raises(InputError, match="finer step"):
        removed(np.linspace(0, 4e9, 11))


def test_a_fixture_s_orientation_is_stated_and_checked():
    with pytest.raises(InputError, match="needs its through paths"):
        Fixture(coupled_lines(), [1, 3])
    with pytest.raises(InputError, match="passes almost nothing"):
        deembed(arbitrary(4), [Fixture(coupled_lines(), [1, 3], [(1, 3), (2, 4)])])
    probe = coupled_lines(40, 70)
    assert fixture_doubts(Fixture(probe, [1, 3], [(1, 2), (3, 4)]), F) == []
    for wrong in ([(1, 3), (2, 4)], [(1, 4), (3, 2)]):
        assert "through paths" in fixture_doubts(Fixture(probe, [1, 3], wrong), F[5:20])[0]


def test_an_extension_removes_a_lossy_line():
    device = arbitrary(3)
    measured = behind(device, (network(line(50, 120e-12, 0.3)), [2], [(1, 2)]))
    found = extend_ports(measured, [PortExtension(2, 120e-12, 0.3, 1e9)])
    assert abs(found.s - device.s).max() < 1e-12
    flat = extend_ports(network([[0.5]]), [PortExtension(1, loss_db=1.5)])
    assert flat.s == pytest.approx(0.5 * 10 ** (3 / 20))


def test_a_balun_s_imbalance_and_rejection():
    mixed = to_mixed_mode(balun(0.7, 4), pairs=[(2, 3)], single_ended=[1])
    figures, ratio = balance_figures(mixed), 10 ** (0.7 / 20) * np.exp(1j * np.radians(4))
    assert figures["amplitude_imbalance12_db"] == pytest.approx(0.7)
    assert figures["phase_imbalance12_deg"] == pytest.approx(4)
    for key in ("cmrr12_db", "cmrr21_db"):
        assert figures[key] == pytest.approx(20 * np.log10(abs((ratio + 1) / (ratio - 1))))


def test_an_amplifier_s_rejection_and_a_pair_s_skew():
    figures = balance_figures(to_mixed_mode(amplifier(10, 0.1), pairs=PAIRS))
    assert figures["cmrr21_db"] == pytest.approx(40)
    figures = balance_figures(to_mixed_mode(coupled_lines(skew_s=20e-12), pairs=PAIRS))
    assert figures["phase_imbalance21_deg"] == pytest.approx(360 * F * 20e-12)


@pytest.mark.parametrize("ohm", [None, 37])
def test_impedances_are_the_circuit_s_whatever_the_reference(ohm):
    across = 80 + 2j * np.pi * F * 5e-9
    device = circuit(2, (1, 2, across), (1, 0, 300), (2, 0, 300))
    figures = balance_figures(to_mixed_mode(device, pairs=[(1, 2)], differential_ohm=ohm))
    assert figures["zdiff1_ohm"] == pytest.approx(1 / (1 / across + 1 / 600))
    assert figures["zcomm1_ohm"] == pytest.approx(150)


def test_coupled_lines_are_matched_by_their_odd_and_even_impedances():
    lines = reordered(coupled_lines(42, 66), [1, 3, 2, 4])
    mixed = to_mixed_mode(lines, pairs=[(1, 2), (3, 4)], differential_ohm=84, common_ohm=33)
    assert abs(np.diagonal(mixed.s, axis1=1, axis2=2)).max() < 1e-14
    assert mixed.s[:, 1, 0] == pytest.approx(np.exp(-2j * np.pi * F * 0.5e-9))


FALLING = network(10 ** (-np.arange(1, 5) / 20)[:, None, None], f=np.arange(1, 5) * 1e9)


def test_margins_and_the_stricter_side_of_a_step():
    step = FrequencyTable(np.array([1, 2, 2, 3]) * 1e9, np.array([-1.5, -1.5, -5, -5]))
    lower, upper = judge(FALLING, [Limit("S11", "lower", step), Limit("s11", "upper", -0.75)])
    assert (lower.passed, lower.points_failed, lower.points_judged) == (False, 1, 3)
    assert (lower.margin, lower.worst_frequency_hz) == pytest.approx((-0.5, 2e9))
    assert (upper.passed, upper.margin, upper.doubts) == (True, pytest.approx(0.25), ())


def test_a_mask_cannot_pass_unseen():
    def verdict(gigahertz, levels):
        line = FrequencyTable(np.multiply(gigahertz, 1e9), levels)
        return judge(FALLING, [Limit("s11", "upper", line)])[0]

    assert "from 4 GHz to 6 GHz" in verdict([1, 6], [0, 0]).doubts[0]
    notch = verdict([1, 2.2, 2.2, 2.4, 2.4, 4], [0, 0, -30, -30, 0, 0])
    assert "from 2.2 GHz to 2.4 GHz" in notch.doubts[0]
    assert "write -10" in verdict([1, 4], [10, 10]).doubts[0]
    with pytest.raises(InputError, match="covers no frequency"):
        verdict([1e-9, 4e-9], [0, 0])
    dead = to_mixed_mode(network(np.eye(4)), pairs=PAIRS)
    assert not judge(dead, [Limit("cmrr21", "lower", 20)])[0].passed


def test_imbalance_is_limited_in_magnitude():
    mixed = to_mixed_mode(balun(-0.7, -4), pairs=[(2, 3)], single_ended=[1])
    limits = [Limit("amplitude_imbalance12", "upper", 0.5), Limit("phase_imbalance12", "upper", 5)]
    assert [verdict.margin for verdict in judge(mixed, limits)] == pytest.approx([-0.2, 1])
