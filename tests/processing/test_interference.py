from dataclasses import replace

import numpy as np
import pytest
from scipy.special import hankel2, jv, modfresnelm

from rangekit.model import Dipoles, Ground, InputError, RangekitWarning, SphericalGrid
from rangekit.processing import expand_far_field
from rangekit.processing.interference import (
    ElevationPattern,
    Link,
    Vehicle,
    fit_ground,
    received_power_dbm,
    separation_m,
)
from rangekit.processing.interference._doubts import doubts
from rangekit.processing.interference._wedge import _transition, diffraction_coefficient, is_lit
from rangekit.simulators._vehicle_site import ParkedVehicle, VehicleSite

VAN = Vehicle(width_m=1.85, height_m=3, antenna_height_m=0.8)
CAR = Vehicle(width_m=1.7, height_m=1.4, antenna_height_m=0.3)
LORRY = Vehicle(width_m=2.5, height_m=4, antenna_height_m=0.2)
WET = Ground.named("wet-ground", 0)
PAPER = Link(
    frequency_hz=450e6,
    power_dbm=35,
    transmitter=replace(VAN, gain_dbi=2.1),
    receiver=replace(VAN, gain_dbi=4.3),
    ground=Ground.named("concrete", 0),
)
WAVELENGTH = 299792458 / 450e6
K = 2 * np.pi / WAVELENGTH
polarisations = pytest.mark.parametrize("polarisation", ["vertical", "horizontal"])


def test_the_transition_function_is_fresnel_s_integral():
    root = np.append(0, np.geomspace(1e-6, 300, 500))
    expected = 2j * root * np.exp(1j * root**2) * modfresnelm(root)[0]
    assert np.sqrt(1j * np.pi) * root * _transition(root) == pytest.approx(expected, abs=1e-8)


def wedge_series(source, source_angle, radius, angle, hard):
    """A line source's exact field, with k = 1."""
    order = np.arange(int(1.5 * source + 80))[:, None] / 1.5
    shape = np.cos if hard else np.sin
    terms = jv(order, source) * hankel2(order, radius) * shape(order * source_angle)
    return (np.where(order, 4, 2) / 1.5 * terms * shape(order * angle)).sum(axis=0)


@pytest.mark.parametrize("hard", [True, False])
@pytest.mark.parametrize("source_deg", [5, 40.86, 80])
@pytest.mark.parametrize(("source", "radius", "limit"), [(11.5, 85, 0.01), (150, 1200, 0.001)])
def test_utd_is_the_exact_wedge_series_all_round(hard, source_deg, source, radius, limit):
    start = np.radians(source_deg)
    near_boundaries = np.pi + np.add.outer([-start, start], [-1e-3, -1e-9, 0, 1e-9, 1e-3])
    angle = np.append(np.radians(np.arange(271)), near_boundaries)
    observer = radius * np.exp(1j * angle)
    direct, image = (hankel2(0, abs(observer - source * np.exp(j * start))) for j in (1j, -1j))
    length = np.array(source * radius / (source + radius))
    edge = hankel2(0, source) * diffraction_coefficient(1, length, angle, start, hard=hard)
    total = (
        direct * is_lit(angle, start)
        + image * is_lit(angle, -start) * (1 if hard else -1)
        + edge * np.exp(-1j * radius) / np.sqrt(radius)
    )
    exact = wedge_series(source, start, radius, angle, hard)
    assert np.abs((total - exact) / direct).max() < limit


@polarisations
def test_two_rays_are_the_closed_form(polarisation):
    distance = np.geomspace(3, 3e4, 300)
    link = replace(PAPER, receiver=replace(CAR, gain_dbi=4.3), polarisation=polarisation)
    direct, bounced = np.hypot(distance, 3.8 - 1.7), np.hypot(distance, 3.8 + 1.7)
    epsilon = 2.35 - 0.003j / (2 * np.pi * 450e6 * 8.8541878128e-12)
    root = np.sqrt(epsilon - (distance / bounced) ** 2)
    sine = 5.5 / bounced * (epsilon if polarisation == "vertical" else 1)
    gamma = (sine - root) / (sine + root)
    field = np.exp(-1j * K * direct) / direct + gamma * np.exp(-1j * K * bounced) / bounced
    power = received_power_dbm(link, distance, rays=2)
    assert power == pytest.approx(41.4 + 20 * np.log10(abs(field) / (2 * K)), abs=1e-6)


