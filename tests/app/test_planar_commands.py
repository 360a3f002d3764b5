import json
from dataclasses import replace

import numpy as np
import pytest

from planes import HZ, binomial_array, far_listing, near_listing, scan_of
from rangekit.formats import read_field_csv, read_sph, write_field_csv
from rangekit.model import Dipoles
from rangekit.model._grid import unit_vectors
from rangekit.procedures.planar import load_planar, write_planar_far_field
from rangekit.processing import far_field
from rangekit.simulators import DipoleAntenna
from support import DATA, SAMPLES, examples, needs_samples, up_to, worst_error_db

ALMA = str(SAMPLES / "nsi" / "Band1_SN55_35GHz_20210316_165312_POL0_{}_Copol.txt")
HORN = SAMPLES / "nsi" / "NFSscan_th180ph360.txt.gz"
SOURCE = binomial_array([1, 0.5j, 0], (0.03, 0))
PROBE = DipoleAntenna.of([[0, 0.006, 0], [0, -0.005, -0.004]], [[1, 0.2, 0], [0.8j, 0, 0]])


@pytest.fixture(scope="module")
def near():
    x_m, y_m = 0.03 + 0.015 * np.arange(-16, 17), 0.015 * np.arange(-11, 12)
    return scan_of(SOURCE, x_m, y_m, 0.06, PROBE)


@pytest.fixture
def listing(near, tmp_path):
    text = near_listing(near, 0.06, (0.1, 0.07), probe="Pattern file")
    (tmp_path / "near.txt").write_text(text, encoding="utf-8")
    return "near.txt"


@pytest.fixture
def probe(tmp_path):
    """Its front half, as NSI2000 lists it."""
    theta, phi = np.arange(-90, 91, 10.0), np.arange(-180, 181, 20.0)
    text = far_listing(PROBE.as_probe(np.array([HZ])), "Th-Phi", "L2 Eth-Eph", theta, phi)
    (tmp_path / "probe.txt").write_text(text, encoding="utf-8")
    return "probe.txt"


def test_a_listing_with_a_listed_probe_gives_the_exact_field(cli, listing, probe):
    result = json.loads(
        cli("transform", listing, "--probe", probe, "--out", "far.csv", "--step", 5, "--json")
    )
    far = read_field_csv("far.csv")
    assert (result["level"], far.grid.shape) == ("relative", (14, 72))
    assert result["valid_theta_deg"][1] == pytest.approx(np.degrees(np.arctan(0.13 / 0.06)))
    assert worst_error_db(SOURCE.far_field(far.grid), far) < -45


def test_the_whole_region_has_every_valid_direction_and_no_other(cli, listing):
    cli("transform", listing, "--out", "far.csv", "--step", 2, "--whole-region")
    assert "is not corrected" in cli.stderr
    rows = np.loadtxt("far.csv", delimiter=",", skiprows=1)
    theta, phi = np.meshgrid(np.arange(0, 90, 2.0), np.arange(0, 360, 2.0), indexing="ij")
    x, y, z = np.moveaxis(unit_vectors(theta, phi)[0], -1, 0)
    inside = (abs(x) * 0.06 < 0.19 * z) & (abs(y) * 0.06 < 0.13 * z)
    assert np.isfinite(rows).all()
    assert np.array_equal(rows[:, 1:3], np.column_stack([theta[inside], phi[inside]]))


