"""Peak memory of the transform, beside ducc0's. Each case runs in a process of its own.

Reads /proc, so it needs Linux.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

from cloud import dipole_cloud
from rangekit.processing import near_to_far

THREADS = 2
CASES = ((359, 1), (359, 64), (89, 64), (89, 256), (89, 1024))


def peak_mb() -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) * 1024 / 1e6


def run_case(tool: str, order: int, frequencies: int) -> None:
    _, near, settings = dipole_cloud(order, frequencies)
    if tool == "rangekit":
        near_to_far(near, settings, threads=THREADS)
    else:
        import ducc0

        options = {"spin": 1, "lmax": order, "geometry": "CC", "nthreads": THREADS}
        results = np.empty((frequencies, 2, 2, *near.grid.shape))
        for index, pair in enumerate(zip(near.e_theta, near.e_phi, strict=True)):
            for part, result in zip((np.real, np.imag), results[index], strict=True):
                alm = ducc0.sht.analysis_2d(map=part(np.array(pair)), **options)
                ducc0.sht.synthesis_2d(alm=alm, map=result, **options)
    print(peak_mb(), 4 * near.e_theta.nbytes / 1e6)


def in_own_process(*case: object) -> list[float]:
    output = subprocess.check_output([sys.executable, __file__, *map(str, case)], timeout=900)
    return [float(word) for word in output.split()]


if __name__ == "__main__":
    if len(sys.argv) > 1:
        run_case(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
    else:
        for highest_order, count in CASES:
            ours, fields = in_own_process("rangekit", highest_order, count)
            peer, _ = in_own_process("ducc0", highest_order, count)
            print(
                f"N = {highest_order}, {count} frequencies: peak {ours:.0f} MB, "
                f"{ours / peer:.1f}x ducc0's; {ours - fields:.0f} MB beyond input and output"
            )
