import numpy as np
import pytest

from balanced import F, amplifier, arbitrary, balun, circuit, coupled_lines, network, reordered
from rangekit.formats import read_touchstone
from rangekit.processing.networks import pairing_doubts
from support import SAMPLES, needs_samples

RIGHT, ENDS, DIAGONALS = [(1, 3), (2, 4)], [(1, 2), (3, 4)], [(1, 4), (2, 3)]
JW = 2j * np.pi * F
DIPOLE = 40 + JW * 30e-9 + 1 / (JW * 0.3e-12)

# Each device is paired as RIGHT. Beside it are the wrong pairings that its data can show.
DEVICES = {
    "thru": (coupled_lines(delay_s=0), [ENDS]),
    "lines": (coupled_lines(), [ENDS]),
    "coupled lines": (coupled_lines(42, 65, loss_db=1), [ENDS]),
    "long cable": (coupled_lines(45, 70, 20e-9, 18, 30e-12), [ENDS]),
    "cable lost in its crosstalk": (coupled_lines(38, 66, 5e-9, 15, f=F + 1e9), []),
    "slight skew": (coupled_lines(48, 56, skew_s=10e-12), [ENDS]),
    "gross skew": (coupled_lines(48, 56, skew_s=400e-12), [ENDS]),
    "mismatched skew": (coupled_lines(90, 120, skew_s=150e-12), [ENDS]),
    "amplifier": (amplifier(10, 0.1), [ENDS]),
    "inverting amplifier": (amplifier(-10, 0.5), [ENDS]),
    "two amplifiers": (amplifier(10, 10), [ENDS]),
    "floating loads": (circuit(4, (1, 3, 100), (2, 4, 50)), [ENDS, DIAGONALS]),
    "low floating loads": (circuit(4, (1, 3, 15), (2, 4, 20)), []),
    "grounded loads": (circuit(4, *((n, 0, 30 if n % 2 else 90) for n in range(1, 5))), [ENDS]),
    "matched loads": (arbitrary(4, size=1e-3), []),
    "skewed pads": (network(0.03 * coupled_lines(skew_s=200e-12).s), [ENDS]),
    "opens": (network(np.eye(4)), []),
    "dipoles": (circuit(4, (1, 3, DIPOLE), (2, 4, 2 * DIPOLE), (1, 2, 5e3), (3, 4, 5e3)), []),
    "unequal series resistors": (circuit(4, (1, 2, 10), (3, 4, 20)), []),
}


@pytest.mark.parametrize("name", DEVICES)
def test_only_wrong_pairs_are_doubted(name):
    device, wrong = DEVICES[name]
    device = network(device.s + arbitrary(4, size=1e-4).s)
    assert pairing_doubts(device, RIGHT) == []
    assert pairing_doubts(reordered(device, [1, 3, 2, 4]), ENDS) == []
    for pairs in wrong:
        (message,) = pairing_doubts(device, pairs)
        assert "suggests (1,3) and (2,4)" in message


@pytest.mark.parametrize(
    "device",
    [
        balun(),
        balun(1.5, 12),
        network(np.array([[0, 1, 1], [1, 0, 0], [1, 0, 0]]) * 0.7),
        circuit(3, (2, 3, DIPOLE), (1, 0, 20), (1, 2, 2e3)),
    ],
    ids=["balun", "poor balun", "splitter", "dipole and probe"],
)
def test_three_ports(device):
    assert pairing_doubts(device, [(2, 3)]) == []
    for pair in ((1, 2), (3, 1)):
        assert "suggests (2,3)" in pairing_doubts(device, [pair])[0]


def test_crossed_lines_are_told_from_modes_of_different_speed():
    assert "write (2,4)" in pairing_doubts(coupled_lines(45, 60), [(1, 3), (4, 2)])[0]
    # Here the common mode lags by half a turn at the start of the band.
    far = coupled_lines(45, 60, 20e-9, f=np.linspace(1e9, 1.5e9, 50))
    assert pairing_doubts(far, RIGHT) == []


@needs_samples
def test_a_measured_load_shows_its_pairs():
    load = read_touchstone(SAMPLES / "touchstone/load_se.s4p")
    assert pairing_doubts(load, RIGHT) == []
    for pairs in (ENDS, DIAGONALS):
        assert "suggests (1,3) and (2,4)" in pairing_doubts(load, pairs)[0]
