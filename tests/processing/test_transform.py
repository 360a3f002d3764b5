import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from rangekit.formats import read_field_csv
from rangekit.model import (
    Dipoles,
    InputError,
    RangekitWarning,
    SphericalField,
    SphericalGrid,
    wavenumber,
)
from rangekit.processing import (
    RingSpectra,
    TransformSettings,
    _tables,
    enl_db,
    expand,
    far_field,
    near_to_far,
    pattern_probe,
    valid_theta_deg,
)
from support import DATA, cloud, worst_error_db

K = wavenumber(1e9)
CAR = TransformSettings(radius_m=4, min_sphere_m=2.6)
SMALL = TransformSettings(radius_m=1.0, min_sphere_m=0.3)


def reference(name):
    return read_field_csv(DATA / f"{name}.csv.gz")


def test_nec_car_with_the_ideal_probe():
    assert enl_db(reference("car-far"), near_to_far(reference("car-near"), CAR)) < -70


def test_nec_car_with_the_end_fire_probe():
    truth, near = reference("car-far"), reference("car-near-probe")
    probe = pattern_probe(reference("probe-far"), near.frequency_hz)
    assert enl_db(truth, near_to_far(near, replace(CAR, probe=probe), truth.grid)) < -70


def test_nec_car_cut_at_110_degrees_and_padded_with_zeros():
    near, truth = reference("car-near-110"), reference("car-far")
    with pytest.raises(InputError, match="--truncation zero"):
        near_to_far(near, CAR)
    with pytest.warns(RangekitWarning, match="0° to 69° only"):
        far = near_to_far(near, replace(CAR, truncation="zero"))
    part = SphericalField(truth.frequency_hz, near.grid, truth.e_theta[:, :45], truth.e_phi[:, :45])
    assert enl_db(part, far) < -27
    assert valid_theta_deg(near.grid, CAR) == pytest.approx((0, 69.46), abs=0.01)


@pytest.mark.parametrize("order", [35, 179, 359])
def test_dipole_clouds(order):
    radius_m = (order - 5 * order ** (1 / 3)) / K
    dipoles, grid = cloud([1e9], radius_m), SphericalGrid.regular(180 / (order + 1))
    settings = TransformSettings(radius_m=2 * radius_m, min_sphere_m=radius_m)
    waves = expand(dipoles.near_field(grid, 2 * radius_m), settings).waves
    assert waves.max_n == order
    assert worst_error_db(dipoles.far_field(grid), far_field(waves, grid)) < -100
    np.testing.assert_allclose(waves.radiated_power_w, dipoles.radiated_power_w, rtol=1e-6)


def test_high_order_and_tiny_kr_in_one_sweep_do_not_overflow():
    dipoles, grid = cloud([1e5, 1e6, 1e8, 7e9], 1.0, count=3), SphericalGrid.regular(1)
    far = near_to_far(dipoles.near_field(grid, 3), TransformSettings(radius_m=3, min_sphere_m=1))
    assert (enl_db(dipoles.far_field(grid), far) < -100).all()


@pytest.mark.parametrize(
    "theta",
    [
        np.arange(2.5, 180, 5),
        np.arange(5, 176, 5),
        np.arange(0, 176, 5),
        np.arange(2, 180, 4) + np.sin(np.arange(45)),
    ],
    ids=["half-step", "no-poles", "no-south-pole", "uneven"],
)
def test_rings_need_not_be_even_or_reach_the_poles(theta):
    dipoles, grid = cloud([1e9], 0.3), SphericalGrid(theta, np.arange(1, 360, 8))
    near, sphere = dipoles.near_field(grid, 1.0), SphericalGrid.regular(6)
    assert worst_error_db(dipoles.far_field(sphere), near_to_far(near, SMALL, sphere)) < -100


def test_a_grid_without_poles_does_not_amplify_noise():
    dipoles = cloud([1e9], 0.3)
    grid = SphericalGrid(np.arange(10, 171, 10), np.arange(0, 360, 10))
    near, sphere = dipoles.near_field(grid, 1.0), SphericalGrid.regular(10)
    noise = np.random.default_rng(1).normal(size=(1, 17, 72)).view(complex)
    near = replace(near, e_theta=near.e_theta + 1e-4 * near.magnitude.max() * noise)
    assert enl_db(dipoles.far_field(sphere), near_to_far(near, SMALL, sphere)) < -74


@pytest.mark.parametrize(
    "grid",
    [
        SphericalGrid([0, 33.3, 91], [7, 8, 200.5]),
        SphericalGrid.regular(45),
        SphericalGrid([45], np.arange(0.5, 360)),
    ],
    ids=["scattered", "coarse", "shifted"],
)
def test_far_field_on_any_grid(grid):
    dipoles = cloud([0.8e9, 1e9], 0.3)
    waves = expand(dipoles.near_field(SphericalGrid.regular(6), 1.0), SMALL).waves
    assert worst_error_db(dipoles.far_field(grid), far_field(waves, grid)) < -100


@pytest.mark.parametrize("threads", [1, 3])
def test_a_sweep_of_several_batches(threads):
    dipoles, grid = cloud(np.linspace(0.2e9, 1e9, 70), 0.3), SphericalGrid.regular(7.5)
    far = near_to_far(dipoles.near_field(grid, 1.0), SMALL, threads=threads)
    assert (enl_db(dipoles.far_field(grid), far) < -100).all()