def test_two_rays_over_metal_tend_to_the_plane_earth_law():
    link = replace(PAPER, ground=Ground.named("pec", 0), polarisation="horizontal")
    expected = 41.4 + 40 * np.log10(3.8 / 3e4)
    assert received_power_dbm(link, 3e4, rays=2) == pytest.approx(expected, abs=1e-3)


def test_the_critical_distance_and_break_point():
    assert PAPER.critical_distance_m == pytest.approx(1.85 * 3.8 / 0.8)
    assert PAPER.break_point_m == pytest.approx((16 * 3.8**2 - WAVELENGTH**2) / (4 * WAVELENGTH))
    link = replace(PAPER, receiver=CAR)
    far = link.break_point_m
    assert np.hypot(far, 5.5) - np.hypot(far, 2.1) == pytest.approx(WAVELENGTH / 2)
    sides = link.critical_distance_m * np.array([0.999, 1.001])
    change = received_power_dbm(link, sides, rays=4) - received_power_dbm(
        replace(link, ground=WET), sides, rays=4
    )
    assert change[0] == 0
    assert abs(change[1]) > 0.1


def test_how_far_four_and_seven_rays_differ_on_the_paper_s_case():
    distance = np.append(np.arange(10, 200.01, 0.1), 3000)
    four, seven = (received_power_dbm(PAPER, distance, rays=rays) for rays in (4, 7))
    assert np.abs(four - seven)[:-1].max() == pytest.approx(0.49, abs=0.01)
    assert four[-1] - seven[-1] == pytest.approx(5.2, abs=0.1)
    assert "4 rays differ by +5.0 dB" in doubts(PAPER, distance, 4)[0]
    assert doubts(PAPER, distance, 8) == []


@pytest.mark.parametrize("rays", [2, 4, 7])
def test_fewer_rays_are_doubted_wherever_they_fail_but_not_for_a_null(rays):
    distance = np.arange(10, 200.01, 0.1)
    assert doubts(PAPER, distance, rays) == doubts(replace(PAPER, ground=WET), distance, rays) == []
    low = replace(CAR, antenna_height_m=0.06, height_m=3)
    link = replace(PAPER, transmitter=low, receiver=low, polarisation="horizontal")
    assert f"{rays} rays differ by +" in doubts(link, np.linspace(10, 300, 30), rays)[0]


def test_a_false_null_of_four_rays_is_doubted_though_the_ends_are_right():
    low = replace(VAN, height_m=1.5, antenna_height_m=0.4)
    link = replace(PAPER, transmitter=low, receiver=low, ground=Ground(z_m=0, permittivity=15))
    ends = np.array([10, 1100.0])
    assert doubts(link, ends, 4) == []
    assert "4 rays differ by -" in doubts(link, np.arange(*ends), 4)[0]


def test_close_edges_are_doubted_in_horizontal_polarisation():
    link = replace(PAPER, polarisation="horizontal")
    assert "edges are close" in doubts(link, np.array([5.0]), 8)[0]
    assert doubts(link, np.array([6.0]), 8) == doubts(PAPER, np.array([5.0]), 8) == []


def test_the_far_level_falls_with_a_vehicle_s_height_only_with_four_rays():
    def change_db(rays):
        vans = (replace(VAN, height_m=height, antenna_height_m=0.4) for height in (1.5, 2, 3, 4))
        links = (replace(PAPER, transmitter=van, receiver=van) for van in vans)
        return np.diff([received_power_dbm(link, 5000, rays=rays) for link in links])

    assert change_db(4).max() < 0 < min(change_db(rays).min() for rays in (2, 7, 8))


