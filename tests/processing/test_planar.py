from dataclasses import replace

import numpy as np
import pytest

from planes import HZ, binomial_array, scan_of
from rangekit.model import InputError, PlanarField, SphericalField, SphericalGrid
from rangekit.model._grid import unit_vectors
from rangekit.processing import expand_far_field, far_field, pattern_figures, waveguide_probe
from rangekit.processing._caps import cap_waves, resampled_cap
from rangekit.processing.planar import PlanarPattern, PlanarSettings, ValidRegion
from rangekit.processing.planar._doubts import Checks, result_doubts
from rangekit.processing.planar._spectrum import Spectrum
from rangekit.simulators import DipoleAntenna
from rangekit.simulators._planar_scene import panel_array
from support import probe_waves, up_to, worst_error_db

# No symmetry at all, so that any mistake in the probe's frame shows.
PROBE = DipoleAntenna.of(
    [[0, 0.006, 0], [0, -0.005, 0], [0.004, 0.001, -0.005]],
    [[1, 0, 0], [0.8, 0, 0], [0.3j, 0.4, 0.1]],
)
CENTRE = (0.02, -0.03)
X, Y = (
    middle + 0.015 * np.arange(-half, half + 1)
    for middle, half in zip(CENTRE, (20, 18), strict=True)
)
SETTINGS = PlanarSettings(distance_m=0.09, aperture_m=(0.12, 0.09), center_m=CENTRE)


@pytest.fixture(scope="module")
def source():
    return binomial_array([1, 0.5j, 0.2], CENTRE)


@pytest.fixture(scope="module")
def pattern(source):
    near = scan_of(source, X, Y, 0.09, PROBE)
    return PlanarPattern(near, replace(SETTINGS, probe=probe_waves(PROBE, [HZ])))


def test_the_spectrum_is_the_plain_sum():
    random = np.random.default_rng(0)
    values, cosines = random.normal(size=(len(X), len(Y))), random.uniform(-1, 1, (200, 3))
    along_x, along_y = (np.exp(200j * np.outer(cosines[:, i], p)) for i, p in enumerate((X, Y)))
    plain = ((along_x @ values) * along_y).sum(axis=1) * 0.015**2
    assert (
        abs(Spectrum(X, Y, [values], 200).toward(cosines)[0] - plain).max()
        < 1e-5 * abs(plain).max()
    )


def test_the_corrected_pattern_is_the_exact_one_with_nothing_fitted(source, pattern):
    grid = up_to(3, 60)
    exact = source.far_field(grid)
    assert worst_error_db(exact, pattern.far_field(grid)) < -60
    assert worst_error_db(exact, PlanarPattern(pattern.near, SETTINGS).far_field(grid)) > -10


def test_the_ideal_probe_needs_no_pattern(source):
    grid = up_to(3, 60)
    far = PlanarPattern(scan_of(source, X, Y, 0.09), SETTINGS).far_field(grid)
    assert worst_error_db(source.far_field(grid), far) < -60


@pytest.mark.parametrize(("co", "missing"), [(0, "e_y"), (1, "e_x")])
def test_one_polarisation_gives_the_copolar_pattern(co, missing):
    source, grid = binomial_array(np.eye(3)[co], CENTRE), up_to(3, 45)
    near = replace(scan_of(source, X, Y, 0.09), **{missing: None})
    found, exact = PlanarPattern(near, SETTINGS).far_field(grid).ludwig3(), source.far_field(grid)
    assert abs(found[co] - exact.ludwig3()[co]).max() < 3e-3 * exact.magnitude.max()
    assert abs(found[1 - co]).max() < 1e-12


def test_figures_are_those_of_the_whole_sphere(source, pattern):
    (exact,) = pattern_figures(expand_far_field(source.far_field(SphericalGrid.regular(4))))
    found = pattern.figures
    assert 0 < found.peak_directivity_dbi - exact.peak_directivity_dbi < 0.1
    for name in ("peak_theta_deg", "beamwidth_theta_deg", "beamwidth_phi_deg"):
        assert getattr(found, name) == pytest.approx(getattr(exact, name), abs=0.05)
    assert found.peak_phi_deg == pytest.approx(exact.peak_phi_deg, abs=0.2)


