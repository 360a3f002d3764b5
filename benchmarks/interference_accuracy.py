"""Rays between vehicles against exact solutions and one another, and how honest the fit is."""

from dataclasses import replace

import numpy as np
from scipy.special import hankel2

from interference_moments import relative_field
from rangekit.model import Ground
from rangekit.processing.interference import Link, Vehicle, fit_ground, received_power_dbm
from rangekit.processing.interference._wedge import diffraction_coefficient, is_lit
from rangekit.simulators._vehicle_site import ParkedVehicle, VehicleSite, wedge_factor

SHAPE = {"width_m": 1.85, "height_m": 3.0, "antenna_height_m": 0.8}
VAN = Vehicle(**SHAPE)
CAR = Vehicle(width_m=1.7, height_m=1.4, antenna_height_m=0.3)
PAPER = Link(
    frequency_hz=450e6,
    power_dbm=0,
    transmitter=VAN,
    receiver=VAN,
    ground=Ground.named("concrete", 0),
)
K = 2 * np.pi / PAPER.wavelength_m
TRIALS = 20


def wedge(hard: bool, radius_m: float) -> float:
    """The largest error all round the van's edge, relative to the free-space field."""
    lead_m, start = np.hypot(0.925, 0.8), np.arctan2(0.8, 0.925)
    boundaries = np.pi + np.add.outer([-start, start], [-1e-6, 0, 1e-6])
    angle = np.append(np.radians(np.arange(0, 270, 0.5)), boundaries)
    source, points = -K * lead_m * np.exp(-1j * start), -K * radius_m * np.exp(-1j * angle)
    direct, image = (hankel2(0, abs(points - each)) for each in (source, np.conj(source)))
    length_m = np.array(lead_m * radius_m / (lead_m + radius_m))
    edge = hankel2(0, K * lead_m) * diffraction_coefficient(K, length_m, angle, start, hard=hard)
    rays = direct * is_lit(angle, start) + (1 if hard else -1) * image * is_lit(angle, -start)
    rays += edge * np.exp(-1j * K * radius_m) / np.sqrt(radius_m)
    exact = [wedge_factor(source, point, hard=hard) for point in points]
    return 20 * np.log10(np.abs(rays / direct - exact).max())


def site_dbm(link: Link, distance_m: np.ndarray) -> np.ndarray:
    van, vertical = ParkedVehicle(**SHAPE), link.polarisation == "vertical"
    site = VehicleSite(transmitter=van, receiver=van, ground=link.ground, vertical=vertical)
    return -np.array([site.loss_db(link.frequency_hz, each) for each in distance_m])


def spread(difference_db: np.ndarray) -> str:
    return f"{np.sqrt(np.mean(difference_db**2)):.2f} RMS, {np.abs(difference_db).max():.2f} most"


def models(link: Link) -> None:
    near_m, far_m = np.arange(10, 200.01, 0.1), np.array([500, 1000, 3000])
    four, seven, eight = (received_power_dbm(link, near_m, rays=rays) for rays in (4, 7, 8))
    far = np.subtract(*(received_power_dbm(link, far_m, rays=rays) for rays in (4, 7)))
    print(f"  4 - 7 rays, 10 to 200 m: {spread(four - seven)}; at {far_m} m: {far.round(1)}")
    print(f"  7 - 8 rays: {spread(seven - eight)}")
    print(f"  8 rays - site of exact wedges: {spread(eight[::5] - site_dbm(link, near_m[::5]))}")


def moments(link: Link) -> None:
    bands = {"10 to 50 m": np.geomspace(10, 50, 12), "100 m to 1 km": np.geomspace(100, 1e3, 6)}
    for band, distance_m in (bands | {"10 km": np.array([1e4])}).items():
        field = np.abs([relative_field(link, each, -1) for each in distance_m])
        exact = 20 * np.log10(field / (2 * K * distance_m))
        errors = {n: received_power_dbm(link, distance_m, rays=n) - exact for n in (2, 4, 7, 8)}
        print(f"  {band}:", "; ".join(f"{n} rays {spread(error)}" for n, error in errors.items()))
    cars = replace(link, transmitter=CAR, receiver=CAR)
    exact = 20 * np.log10(abs(relative_field(cars, 300, -1)) / (600 * K))
    errors = [f"{received_power_dbm(cars, 300, rays=n) - exact:+.2f}" for n in (2, 4, 7, 8)]
    print("  two cars at 300 m, with 2, 4, 7 and 8 rays:", *errors)
    for behind_m in (0, 3, 10):
        exact = 20 * np.log10(abs(relative_field(link, 1e3, -1, behind_m)) / (2e3 * K))
        error = received_power_dbm(link, 1e3) - exact
        print(f"  8 rays at 1 km, roofs {behind_m} m longer behind: {error:+.2f}")


def fits(ground: Ground, noise_db: float) -> None:
    distance_m, random = np.geomspace(10, 200, 36), np.random.default_rng(0)
    clean = site_dbm(replace(PAPER, ground=ground), distance_m)
    found = [
        fit_ground(PAPER, distance_m, clean + random.normal(0, noise_db, len(clean)))
        for _ in range(TRIALS)
    ]
    for name in ("permittivity", "conductivity_s_m"):
        truth, estimates = getattr(ground, name), [getattr(fit, name) for fit in found]
        held = sum(each.low <= truth <= (each.high or np.inf) for each in estimates)
        known = sum(each.value is not None for each in estimates)
        print(f"  {name} {truth:g}, noise {noise_db} dB: held {held}, determined {known}")


if __name__ == "__main__":
    # The solver needs a mirror. Both of these reflect with −1, as real grounds do near grazing.
    mirrors = {"vertical": Ground(z_m=0, permeability=1e16), "horizontal": Ground.named("pec", 0)}
    for polarisation, mirror in mirrors.items():
        turned = replace(PAPER, polarisation=polarisation)
        errors = [f"{wedge(polarisation == 'vertical', radius):.1f}" for radius in (9, 200)]
        print(f"{polarisation}: UTD against the wedge series at 9 and 200 m, dB:", *errors)
        for name in ("concrete", "wet-ground"):
            print(f"{polarisation}, {name}, dB")
            models(replace(turned, ground=Ground.named(name, 0)))
        print(f"{polarisation}, against the method of moments, dB")
        moments(replace(turned, ground=mirror))
    print(f"Of {TRIALS} fits, those whose interval held the truth, and those that gave a value")
    for permittivity, conductivity, noise in ((25, 0.02, 0.5), (2.35, 0.003, 0.5), (81, 5, 1)):
        fits(Ground(z_m=0, permittivity=permittivity, conductivity_s_m=conductivity), noise)
