import numpy as np
import pytest

from rangekit.formats import read_cut, read_pattern, read_sph, write_cut, write_sph
from rangekit.model import FREE_SPACE_IMPEDANCE_OHM as Z0
from rangekit.model import (
    SPEED_OF_LIGHT_M_S,
    Dipoles,
    InputError,
    RangekitWarning,
    SphericalGrid,
)
from rangekit.processing import expand_far_field, far_field, pattern_figures
from support import SAMPLES, cloud, needs_samples, worst_error_db

GRID = SphericalGrid.regular(15)
FIELD = cloud([1e9, 1.234567891e9], 0.05).far_field(GRID)
GRASP = "center_element_rhcp_excited_q"


@needs_samples
def test_grasp_sph_gives_grasp_cut():
    waves, cut = read_sph(SAMPLES / f"sph/{GRASP}.sph"), read_cut(SAMPLES / f"cut/{GRASP}.cut")
    assert worst_error_db(cut, far_field(waves, cut.grid)) < -120
    assert waves.frequency_hz == [1e9]
    assert waves.radiated_power_w[0] == pytest.approx(12.232, abs=1e-3)


@needs_samples
def test_written_files_hold_grasp_s_own_numbers(tmp_path):
    def numbers(path, skip):
        lines = path.read_text().splitlines()[skip:]
        return np.array(" ".join(line for line in lines if "Field" not in line).split(), float)

    sph, cut = SAMPLES / f"sph/{GRASP}.sph", SAMPLES / f"cut/{GRASP}.cut"
    write_sph(tmp_path / "a.sph", read_sph(sph))
    write_cut(
        tmp_path / "a.cut", far_field(read_sph(sph), read_cut(cut).grid), components="circular"
    )
    np.testing.assert_allclose(numbers(tmp_path / "a.sph", 8), numbers(sph, 8), atol=1e-12)
    np.testing.assert_allclose(numbers(tmp_path / "a.cut", 0), numbers(cut, 0), atol=1e-8)


@needs_samples
@pytest.mark.parametrize(
    ("name", "direction"), [("", [0, 0, 1]), ("x_", [1, 0, 0]), ("xy_", [0.5**0.5, 0.5**0.5, 0])]
)
def test_feko_dipoles_give_the_closed_form_in_volts(name, direction):
    waves = read_sph(SAMPLES / f"sph/hertzian_{name}dipole_FarField1_299MHz.sph")
    exact = Dipoles([SPEED_OF_LIGHT_M_S], [[0, 0, 0]], [direction]).far_field(GRID)
    assert exact.magnitude.max() == pytest.approx(Z0 / 2)
    assert worst_error_db(exact, far_field(waves, GRID)) < -150


@needs_samples
def test_feko_half_wave_dipole_and_huygens_source():
    waves = read_sph(SAMPLES / "sph/dipole_FarField1_299MHz.sph")
    broadside = far_field(waves, SphericalGrid([90], [0])).e_theta.item()
    assert (abs(broadside), np.angle(broadside, deg=True)) == pytest.approx((0.8304, 98.01), 1e-4)
    huygens = pattern_figures(read_sph(SAMPLES / "sph/Ideal_HuygenSrc.sph"))[0]
    assert huygens.peak_directivity_dbi == pytest.approx(4.771, abs=1e-3)


@needs_samples
def test_champ_blocks_have_no_frequency_until_given_one():
    path = SAMPLES / "sph/tc4p506_champ3.sph"
    assert list(read_sph(path).frequency_hz) == list(range(1, 11))
    waves = read_sph(path, frequency_hz=np.linspace(4e9, 5e9, 10))
    assert waves.radiated_power_w[0] == pytest.approx(4 * np.pi, rel=1e-3)
    with pytest.raises(InputError, match="holds 10 pattern"):
        read_sph(path, frequency_hz=[4e9])


@needs_samples
def test_three_polarisation_bases_give_one_field():
    start = "cut/example_GRASP_10-0-1_spherical_polar_"
    plain = read_cut(SAMPLES / f"{start}thetaphi_farfield.cut")
    assert plain.e_theta.shape == (3, 81, 6)
    for basis in ("linear", "circular"):
        assert worst_error_db(plain, read_cut(SAMPLES / f"{start}{basis}_farfield.cut")) < -180
    with pytest.warns(RangekitWarning, match="radial component"):
        read_cut(SAMPLES / f"{start}thetaphi_nearfield.cut")
    assert read_cut(SAMPLES / "cut/ticra_hpol_horn.cut").grid.shape == (361, 3)


@pytest.mark.parametrize("components", ["theta-phi", "ludwig3", "circular"])
def test_a_cut_keeps_its_field_and_frequencies(tmp_path, components):
    write_cut(tmp_path / "a.cut", FIELD, components=components)
    found = read_pattern((tmp_path / "a.cut").rename(tmp_path / "unnamed"))
    assert worst_error_db(FIELD, found) < -190
    assert list(found.frequency_hz) == list(FIELD.frequency_hz)


def test_a_sph_keeps_its_waves_and_frequencies(tmp_path):
    write_sph(tmp_path / "a.sph", expand_far_field(FIELD))
    found = read_pattern((tmp_path / "a.sph").rename(tmp_path / "unnamed"))
    assert worst_error_db(FIELD, far_field(found, GRID)) < -150
    assert list(found.frequency_hz) == list(FIELD.frequency_hz)


def test_conical_cuts_and_fortran_exponents(tmp_path):
    rows = "1.0D+00 0 0.5-100 0\n2 0 0 0\n"
    (tmp_path / "a.cut").write_text(f"\n0 180 2 30 1 2 2\n{rows}text\n0 180 2 60 1 2 2\n{rows}")
    field = read_cut(tmp_path / "a.cut")
    assert (list(field.grid.theta_deg), list(field.grid.phi_deg)) == ([30, 60], [0, 180])
    np.testing.assert_allclose(field.e_theta[0] / np.sqrt(2 * Z0), [[1, 2], [1, 2]])
