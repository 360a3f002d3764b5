"""A million distances with four rays, against the same equations written plainly in NumPy."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import modfresnelm

from rangekit.model import Ground, wavenumber
from rangekit.procedures.interference import assess, write_prediction
from rangekit.processing.interference import Link, Vehicle, received_power_dbm

WIDTH, HEIGHT, MAST, FREQUENCY = 1.85, 3.0, 0.8, 450e6
VAN = Vehicle(width_m=WIDTH, height_m=HEIGHT, antenna_height_m=MAST)
LINK = Link(
    frequency_hz=FREQUENCY,
    power_dbm=0,
    transmitter=VAN,
    receiver=VAN,
    ground=Ground.named("concrete", 0),
)
ROUNDS = 2


def plain(d: np.ndarray) -> np.ndarray:
    """Equations 1, 3 to 6, 10 and 12 of the paper, with E(df2) taken as equal to E(df1)."""
    k, n = wavenumber(FREQUENCY), 1.5
    lead, onward = np.hypot(WIDTH / 2, MAST), np.hypot(d - WIDTH / 2, MAST)
    incident, leaving = np.arctan2(MAST, WIDTH / 2), np.pi - np.arctan2(MAST, d - WIDTH / 2)
    total = 0j
    for beta in (leaving - incident, leaving + incident):
        for sign in (1, -1):
            turns = np.round((beta + sign * np.pi) / (2 * np.pi * n))
            x = k * lead * onward / (lead + onward) * 2 * np.cos(np.pi * n * turns - beta / 2) ** 2
            transition = 2j * np.sqrt(x) * np.exp(1j * x) * modfresnelm(np.sqrt(x))[0]
            total = total + transition / np.tan((np.pi + sign * beta) / (2 * n))
    coefficient = -np.exp(-0.25j * np.pi) / (2 * n * np.sqrt(2 * np.pi * k)) * total
    spread = np.sqrt(lead / (onward * (lead + onward))) / lead
    edge = coefficient * spread * np.exp(-1j * k * (lead + onward))
    bounced = np.hypot(d, 2 * (HEIGHT + MAST))
    epsilon = 2.35 - 0.003j / (2 * np.pi * FREQUENCY * 8.8541878128e-12)
    sine, root = 2 * (HEIGHT + MAST) / bounced, np.sqrt(epsilon - (d / bounced) ** 2)
    gamma = (epsilon * sine - root) / (epsilon * sine + root)
    field = np.exp(-1j * k * d) / d + gamma * np.exp(-1j * k * bounced) / bounced + 2 * edge
    return 20 * np.log10(np.abs(field) / (2 * k))


def seconds(work: Callable[[np.ndarray], object], count: int) -> float:
    distance_m, times = np.linspace(10, 200, count), []
    for _ in range(ROUNDS):
        start = time.process_time()
        work(distance_m)
        times.append(time.process_time() - start)
    return min(times)


def megabytes(work: Callable[[np.ndarray], object]) -> float:
    distance_m = np.linspace(10, 200, 10**6)
    tracemalloc.start()
    work(distance_m)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    four = partial(received_power_dbm, LINK, rays=4)
    sample = np.linspace(10, 200, 10_000)
    print(f"Largest difference from the peer: {np.abs(four(sample) - plain(sample)).max():.1e} dB")
    counts = [10**4, 10**5, 10**6, 3 * 10**6]
    times = [seconds(four, count) for count in counts]
    for count, time_s in zip(counts, times, strict=True):
        print(f"{count:>9,} distances: {time_s:.3f} s of CPU, {time_s / count * 1e6:.2f} µs each")
    print(f"Time goes as distances to the power {np.polyfit(*np.log([counts, times]), 1)[0]:.2f}")
    peer_s, eight_s = seconds(plain, 10**6), seconds(partial(received_power_dbm, LINK), 10**6)
    print(f"A million: peer {peer_s:.2f} s, {peer_s / times[2]:.1f}x ours; 8 rays {eight_s:.2f} s")
    million = assess(LINK, np.linspace(10, 200, 10**6), rays=4)
    with tempfile.TemporaryDirectory() as folder:
        write_s = seconds(lambda _: write_prediction(million, Path(folder, "power.csv")), 1)
    print(f"Writing them as CSV: {write_s:.2f} s, {write_s / times[2]:.1f}x computing them")
    print(f"Peak memory: ours {megabytes(four):.0f} MB, peer {megabytes(plain):.0f} MB")