def test_a_uniform_aperture_has_its_first_sidelobe_at_13_db():
    places = 0.01 * np.arange(-60, 61)
    lit = np.outer(abs(places) < 0.301, abs(places) < 0.301)[None]
    settings = PlanarSettings(distance_m=0.3, aperture_m=(0.6, 0.6), probe="isotropic")
    figures = PlanarPattern(PlanarField(HZ, places, places, lit), settings).figures
    assert figures.sidelobe_db == pytest.approx(-13.26, abs=0.05)
    assert figures.beamwidth_phi_deg == pytest.approx(np.degrees(0.886 * 0.03 / 0.61), abs=0.01)


def test_there_is_no_result_outside_the_valid_region(pattern):
    across, up = np.degrees(np.arctan([(0.6 - 0.12) / 0.18, (0.54 - 0.09) / 0.18]))
    assert (*pattern.valid.x_deg, *pattern.valid.y_deg) == pytest.approx((-across, across, -up, up))
    assert pattern.valid.cone_deg == pytest.approx(up)
    theta, phi = np.array([[69, 70, 68, 69, 74, 120], [0, 0, 270, 270, 45, 0]], float)
    is_missing = np.isnan(pattern.toward(unit_vectors(theta, phi)[0])).all(axis=1)
    assert is_missing.tolist() == [False, True, False, True, False, True]
    assert np.isfinite(pattern.far_field().magnitude).all()


def test_a_coarse_step_narrows_the_valid_region():
    assert ValidRegion.of(X[::2], Y, np.array([HZ]), SETTINGS).x_deg == pytest.approx((-30, 30))
    with pytest.raises(InputError, match="reach past the aperture"):
        ValidRegion.of(X[18:], Y, np.array([HZ]), SETTINGS)


def test_back_projection_gives_the_field_nearer_the_antenna(source, pattern):
    found = pattern.back_projection(0.045)
    exact = scan_of(source, found.x_m[::4], found.y_m[::4], 0.045)
    for name in ("e_x", "e_y"):
        error = getattr(found, name)[:, ::4, ::4] - getattr(exact, name)
        assert abs(error).max() < 0.02 * exact.magnitude.max()


def test_back_projection_finds_a_dead_element():
    x_m, settings = 0.015 * np.arange(-10, 11), replace(SETTINGS, center_m=(0, 0))
    whole, broken = (
        PlanarPattern(scan_of(one, x_m, x_m, 0.09), settings).back_projection()
        for one in (
            panel_array((5, 4), 0.015, dead=d).fed_with_one_watt([HZ]) for d in ((), ((2, 4),))
        )
    )
    i, j = np.unravel_index(abs(whole.e_x - broken.e_x).argmax(), whole.e_x.shape[1:])
    assert (whole.x_m[i], whole.y_m[j]) == pytest.approx((-0.015, 0.0225), abs=2e-3)


def doubts(near, settings):
    return " ".join(result_doubts([Checks.of(PlanarPattern(near, settings))]))


def test_doubts_name_their_causes(pattern):
    near, settings = pattern.near, pattern.settings
    assert not doubts(near, settings)
    small = PlanarField(HZ, X[14:-14], Y[13:-13], near.e_x[:, 14:-14, 13:-13])
    assert "edge of the scan" in doubts(small, SETTINGS)
    assert "directivity is too high" in doubts(small, SETTINGS)
    assert "--conjugate" in doubts(
        replace(near, e_x=near.e_x.conj(), e_y=near.e_y.conj()), SETTINGS
    )
    horn = waveguide_probe([HZ], width_m=0.06, height_m=0.04)
    assert "probe's response falls" in doubts(near, replace(SETTINGS, probe=horn))


def test_a_cone_of_a_pattern_can_be_resampled(source):
    cap = source.far_field(up_to(3, 90))
    finer = resampled_cap(cap, up_to(2.5, 90))
    assert worst_error_db(source.far_field(finer.grid), finer) < -80


@pytest.mark.parametrize("noise", [0, 3e-3])
def test_half_a_probe_s_pattern_is_fitted_with_few_waves(noise):
    exact = PROBE.as_probe(np.array([HZ])).far_field(up_to(5, 90))
    error = noise * np.random.default_rng(0).normal(size=exact.e_phi.shape)
    waves, _ = cap_waves(SphericalField(HZ, exact.grid, exact.e_theta + error, exact.e_phi))
    assert waves.max_n <= 6
    assert worst_error_db(exact, far_field(waves, exact.grid)) < -45
