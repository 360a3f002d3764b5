from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from rangekit.model import SPEED_OF_LIGHT_M_S, Dipoles, SphericalGrid
from rangekit.model._grid import unit_vectors
from rangekit.processing import directivity, enl_db, expand_far_field, pattern_figures
from rangekit.processing._cut_figures import cut_shape
from support import cloud

GRID = SphericalGrid.regular(4)


def figures_of(dipoles):
    return pattern_figures(expand_far_field(dipoles.far_field(GRID)))[0]


def test_a_short_dipole():
    dipole = Dipoles([1e9], [[0, 0, 0]], [[0, 0, 1]])
    figures = figures_of(dipole)
    assert figures.peak_directivity_dbi == pytest.approx(10 * np.log10(1.5), abs=1e-6)
    assert figures.peak_theta_deg == pytest.approx(90, abs=0.01)
    assert figures.beamwidth_theta_deg == pytest.approx(90, abs=0.01)
    assert figures.beamwidth_phi_deg is None
    assert directivity(dipole.far_field(GRID), dipole.radiated_power_w).max() == pytest.approx(
        1.5 * np.sin(np.radians(88)) ** 2
    )


@pytest.mark.parametrize(("theta", "phi"), [(0, 0), (0.7, 200), (37.3, 121.7), (180, 0)])
def test_an_end_fire_array_pointing_anywhere(theta, phi):
    axis, along_theta, along_phi = unit_vectors(theta, phi)
    spacing = np.arange(12) * 0.25 - 1.375
    moment = np.exp(-2j * np.pi * spacing)[:, None] * (along_theta + 1j * along_phi)
    array = Dipoles([SPEED_OF_LIGHT_M_S], np.outer(spacing, axis), moment)

    def power(angle):
        factor = np.exp(2j * np.pi * spacing * (np.cos(angle) - 1)).mean()
        return abs(factor) ** 2 * (1 + np.cos(angle) ** 2) / 2

    width = 2 * np.degrees(brentq(lambda angle: power(angle) - 0.5, 0, 0.7))
    peak = directivity(array.far_field(SphericalGrid([theta], [phi])), array.radiated_power_w)
    figures = figures_of(array)
    assert figures.peak_directivity_dbi == pytest.approx(10 * np.log10(peak.item()), abs=1e-5)
    assert unit_vectors(figures.peak_theta_deg, figures.peak_phi_deg)[0] @ axis > np.cos(1e-3)
    assert figures.beamwidth_theta_deg == pytest.approx(width, abs=0.01)
    assert figures.beamwidth_phi_deg == pytest.approx(width, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_the_peak_of_a_ragged_pattern_is_found(seed):
    dipoles = cloud([1e9], 1.0, seed=seed)
    dense = directivity(dipoles.far_field(SphericalGrid.regular(0.5)), dipoles.radiated_power_w)
    excess_db = figures_of(dipoles).peak_directivity_dbi - 10 * np.log10(dense.max())
    assert -1e-4 < excess_db < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_noise_does_not_turn_the_cuts_of_a_broadside_beam(seed):
    plane = [
        (0.5 * i - 1.75, 0.5 * j - 0.25, z) for i in range(8) for j in (0, 1) for z in (0, 0.25)
    ]
    array = Dipoles([SPEED_OF_LIGHT_M_S], plane, [[1, 0, 0], [-1j, 0, 0]] * 16)
    far, clean = array.far_field(GRID), figures_of(array)
    noise = np.random.default_rng(seed).normal(size=(1, 46, 180)).view(complex)
    far = replace(far, e_phi=far.e_phi + 1e-3 * far.magnitude.max() * noise)
    (noisy,) = pattern_figures(expand_far_field(far))
    assert noisy.beamwidth_theta_deg == pytest.approx(12.7, abs=0.1)
    assert noisy.beamwidth_phi_deg == pytest.approx(clean.beamwidth_phi_deg, abs=0.3)


def test_both_forms_of_enl():
    grid = SphericalGrid([90], [0, 90, 180, 270])
    field = Dipoles([1e9], [[0, 0, 0]], [[0, 0, 1]]).far_field(grid)
    other = replace(field, e_phi=field.e_theta * [0.04, 0, 0, 0])
    assert enl_db(field, other)[0] == pytest.approx(-40)
    assert enl_db(field, other, "rms")[0] == pytest.approx(20 * np.log10(0.02))


def line_array(count, axis, moment):
    """Half a wavelength apart, with a second row that sends the power toward +y."""
    line = np.outer(np.arange(count) * 0.5 - (count - 1) / 4, axis)
    position = np.vstack([line, line - [0, 0.25, 0]])
    return Dipoles([SPEED_OF_LIGHT_M_S], position, np.outer(np.repeat([1, 0.8j], count), moment))


def test_the_sidelobe_and_back_lobe_of_an_array():
    figures = figures_of(line_array(8, [1, 0, 0], [0, 0, 1]))
    angle = np.linspace(0.26, 0.5, 10001)
    factor = np.sin(4 * np.pi * np.sin(angle)) / (8 * np.sin(np.pi / 2 * np.sin(angle)))
    rows = abs(1 + 0.8j * np.exp(-0.5j * np.pi * np.cos(angle))) / 1.8
    assert figures.sidelobe_db == pytest.approx(20 * np.log10(abs(factor * rows).max()), abs=0.01)
    assert figures.front_to_back_db == pytest.approx(20 * np.log10(1.8 / 0.2), abs=0.01)
    assert (figures.axial_ratio_db, figures.sense) == (100, "linear")


@pytest.mark.parametrize("moment", [[0, 0, 1], [1, 0, 0], [0.3, 0.5, 0.8]])
def test_a_dipole_s_ring_is_one_lobe(moment):
    figures = figures_of(Dipoles([1e9], [[0.05, 0, 0]], [moment]))
    assert figures.sidelobe_db is None
    assert figures.front_to_back_db == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("y", "sense"), [(-0.5j, "right"), (0.5j, "left")])