@polarisations
@pytest.mark.parametrize("other", [VAN, CAR, LORRY])
def test_eight_rays_agree_with_the_site_of_exact_wedges(polarisation, other):
    link = replace(PAPER, transmitter=VAN, receiver=other, ground=WET, polarisation=polarisation)
    first, second = (
        ParkedVehicle(width_m=v.width_m, height_m=v.height_m, antenna_height_m=v.antenna_height_m)
        for v in link.vehicles
    )
    site = VehicleSite(
        transmitter=first, receiver=second, ground=WET, vertical=polarisation == "vertical"
    )
    distance = np.geomspace(20, 2e4, 25)
    expected = [35 - site.loss_db(450e6, each) for each in distance]
    assert received_power_dbm(link, distance) == pytest.approx(expected, abs=0.5)


@polarisations
@pytest.mark.parametrize("rays", [4, 7, 8])
def test_a_taller_vehicle_s_shadow_and_reflection_leave_no_jump(polarisation, rays):
    # The lorry's edge hides the car's antenna; the car's roof reflects up to a tall mast.
    mast = replace(VAN, antenna_height_m=2)
    for other, boundary in ((LORRY, 1.25 * 2.5 / 0.2), (mast, 0.85 * 3.9 / 0.3)):
        link = replace(PAPER, transmitter=CAR, receiver=other, polarisation=polarisation)
        power = received_power_dbm(link, boundary + np.array([-1e-7, 0, 1e-7]), rays=rays)
        # As a share of the free-space field, all of which the hidden ray would take with it.
        assert np.ptp(10 ** ((power - 35) / 20)) * 2 * K * boundary < 0.02


@polarisations
def test_eight_rays_are_continuous_at_the_critical_distance(polarisation):
    box = Vehicle(width_m=2, height_m=3, antenna_height_m=1)
    link = replace(PAPER, transmitter=box, receiver=box, ground=WET, polarisation=polarisation)
    assert np.ptp(received_power_dbm(link, [8 - 1e-7, 8, 8 + 1e-7])) < 0.3


def waves_of(position, moment):
    dipoles = Dipoles(np.array([450e6]), np.array([position], float), np.array([moment], complex))
    return expand_far_field(dipoles.far_field(SphericalGrid.regular(10)))


@polarisations
@pytest.mark.parametrize("rays", [2, 4, 7, 8])
def test_swapping_the_vehicles_changes_nothing(polarisation, rays):
    pattern = ElevationPattern.of(waves_of([0.1, 0, 0.1], [1, 2j, 3]), polarisation)
    for other in (VAN, CAR, LORRY):
        link = replace(PAPER, receiver=replace(other, pattern=pattern), polarisation=polarisation)
        swapped = replace(link, transmitter=link.receiver, receiver=link.transmitter)
        there, back = (
            received_power_dbm(each, np.geomspace(3, 300, 50), rays=rays)
            for each in (link, swapped)
        )
        assert there == pytest.approx(back, abs=1e-9)


@polarisations
def test_patterns_give_the_field_of_a_dipole_and_its_image(polarisation):
    moment = [0, 0, 1] if polarisation == "vertical" else [0, 1, 0]
    pattern = ElevationPattern.of(waves_of([0, 0, 0], moment), polarisation)
    first, second = (replace(vehicle, pattern=pattern) for vehicle in (VAN, CAR))
    link = replace(PAPER, transmitter=first, receiver=second, ground=Ground.named("pec", 0))
    link = replace(link, polarisation=polarisation, frequency_hz=45e9)
    distance = np.linspace(3, 30, 40)
    moments = np.array([moment, np.multiply(moment, [-1, -1, 1])], complex)
    pair = Dipoles(np.array([45e9]), np.array([[0, 0, 3.8], [0, 0, -3.8]]), moments)
    points = np.stack([distance, 0 * distance, 0 * distance + 1.7], axis=1)
    # A unit moment's broadside field is Z₀k/4πr, and a short dipole's gain is 1.5.
    field = abs(pair.electric_field(points)[0] @ moment) / (376.730313 * 100 * K / 4 / np.pi)
    found = 10 ** ((received_power_dbm(link, distance, rays=2) - 35) / 20) * 200 * K / 1.5
    assert found * distance == pytest.approx(field * distance, abs=1e-3)


