"""Time and peak memory of each method, at the usual and at ten times the number of samples.

The peer is ducc0's spin-1 analysis plus synthesis of a whole sphere at the same step, in the same
process. Each case has a process of its own. Reads /proc, so it needs Linux. Give part of a case's
name to run it alone.
"""

import subprocess
import sys
import time
from dataclasses import replace

import ducc0
import numpy as np

from rangekit.model import Dipoles, Ground, SphericalGrid
from rangekit.processing import Echoes, TransformSettings, enl_db, expand
from rangekit.processing._feasibility import fit_bytes
from rangekit.processing._fitting import samples_of
from scenes import BOX_M, aperture, echoes, jittered, noisy, rings, vehicle
from transform_memory import peak_mb

CAR = TransformSettings(radius_m=4, min_sphere_m=2.7)
CURRENTS = replace(CAR, truncation="eqc", box_m=BOX_M)
HORN = TransformSettings(radius_m=0.9, min_sphere_m=0.31)
OFFSET = TransformSettings(radius_m=4, min_sphere_m=0.5, center_m=(-1.6, 0, 0.5))
ECHOES = echoes(6)
DIRECTIONS = [
    (round(np.degrees(np.arctan2(np.hypot(x, y), z))), round(np.degrees(np.arctan2(y, x))))
    for x, y, z in ECHOES.position_m
]
FILTER = replace(CAR, filter_sphere_m=(-1.6, 0, 0.5, 0.5))
# The antenna, the usual number of intervals in θ, where the scan stops, and the settings.
CASES = {
    "translated SWE, 2 GHz": (lambda: vehicle("tailgate", 2e9), 54, 180, OFFSET),
    "spatial filter, 600 MHz": (lambda: vehicle("tailgate", 6e8), 54, 180, FILTER),
    "ground, 600 MHz": (vehicle, 54, 180, replace(CAR, ground=Ground.named("asphalt", -0.4))),
    "zero padding, 600 MHz": (vehicle, 54, 110, replace(CAR, truncation="zero")),
    "modal filtering, 600 MHz": (vehicle, 54, 110, replace(CAR, truncation="imf")),
    "currents, 600 MHz": (vehicle, 54, 110, CURRENTS),
    "currents, 2 GHz": (lambda: vehicle("bumper", 2e9), 126, 110, CURRENTS),
    "plane waves, jittered, 5 GHz": (aperture, 60, 180, replace(HORN, method="plane-wave")),
    **{
        f"echo {name}, 5 GHz": (aperture, 60, 180, replace(HORN, echoes=known))
        for name, known in {
            "positions": Echoes(positions_m=ECHOES.position_m),
            "directions": Echoes(directions_deg=DIRECTIONS),
            "auto": Echoes(search="auto"),
            "aperture-plane": Echoes(search="aperture-plane"),
        }.items()
    },
}


def peer_s(intervals: int) -> float:
    field = np.ones((2, intervals + 1, 2 * intervals))
    options = {"spin": 1, "lmax": intervals - 1, "geometry": "CC", "nthreads": 2}
    times = []
    for _ in range(15):
        start = time.perf_counter()
        for _ in ("real", "imaginary"):
            alm = ducc0.sht.analysis_2d(map=field, **options)
            ducc0.sht.synthesis_2d(alm=alm, map=np.empty_like(field), **options)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def run_case(name: str, factor: int) -> None:
    make, intervals, theta_max_deg, settings = CASES[name]
    intervals = round(intervals * factor**0.5 / 18) * 18 if factor > 1 else intervals
    antenna: Dipoles = make()
    grid = rings(intervals, theta_max_deg)
    near = antenna.near_field(grid, settings.radius_m)
    if settings.echoes:
        echo = ECHOES.near_field(grid, settings.radius_m)
        near = replace(near, e_theta=near.e_theta + echo.e_theta, e_phi=near.e_phi + echo.e_phi)
    if settings.method == "plane-wave":
        near = jittered(antenna, grid, settings.radius_m, 1.0, 0.005)
    near = noisy(near, -60)
    peer, before_mb = peer_s(intervals), peak_mb()
    start = time.perf_counter()
    expansion = expand(near, settings, check=False)
    far = expansion.far_field(SphericalGrid(np.arange(0, theta_max_deg + 1, 2), range(0, 360, 2)))
    seconds, peak = time.perf_counter() - start, peak_mb()
    iterations = sum(fit.iterations for fit in (*expansion.fits, *expansion.echo_fits))
    error = "" if settings.ground else f", ENL {enl_db(antenna.far_field(far.grid), far)[0]:.0f} dB"
    estimate = fit_bytes(near.frequency_hz, samples_of(near), settings) / 1e6
    print(
        f"{name}, {near.e_theta.size:,} directions: {seconds:.2f} s, {seconds / peer:,.0f}x ducc0; "
        f"peak {peak:,.0f} MB, {peak / before_mb:.1f}x ducc0's "
        f"({peak - before_mb:,.0f} added, {estimate:,.0f} estimated); {iterations} "
        f"iterations{error}"
    )


if __name__ == "__main__":
    if len(sys.argv) == 3:
        run_case(sys.argv[1], int(sys.argv[2]))
    else:
        for case in (name for name in CASES if "".join(sys.argv[1:]) in name):
            for times_usual in ("1", "10"):
                subprocess.run([sys.executable, __file__, case, times_usual], timeout=1800)
