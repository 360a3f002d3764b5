"""Near field to far field over a sweep, against ducc0's spin-1 analysis plus synthesis.

ducc0 transforms real maps, so one complex field takes it two analyses and two syntheses. It does
no radial or probe correction and no diagnosis; rangekit's time includes all three.
"""

import statistics
import time
from collections.abc import Callable

import ducc0
import numpy as np
from threadpoolctl import threadpool_limits

from cloud import dipole_cloud
from rangekit.processing import enl_db, near_to_far

FREQUENCIES = 64
THREADS = 2
ROUNDS = 9


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def measure(order: int) -> None:
    dipoles, near, settings = dipole_cloud(order, FREQUENCIES)
    pairs = np.stack([near.e_theta, near.e_phi], axis=1)
    maps = np.ascontiguousarray(np.concatenate([pairs.real, pairs.imag]))
    results = np.empty_like(maps)
    options = {"spin": 1, "lmax": order, "geometry": "CC", "nthreads": THREADS}

    def peer() -> None:
        for source, result in zip(maps, results, strict=True):
            alm = ducc0.sht.analysis_2d(map=source, **options)
            ducc0.sht.synthesis_2d(alm=alm, map=result, **options)

    def ours() -> object:
        return near_to_far(near, settings, threads=THREADS)

    cold_s = seconds(ours)
    peer()
    # Taking turns exposes both to the same state of the machine.
    rounds = [(seconds(ours), seconds(peer)) for _ in range(ROUNDS)]
    warm_s, peer_s = map(statistics.median, zip(*rounds, strict=True))
    ratios = [theirs / mine for mine, theirs in rounds]
    last = slice(-1, None)
    far = near_to_far(near.select(last), settings)
    error_db = enl_db(dipoles.select(last).far_field(near.grid), far)[0]
    each = 1e3 / FREQUENCIES
    print(
        f"N = {order}: ducc0 {peer_s * each:.2f} ms a frequency; "
        f"warm {warm_s * each:.2f} ms, {peer_s / warm_s:.2f}x "
        f"(rounds {min(ratios):.2f} to {max(ratios):.2f}); "
        f"cold {cold_s * each:.2f} ms, {peer_s / cold_s:.2f}x; ENL {error_db:.0f} dB"
    )


if __name__ == "__main__":
    with threadpool_limits(THREADS):
        for highest_order in (89, 179):
            measure(highest_order)