def test_back_projection_is_written_and_reported(cli, listing, probe, tmp_path):
    assert "relative" in cli("back-project", listing, "--probe", probe, "--z=3cm", "--out", "a.csv")
    rows = np.genfromtxt("a.csv", delimiter=",", names=True)[::7]
    exact = SOURCE.electric_field(np.column_stack([rows[f"{n}_m"] for n in "xyz"]))[0, :, 1]
    found = rows["relative_ey_re"] + 1j * rows["relative_ey_im"]
    assert abs(found - exact).max() < 0.02 * abs(exact).max()
    cli("transform", listing, "--out", "far.cut", "--step", 5, "--report", "far.html")
    page = (tmp_path / "far.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("<h2>Aperture", "neither gain", "is not corrected"))


def test_the_readings_can_be_written_as_a_table_and_transformed_from_it(cli, listing, probe):
    cli("convert", listing, "near.csv.gz")
    assert "--aperture" in cli("figures", "near.csv.gz", fails=True)
    options = "--aperture", "10cm,7cm", "--probe", probe, "--step", 5
    cli("transform", "near.csv.gz", "--out", "far.csv", *options)
    far = read_field_csv("far.csv")
    assert worst_error_db(SOURCE.far_field(far.grid), far) < -45


def test_every_pattern_command_takes_a_planar_scan_and_says_its_level(cli, listing):
    found = json.loads(cli("transform", listing, "--out", "far.csv", "--step", 3, "--json"))
    (figures,) = json.loads(cli("figures", listing, "--json"))["frequencies"]
    assert "relative, and its directivity an upper bound" in cli.stderr
    peak_dbi = found["frequencies"][0]["peak_directivity_dbi"]
    assert figures["peak_directivity_dbi"] == pytest.approx(peak_dbi, abs=0.01)
    assert json.loads(cli("compare", "far.csv", listing, "--json"))["enl_rms_db"] < -150
    cli("export", listing, "levels.csv", "--step", 7.5)
    assert np.genfromtxt("levels.csv", delimiter=",", names=True)["relative_db"].max() == 0


def test_cones_are_compared_on_any_grids_and_by_shape(cli, tmp_path):
    angles = np.arange(-60, 61, 3.0)
    text = far_listing(SOURCE, "Az/El", "L2 Az/El", angles, angles)
    (tmp_path / "far.txt").write_text(text, encoding="utf-8")
    far = SOURCE.far_field(up_to(180 / 47, 75))
    tilt = 10 ** (far.grid.theta_deg[:, None] / 2000)  # 0.01 dB a degree.
    for name, factor in (("scaled.csv", 5j), ("tilted.csv", tilt)):
        write_field_csv(name, replace(far, e_theta=factor * far.e_theta, e_phi=factor * far.e_phi))
    difference = json.loads(cli("compare", "far.txt", "scaled.csv", "--json"))
    assert difference["top_20_db_difference_db"] < 0.01
    assert "levels are relative" in cli.stderr
    strong = (far.magnitude[0] > far.magnitude.max() / 10).any(axis=1) & (far.grid.theta_deg < 60)
    peak_deg = far.grid.theta_deg[far.magnitude[0].max(axis=1).argmax()]
    difference = json.loads(cli("compare", "far.txt", "tilted.csv", "--json"))
    assert difference["top_20_db_difference_db"] == pytest.approx(
        0.01 * (far.grid.theta_deg[strong].max() - peak_deg), abs=0.04
    )


def test_only_a_half_that_has_faded_becomes_spherical_waves(cli, probe):
    assert "15 dB below the peak" in cli("convert", probe, "probe.sph", fails=True)
    half = binomial_array([1, 0, 0], counts=(5, 5)).far_field(up_to(6, 90))
    write_field_csv("half.csv", half)
    cli("convert", "half.csv", "half.sph")
    assert "they are a guess" in cli.stderr
    assert worst_error_db(half, far_field(read_sph("half.sph"), half.grid)) < -50


def test_half_of_a_probe_s_two_cuts_corrects_a_spherical_scan(cli):
    whole = read_field_csv(DATA / "probe-far.csv.gz")
    rings, cuts = whole.grid.theta_deg <= 90, np.isin(whole.grid.phi_deg, [0, 90])
    grid = replace(whole.grid, theta_deg=whole.grid.theta_deg[rings], phi_deg=[0, 90])
    parts = {name: getattr(whole, name)[:, rings][..., cuts] for name in ("e_theta", "e_phi")}
    write_field_csv("probe.csv", replace(whole, grid=grid, **parts))
    geometry = "--radius", 4, "--min-sphere", 2.6, "--probe", "probe.csv"
    cli("transform", DATA / "car-near-probe.csv.gz", "--out", "far.csv", *geometry)
    difference = json.loads(cli("compare", DATA / "car-far.csv.gz", "far.csv", "--json"))
    assert difference["enl_mean_db"] < -55


def test_no_result_replaces_its_input(near, tmp_path):
    path = tmp_path / "near.csv"
    path.write_text(near_listing(near, 0.06, (0.1, 0.07)), encoding="utf-8")
    with pytest.raises(ValueError, match="also an input"):
        write_planar_far_field(load_planar(path), path)


def test_a_listing_names_its_waveguide_and_may_need_its_geometry(near, tmp_path):
    path = tmp_path / "near.txt"
    text = near_listing(replace(near, e_y=None), 0, (0.1, 0.07), probe="OEWG WR90: 8.2-12.4 GHz")
    path.write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match="Give --distance"):
        load_planar(path)
    assert load_planar(path, distance_m=0.06).probe_name == "WR-90"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("near.txt --out far.sph", "too little of the sphere"),
        ("near.txt --out far.ffs", "too little of the sphere"),
        ("near.txt --out far.csv --radius 1", "--radius has no use with a planar scan"),
        ("near.txt --out far.csv --aperture 1,1", "reach past the aperture"),
        ("near.txt --out far.csv --distance 60", "a bare number is in metres"),
        ("near.txt --out far.csv --step 90", "less than the step"),
        ("near.txt --out far.cut --whole-region", "Only a CSV"),
        ("probe.txt --out far.csv", "holds a far field"),
        (f"{DATA / 'run-v1.h5'} --out far.csv --distance 1", "no use with a spherical scan"),
    ],
)
def test_mistakes_leave_no_file(cli, listing, probe, arguments, message):
    assert message in cli("transform", *arguments.split(), fails=True)