def test_the_ellipse_of_crossed_dipoles(y, sense):
    """With exp(+jωt), x̂ − jŷ toward +z is right-handed."""
    position = [[0, 0, 0], [0, 0, -0.25], [0, 0, -0.5]]
    moment = np.outer([1, 1j, -1], [1, y, 0])
    waves = expand_far_field(Dipoles([SPEED_OF_LIGHT_M_S], position, moment).far_field(GRID))
    (figures,) = pattern_figures(waves)
    assert (figures.axial_ratio_db, figures.sense) == (pytest.approx(6.0206, abs=1e-3), sense)
    assert figures.front_to_back_db == pytest.approx(20 * np.log10(3), abs=1e-3)
    assert figures.sidelobe_db == pytest.approx(-figures.front_to_back_db, abs=1e-3)
    (upper,) = pattern_figures(waves, valid_theta_deg=(0, 60))
    assert (upper.sidelobe_db, upper.front_to_back_db) == (None, None)


@pytest.mark.parametrize("turn_deg", [0, 0.7, 179.2])
def test_a_cut_s_shape_is_that_of_the_closed_form(turn_deg):
    def field(angle_deg):
        angle = np.radians(angle_deg - turn_deg)
        return np.sinc(3 * np.sin(angle)) * (1 + 0.8 * np.cos(angle))

    angle_deg = np.arange(-180, 180, 2.0)
    shape = cut_shape(angle_deg, np.outer([1, -0.5j], field(angle_deg)))
    half_deg = brentq(lambda a: field(a + turn_deg) ** 2 - 1.8**2 / 2, 0, 15)
    lobe = abs(field(turn_deg + np.linspace(20, 40, 2001))).max()
    assert shape.peak == pytest.approx(1.25 * 1.8**2, rel=1e-3)
    assert shape.peak_deg == pytest.approx(turn_deg, abs=0.1)
    assert shape.beamwidth_deg == pytest.approx(2 * half_deg, abs=0.02)
    assert shape.sidelobe_db == pytest.approx(20 * np.log10(lobe / 1.8), abs=0.02)
    assert shape.front_to_back_db == pytest.approx(20 * np.log10(9), abs=0.02)
    assert (shape.axial_ratio_db, shape.sense) == (pytest.approx(6.0206, abs=1e-3), "right")


def test_a_short_cut_of_one_polarisation_leaves_out_what_it_cannot_tell():
    angle_deg = np.arange(-30.0, 31, 5)
    shape = cut_shape(angle_deg, np.cos(np.radians(angle_deg))[None])
    assert shape.peak == pytest.approx(1)
    unknown = (shape.beamwidth_deg, shape.sidelobe_db, shape.front_to_back_db, shape.axial_ratio_db)
    assert unknown == (None,) * 4
