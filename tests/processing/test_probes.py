"""Probe correction, checked against probes of dipoles whose readings are summed directly."""

from dataclasses import replace

import numpy as np
import pytest

from rangekit.model import FREE_SPACE_IMPEDANCE_OHM as Z0
from rangekit.model import (
    Dipoles,
    InputError,
    RangekitWarning,
    SphericalField,
    SphericalGrid,
    wavenumber,
)
from rangekit.model._grid import unit_vectors
from rangekit.processing import (
    TransformSettings,
    enl_db,
    expand_far_field,
    far_field,
    near_to_far,
    pattern_probe,
    probe_signal,
    waveguide_probe,
)
from support import cloud, worst_error_db

GRID = SphericalGrid.regular(7.5)
ANTENNA = cloud([0.8e9, 1e9], 0.3)
AXIAL = np.array([[0, 0, 0.08], [0, 0, -0.03], [0, 0, -0.12]])
LINEAR = np.array([[1, 0, 0], [0.7j, 0, 0], [-0.4, 0, 0]])
ELLIPTICAL = np.array([[1, 0.2j, 0], [0.7j, -0.1, 0], [-0.4, 0.3, 0]])


def pattern_of(position, moment, frequency_hz=ANTENNA.frequency_hz, grid=GRID):
    scale = 4j * np.pi / (Z0 * wavenumber(np.array(frequency_hz)))
    return Dipoles(frequency_hz, position, scale[:, None, None] * moment).far_field(grid)


def read_with(position, moment, radius_m=1.0):
    r, theta, phi = (v.reshape(-1, 3) for v in unit_vectors(GRID.theta_deg[:, None], GRID.phi_deg))
    readings = []
    for frame in (np.stack([theta, -phi, -r], 1), np.stack([phi, theta, -r], 1)):
        total = sum(
            (ANTENNA.electric_field(radius_m * r + at @ frame) * (weight @ frame)).sum(-1)
            for at, weight in zip(position, moment, strict=True)
        )
        readings.append(total.reshape(-1, *GRID.shape))
    return SphericalField(ANTENNA.frequency_hz, GRID, *readings)


def corrected(near, pattern):
    probe = pattern_probe(pattern, ANTENNA.frequency_hz)
    return near_to_far(near, TransformSettings(radius_m=1.0, min_sphere_m=0.3, probe=probe))


@pytest.mark.parametrize("moment", [LINEAR, ELLIPTICAL], ids=["linear", "elliptical"])
def test_any_first_order_probe_is_corrected(moment):
    far = corrected(read_with(AXIAL, moment), pattern_of(AXIAL, moment))
    assert worst_error_db(ANTENNA.far_field(GRID), far) < -100


def test_the_forward_model_matches_the_direct_sum():
    probe = pattern_probe(pattern_of(AXIAL, ELLIPTICAL), ANTENNA.frequency_hz)
    waves = expand_far_field(ANTENNA.far_field(GRID)).truncated(19)
    signal = probe_signal(waves, GRID, radius_m=1.0, probe=probe)
    assert worst_error_db(read_with(AXIAL, ELLIPTICAL), signal) < -100


def test_the_two_principal_cuts_are_enough():
    cuts = pattern_of(AXIAL, LINEAR, grid=SphericalGrid(GRID.theta_deg, [0, 45, 90]))
    assert worst_error_db(ANTENNA.far_field(GRID), corrected(read_with(AXIAL, LINEAR), cuts)) < -100


def test_noise_in_a_finely_sampled_pattern_is_not_amplified():
    pattern = pattern_of(AXIAL, LINEAR, grid=SphericalGrid.regular(2))
    noise = np.random.default_rng(0).normal(size=(2, 91, 360)).view(complex)
    pattern = replace(pattern, e_theta=pattern.e_theta + 2e-3 * noise)
    assert (
        enl_db(ANTENNA.far_field(GRID), corrected(read_with(AXIAL, LINEAR), pattern)) < -70
    ).all()


def test_a_higher_order_probe_is_warned_of():
    position, moment = np.array([[0, 0.12, 0], [0, -0.12, 0]]), np.array([[1, 0, 0], [1, 0, 0]])
    with pytest.warns(RangekitWarning) as caught:
        corrected(read_with(position, moment), pattern_of(position, moment))
    assert "not first-order" in str(caught[0].message)


@pytest.mark.parametrize(
    ("position", "moment", "message"),
    [(-AXIAL, LINEAR, "stronger toward −z"), (AXIAL, LINEAR[:, [1, 0, 2]], "polarised along y")],
)
def test_a_pattern_in_another_frame_is_warned_of(position, moment, message):
    with pytest.warns(RangekitWarning, match=message):
        corrected(read_with(AXIAL, LINEAR), pattern_of(position, moment))


def test_a_circular_probe_is_refused():
    position, moment = np.zeros((1, 3)), np.array([[1, 1j, 0]])
    with pytest.raises(InputError, match="linearly polarised"):
        corrected(read_with(position, moment), pattern_of(position, moment))


def test_a_pattern_is_interpolated_with_a_warning_and_never_extrapolated():
    pattern = pattern_of(AXIAL, LINEAR, [0.79e9, 0.81e9, 1e9])
    with pytest.warns(RangekitWarning, match="interpolated at 1 of 2"):
        far = corrected(read_with(AXIAL, LINEAR), pattern)
    assert worst_error_db(ANTENNA.far_field(GRID), far) < -65
    with pytest.raises(InputError, match=r"not for 1\.1 GHz"):
        pattern_probe(pattern, [1.1e9])


def test_waveguide_matches_a_numerical_integral_of_its_aperture():
    width, height, frequency = 0.02286, 0.01016, 10e9
    k, guide = wavenumber(frequency), np.sqrt(1 - (np.pi / width / wavenumber(frequency)) ** 2)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    x, y = nodes[:, None] * height / 2, nodes * width / 2
    mode = np.outer(weights, weights * np.cos(np.pi * y / width))
    grid = SphericalGrid.regular(20)
    r, theta, phi = unit_vectors(grid.theta_deg[:, None], grid.phi_deg)
    phase = np.exp(1j * k * (r[..., 0, None, None] * x + r[..., 1, None, None] * y))
    sources = guide * np.array([1, 0, 0]) - np.cross(r, [0, 1, 0])
    vector = sources * (phase * mode).sum((2, 3))[..., None] / (mode.sum() * (1 + guide))
    exact = SphericalField([frequency], grid, *((vector * u).sum(-1)[None] for u in (theta, phi)))
    probe = waveguide_probe([frequency], width_m=width, height_m=height)
    assert worst_error_db(exact, far_field(probe, grid)) < -100


def test_a_waveguide_below_cut_off_is_refused():
    with pytest.raises(InputError, match=r"cuts off at 6\.557 GHz"):
        waveguide_probe([6e9], width_m=0.02286, height_m=0.01016)