@needs_samples
def test_the_measured_scan_gives_nsi2000_s_own_far_field(cli):
    assert "relative" in cli("transform", ALMA.format("NF"), "--out", "far.csv")
    assert "stood at -90°" in cli.stderr
    difference = json.loads(cli("compare", ALMA.format("FF"), "far.csv", "--json"))
    assert difference["top_20_db_difference_db"] < 0.1


@needs_samples
def test_its_phase_is_nsi2000_s_too_once_referred_to_the_middle_of_the_scan():
    """Straight from the listing's rows, with neither our far-field reader nor a fitted factor."""
    rows = np.loadtxt(ALMA.format("FF"), skiprows=76, encoding="latin-1")
    rows = rows[rows[:, 2] > rows[:, 2].max() - 20]
    azimuth, elevation = np.radians(rows[:, :2].T)
    u, v, w = (
        np.sin(azimuth) * np.cos(elevation),
        np.sin(elevation),
        np.cos(azimuth) * np.cos(elevation),
    )
    pattern = load_planar(ALMA.format("NF")).pattern(0)
    ours = pattern.toward(np.column_stack([u, v, w]))
    ours = ours[:, 0] * np.cos(azimuth) - ours[:, 2] * np.sin(azimuth)
    ours *= (
        pattern.wavelength_m
        / 1j
        * np.exp(-2j * np.pi / pattern.wavelength_m * (0.2 * w - 0.037 * v))
    )
    ratio = ours / (10 ** (rows[:, 2] / 20) * np.exp(1j * np.radians(rows[:, 3])))
    assert abs(20 * np.log10(abs(ratio))).max() < 0.1
    assert abs(np.angle(ratio, deg=True)).max() < 0.1


@needs_samples
def test_the_measured_spherical_listing_has_its_stated_directivity(cli):
    (figures,) = json.loads(cli("figures", HORN, "--json"))["frequencies"]
    assert figures["peak_directivity_dbi"] == pytest.approx(18.574, abs=0.1)
    cli("convert", HORN, "horn.csv", "--step", 5)
    assert read_field_csv("horn.csv").grid.shape == (19, 72)
    assert json.loads(cli("compare", "horn.csv", HORN, "--json"))["enl_rms_db"] < -100


def test_the_manual_s_example_runs():
    (code,) = examples("planar.md")
    assert "assert" in code
    exec(code, {})


def test_a_cartesian_efe_gives_its_array_s_far_field(cli):
    places = 0.015 * np.stack(np.meshgrid(range(-2, 3), range(-2, 3), 0), -1).reshape(-1, 3)
    taper = np.outer([1, 4, 6, 4, 1], [1, 4, 6, 4, 1]).reshape(-1, 1)
    antenna = Dipoles(10e9, places, taper * np.exp(-20j * places[:, :1]) * [1e-6, 5e-7j, 0])
    along = 0.014 * np.arange(-20, 21)
    points = np.array([(x, y, z) for z in (0.05, 0.09) for y in along for x in along])
    field = np.ascontiguousarray(antenna.electric_field(points)[0])
    names = ["X", "Y", "Z", *(f"{part}(E{n})" for n in "xyz" for part in ("Re", "Im"))]
    header = "#File Type: Electric near field\nFrequency: 1E10\nCoordinate System: Cartesian\n"
    header += " ".join(f'"{name}"' for name in names)
    np.savetxt("plane.efe", np.c_[points, field.view(float)], header=header, comments="#")
    cli("transform", "plane.efe", "--aperture", "6cm,6cm", "--out", "far.csv")
    assert "z = 0.09 m is read" in cli.stderr
    far = read_field_csv("far.csv")
    assert worst_error_db(antenna.far_field(far.grid), far) < -40
