"""The time to read a pattern file beside numpy.loadtxt, and the simulated antenna's fit."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from rangekit.formats import read_pattern, write_ffe, write_ffs, write_field_csv
from rangekit.model import Dipoles, SphericalGrid
from rangekit.processing import enl_db, expand_far_field
from rangekit.processing._equivalent_dipoles import equivalent_dipoles


def antenna(frequency_hz: list[float], radius_m: float) -> Dipoles:
    random = np.random.default_rng(0)
    position = random.normal(size=(20, 3))
    position *= radius_m / np.linalg.norm(position, axis=1).max()
    return Dipoles(np.array(frequency_hz), position, random.normal(size=(20, 6)).view(complex))


def cpu_s(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    far = antenna([1e9, 2e9, 3e9], 0.1).far_field(SphericalGrid.regular(1))
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"far.{kind}" for kind in ("csv", "ffs", "ffe")]
        for path, write in zip(paths, (write_field_csv, write_ffs, write_ffe), strict=True):
            write(path, far)
        peer_s = cpu_s(partial(np.loadtxt, paths[0], delimiter=",", skiprows=1))
        for path in paths:
            print(f"{path.suffix}: {cpu_s(partial(read_pattern, path)) / peer_s:.1f} x loadtxt")
    grid = SphericalGrid.regular(15)
    for radius_m in (0.05, 0.5, 1.5):
        exact = antenna([1e9], radius_m)
        fit = equivalent_dipoles(expand_far_field(exact.far_field(SphericalGrid.regular(3))))
        far_db = enl_db(exact.far_field(grid), fit.far_field(grid), "rms")[0]
        near_db = enl_db(exact.near_field(grid, 3), fit.near_field(grid, 3), "rms")[0]
        print(
            f"radius {radius_m} m: {len(fit.position_m):,} dipoles, far field {far_db:.0f} dB, "
            f"near field at 3 m {near_db:.0f} dB"
        )


if __name__ == "__main__":
    main()
