"""The dipole fit of a 520-point scan as the sweep grows, beside a plain NumPy fit, in CPU time.

The plain fit builds each frequency's matrix from the formula and calls `numpy.linalg.lstsq`. It
chooses no regularisation and gives no errors.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from rangekit.model import wavenumber
from rangekit.processing.emissions import MagneticScan, Sources, fit_dipoles
from rangekit.simulators._boards import trace
from rangekit.simulators._loop_probe import LoopProbe, probe_factor_db

POINTS_M = np.array(
    [[x, y, 0.011] for x in np.linspace(-0.125, 0.125, 40) for y in np.linspace(-0.03, 0.03, 13)]
)
WIRE = Sources.along({"wire": [[-0.1, 0, 0], [-0.1, 0, 0.0035], [0.1, 0, 0.0035]]})
GRID = Sources.grid([-0.105, 0.105], [-0.0075, 0.0075], height_m=0.0035, spacing_m=0.005)


def simulated_scan(frequencies: int) -> MagneticScan:
    frequency_hz = np.linspace(30e6, 1e9, frequencies)
    probe = LoopProbe(trace().currents(frequency_hz))
    volts = np.array([[probe.voltage(point, axis) for axis in np.eye(3)] for point in POINTS_M])
    field = volts * 10 ** (probe_factor_db(frequency_hz) / 20)
    return MagneticScan(frequency_hz, POINTS_M, field.transpose(2, 0, 1))


def noisy(scan: MagneticScan) -> MagneticScan:
    """At −30 dB, which makes the fit search every residual for a missing via."""
    size = np.sqrt((abs(scan.field_a_m) ** 2).mean(axis=(1, 2), keepdims=True) / 2000)
    noise = np.random.default_rng(0).normal(size=(*scan.field_a_m.shape, 2)) @ [1, 1j]
    return MagneticScan(scan.frequency_hz, POINTS_M, scan.field_a_m + size * noise)


def first(scan: MagneticScan, count: int) -> MagneticScan:
    return MagneticScan(scan.frequency_hz[:count], POINTS_M, scan.field_a_m[:count])


def plain_fit(scan: MagneticScan) -> None:
    geometry = []
    for mirror, sign in (([1, 1, 1], 1), ([1, 1, -1], -1)):
        separation = POINTS_M[:, None] - WIRE.position_m * mirror
        distance = np.linalg.norm(separation, axis=-1)[:, None]
        turned = np.cross(sign * WIRE.direction * mirror, separation).transpose(0, 2, 1)
        geometry.append((distance, turned / (4 * np.pi * distance**3)))
    for k, field in zip(wavenumber(scan.frequency_hz), scan.field_a_m, strict=True):
        coupling = sum(static * ((1 + 1j * k * r) * np.exp(-1j * k * r)) for r, static in geometry)
        np.linalg.lstsq(coupling.reshape(field.size, -1) @ WIRE.basis, field.ravel())


def seconds(action: Callable[[], object], repeats: int = 2) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        action()
        times.append(time.process_time() - start)
    return min(times)


if __name__ == "__main__":
    whole = simulated_scan(1000)
    fit_dipoles(first(whole, 2), WIRE)
    with threadpool_limits(1):
        plain_s = seconds(partial(plain_fit, first(whole, 100))) / 100
        print(f"Plain fit: {1e3 * plain_s:.2f} ms a frequency")
        for name, scan, sources, counts in (
            ("Path", whole, WIRE, (125, 250, 500, 1000)),
            ("Noisy scan, path", noisy(whole), WIRE, (1000,)),
            ("Grid", whole, GRID, (8, 16)),
        ):
            for count in counts:
                total_s = seconds(partial(fit_dipoles, first(scan, count), sources))
                ratio = f", {plain_s * count / total_s:.1f} times faster" * (sources is WIRE)
                print(
                    f"{name} of {len(sources.position_m)} dipoles, {count:,} frequencies: "
                    f"{total_s:.2f} s, {1e3 * total_s / count:.2f} ms each{ratio}"
                )
