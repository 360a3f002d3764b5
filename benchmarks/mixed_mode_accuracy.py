"""Mixed mode against an analyser's true-mode measurement, and how often pairs are doubted."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from skrf import Network

from rangekit.formats import read_touchstone
from rangekit.processing.networks import pairing_doubts, to_mixed_mode

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from balanced import arbitrary, circuit, coupled_lines, network

SAMPLES = Path(__file__).parents[2] / "shared" / "samples"
RIGHT, WRONG = [(1, 3), (2, 4)], [(1, 2), (3, 4)]
TRIALS = 300


def random_devices(random: np.random.Generator) -> dict[str, Network]:
    f = np.linspace(random.choice([1e6, 1e8, 1e9]), random.choice([2e9, 6e9, 2e10]), 101)
    jw = 2j * np.pi * f

    def spread(low: float, high: float) -> float:
        return np.exp(random.uniform(np.log(low), np.log(high)))

    def parts(series: list[tuple[int, int, np.ndarray]], shunt: np.ndarray) -> Network:
        branches = [*series, *((port, 0, shunt) for port in (1, 2, 3, 4))]
        return circuit(4, *((a, b, z * random.normal(1, 0.03)) for a, b, z in branches), f=f)

    odd_ohm, coil = spread(35, 60), jw * spread(1e-9, 30e-9)
    capacitor = 2500 / coil
    travel = spread(0.1e-9, 10e-9), spread(0.1, 15), spread(1e-12, 100e-12)
    loads = [(*pair, spread(10, 500) + jw * 1e-9) for pair in RIGHT]
    return {
        "coupled lines": coupled_lines(odd_ohm, odd_ohm * spread(1, 1.8), *travel, f),
        "low-pass filters": parts([(1, 2, coil), (3, 4, coil)], 2 * capacitor),
        "high-pass filters": parts([(1, 2, capacitor), (3, 4, capacitor)], 2 * coil),
        "floating loads": parts(loads, 1 / (jw * 0.1e-12)),
    }


def main() -> None:
    if SAMPLES.is_dir():
        single = read_touchstone(SAMPLES / "touchstone/load_se.s4p")
        true = read_touchstone(SAMPLES / "touchstone/load_truemode_balbal.s4p")
        for pairs in (RIGHT, WRONG):
            error = to_mixed_mode(single, pairs=pairs).s - true.subnetwork([0, 2, 1, 3]).s
            print(f"Measured load as {pairs}: differs by at most {abs(error).max():.4f}")
    random, false, caught = np.random.default_rng(7), Counter(), Counter()
    for trial in range(TRIALS):
        for name, exact in random_devices(random).items():
            noisy = network(exact.s + arbitrary(4, f=exact.f, seed=trial, size=1e-3).s, f=exact.f)
            false[name] += bool(pairing_doubts(noisy, RIGHT))
            caught[name] += bool(pairing_doubts(noisy, WRONG))
    for name in caught:
        print(f"{name}: of {TRIALS}, {false[name]} right and {caught[name]} wrong pairings doubted")


if __name__ == "__main__":
    main()