def test_rings_can_be_transformed_as_they_arrive():
    dipoles, grid = cloud([0.9e9, 1e9], 0.3), SphericalGrid.regular(7.5)
    near, rings = dipoles.near_field(grid, 1.0), RingSpectra.empty(dipoles.frequency_hz, grid)
    for ring in reversed(range(1, 25)):
        rings.add_ring(ring, near.e_theta[:, ring], near.e_phi[:, ring])
    with pytest.raises(InputError, match="not been added"):
        near_to_far(rings, SMALL)
    rings.add_ring(0, near.e_theta[:, 0], near.e_phi[:, 0])
    assert worst_error_db(dipoles.far_field(grid), near_to_far(rings, SMALL)) < -100


def test_tables_too_large_to_keep_give_the_same_result(monkeypatch):
    monkeypatch.setattr(_tables, "_TABLE_BYTES", 50_000)
    monkeypatch.setattr(_tables, "_WHOLE_TABLE_BYTES", 0)
    dipoles, grid = cloud([1e9], 0.3), SphericalGrid.regular(180 / 31)
    far = near_to_far(dipoles.near_field(grid, 1.0), SMALL)
    assert worst_error_db(dipoles.far_field(grid), far) < -100
    assert len(_tables.table(grid.theta_deg, 30, 30, analysis=True)._kept) == 1


def test_working_memory_does_not_grow_with_the_sweep():
    def beyond_the_result(frequencies):
        near = cloud(np.linspace(0.9e9, 1e9, frequencies), 0.3, 1).near_field(grid, 1.0)
        near_to_far(near.select(slice(0, 1)), SMALL)
        tracemalloc.start()
        near_to_far(near, SMALL, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - 2 * near.e_theta.nbytes

    grid = SphericalGrid.regular(6)
    assert beyond_the_result(320) < 1.1 * beyond_the_result(32)


def test_nan_and_gaps_in_phi_are_refused():
    near = cloud([1e9], 0.3).near_field(SphericalGrid.regular(7.5), 1.0)
    gapped = cloud([1e9], 0.3).near_field(SphericalGrid([0, 90, 180], [0, 60, 180, 240, 300]), 1)
    with pytest.raises(InputError, match="between 60° and 180°"):
        near_to_far(gapped, SMALL)
    near.e_phi[0, 3, 4] = np.nan
    with pytest.raises(InputError, match="NaN"):
        near_to_far(near, SMALL)


def test_undersampling_shows_in_the_spectrum():
    near = cloud([0.3e9, 1e9], 0.9).near_field(SphericalGrid.regular(10), 3.0)
    with pytest.warns(RangekitWarning, match="looks undersampled at 1 GHz"):
        expand(near, TransformSettings(radius_m=3, min_sphere_m=0.9))


def test_undersampling_in_phi_alone_shows():
    grid = SphericalGrid(np.arange(0, 181, 5), np.arange(0, 360, 45))
    with pytest.warns(RangekitWarning, match="undersampled.*45° step"):
        expand(cloud([1e9], 0.3).near_field(grid, 1.0), SMALL)


@pytest.mark.parametrize("stated_m", [0.1, 0.5])
def test_a_minimum_sphere_that_is_too_small_shows(stated_m):
    near = cloud([1e9], 0.9).near_field(SphericalGrid.regular(4), 3.0)
    with pytest.warns(RangekitWarning, match=r"too small.*out to (0\.9\d?|1|1\.1) m"):
        expand(near, TransformSettings(radius_m=3, min_sphere_m=stated_m))


def test_undersampling_in_phi_that_leaves_the_last_orders_empty_is_still_warned_of():
    turn = np.radians(np.arange(0, 360, 30))
    ring = Dipoles([1e9], 0.66 * np.c_[np.cos(turn), np.sin(turn), 0 * turn], [[0, 0, 1]] * 12)
    near = ring.near_field(SphericalGrid(np.arange(0, 181, 5), np.arange(0, 360, 30)), 3.0)
    with pytest.warns(RangekitWarning, match="30° step is undersampled"):
        expand(near, TransformSettings(radius_m=3, min_sphere_m=0.66))


def test_truncation_does_not_hide_a_sphere_that_is_too_small():
    near = Dipoles([1e9], [[0, 0, 0], [0.8, 0, 0]], [[0, 0, 1], [0, 0, 0.1]]).near_field(
        SphericalGrid(np.arange(0, 121, 4), np.arange(0, 360, 4)), 3.0
    )
    with pytest.warns(RangekitWarning) as caught:
        expand(near, TransformSettings(radius_m=3, min_sphere_m=0.2, truncation="zero"))
    assert "too small" in str(caught[-1].message)


def test_gigahertz_taken_for_hertz_is_warned_of():
    near = cloud([3.0], 0.3).near_field(SphericalGrid.regular(10), 1.0)
    with pytest.warns(RangekitWarning, match="3 Hz is very low"):
        expand(near, SMALL)


def test_noise_alone_raises_no_warning():
    dipoles, grid = cloud([1e9], 0.3), SphericalGrid.regular(4)
    near = dipoles.near_field(grid, 5.0)
    noise = np.random.default_rng(0).normal(size=(1, 46, 180)).view(complex)
    near = replace(near, e_theta=near.e_theta + 5e-3 * near.magnitude.max() * noise)
    far = near_to_far(near, TransformSettings(radius_m=5, min_sphere_m=0.3))
    assert enl_db(dipoles.far_field(grid), far) < -48


def test_a_sphere_outside_the_probe_is_refused():
    with pytest.raises(InputError, match="radii, not diameters"):
        TransformSettings(radius_m=1, min_sphere_m=1.2)