@polarisations
def test_a_pattern_s_phase_moves_the_antenna(polarisation):
    moment = [0, 0, 1] if polarisation == "vertical" else [0, 1, 0]
    raised, centred = (
        ElevationPattern.of(waves_of([0, 0, z], moment), polarisation) for z in (0.05, 0)
    )
    distance = np.linspace(20, 200, 60)
    by_phase, by_mast, unmoved = (
        received_power_dbm(
            replace(
                PAPER,
                receiver=replace(VAN, pattern=pattern, antenna_height_m=mast),
                polarisation=polarisation,
            ),
            distance,
        )
        for pattern, mast in ((raised, 0.8), (centred, 0.85), (centred, 0.8))
    )
    assert np.std(by_phase - by_mast) < 0.15 * np.std(unmoved - by_mast)


def test_a_pattern_may_face_along_its_pole():
    upright = ElevationPattern.of(waves_of([0.1, 0, 0.05], [0, 0, 1]), "vertical")
    lying = ElevationPattern.of(waves_of([0.05, 0, 0.1], [1, 0, 0]), "vertical", (0, 180))
    assert lying.field == pytest.approx(upright.field, abs=1e-6)
    with pytest.warns(RangekitWarning, match="under its peak"):
        ElevationPattern.of(waves_of([0, 0, 0], [1, 0, 0]), "vertical")


@pytest.mark.parametrize("threshold", [-8, -14, -23, -60])
def test_the_separation_is_the_last_crossing(threshold):
    link = replace(PAPER, ground=WET, polarisation="horizontal")
    distance = np.geomspace(1.86, 5000, 20_000)
    last = distance[received_power_dbm(link, distance) >= threshold][-1]
    assert separation_m(link, threshold) == pytest.approx(last, rel=5e-4)


def test_thresholds_that_are_never_or_always_met():
    assert separation_m(PAPER, 40) == 1.85
    with pytest.raises(InputError, match="still above"):
        separation_m(PAPER, -200)


def measured(ground, distance, noise_db):
    van = ParkedVehicle(width_m=1.85, height_m=3, antenna_height_m=0.8)
    site = VehicleSite(transmitter=van, receiver=van, ground=ground)
    noise = np.random.default_rng(0).normal(0, noise_db, len(distance))
    return distance, np.array([39.4 - site.loss_db(450e6, each) for each in distance]) + noise


def test_the_fit_finds_what_the_data_determines():
    wet = fit_ground(PAPER, *measured(WET, np.geomspace(10, 200, 50), 0.3))
    assert wet.permittivity.low < 25 < wet.permittivity.high
    assert wet.permittivity.value == pytest.approx(25, rel=0.15)
    assert (wet.conductivity_s_m.value, wet.conductivity_s_m.low) == (None, 0)
    assert wet.conductivity_s_m.high > 0.02
    assert (wet.offset_db, wet.residual_rms_db) == pytest.approx((-2, 0.3), abs=0.15)
    salty = Ground(z_m=0, permittivity=81, conductivity_s_m=5)
    sea = fit_ground(PAPER, *measured(salty, np.geomspace(10, 200, 50), 0.3))
    assert sea.conductivity_s_m.value == pytest.approx(5, rel=0.15)
    assert sea.permittivity.value is None


@pytest.mark.parametrize(
    ("start", "stop", "noise"), [(500, 1000, 0), (3, 8, 0), (10, 200, 6)], ids=str
)
def test_grazing_hidden_or_noisy_data_determines_nothing(start, stop, noise):
    fit = fit_ground(PAPER, *measured(WET, np.geomspace(start, stop, 20), noise), rays=7)
    assert fit.permittivity.value is fit.conductivity_s_m.value is None
    assert fit.permittivity.low < 25 < (fit.permittivity.high or np.inf)


def test_a_wrong_height_is_not_taken_for_a_ground_of_air():
    link = replace(PAPER, transmitter=replace(VAN, height_m=2.7))
    dry = Ground(z_m=0, permittivity=6, conductivity_s_m=0.01)
    fit = fit_ground(link, *measured(dry, np.geomspace(10, 200, 36), 0))
    assert "error in the geometry" in fit.doubt
    assert fit.permittivity.value is fit.conductivity_s_m.value is None
