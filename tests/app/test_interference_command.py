import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.special import modfresnelm

from rangekit.formats import write_field_csv
from rangekit.model import Dipoles, Ground, InputError, SphericalGrid
from rangekit.procedures.interference import read_readings
from rangekit.simulators._vehicle_site import ParkedVehicle, VehicleSite
from support import examples

VANS = "interference --frequency 450MHz --width 1.85m --height 3m --antenna-height 0.8m"
ANTENNAS = f"{VANS} --power 35dBm --tx-gain 2.1 --rx-gain 4.3"
PAPER = f"{ANTENNAS} --permittivity 2.35 --conductivity 0.003"
VAN = ParkedVehicle(width_m=1.85, height_m=3, antenna_height_m=0.8)


def columns(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def site_dbm(distance, ground, other=VAN, vertical=True):
    site = VehicleSite(transmitter=VAN, receiver=other, ground=ground, vertical=vertical)
    return np.array([41.4 - site.loss_db(450e6, each) for each in distance])


@pytest.mark.parametrize(("rays", "limit_db"), [(2, 1.4), (4, 0.5), (7, 0.1)])
def test_the_paper_s_case(cli, rays, limit_db):
    out = cli(*f"{PAPER} --rays {rays} --distance 10:200:7.6 --out out.csv".split())
    table = columns("out.csv")
    assert table.dtype.names == ("distance_m", "power_dbm")
    assert table["distance_m"] == pytest.approx(np.linspace(10, 200, 26))
    expected = site_dbm(table["distance_m"], Ground.named("concrete", 0))
    assert table["power_dbm"] == pytest.approx(expected, abs=limit_db)
    assert "8.787 m" in out
    assert cli.stderr == ""


def test_a_range_starts_where_the_vehicles_part(cli):
    cli(*f"{PAPER} --distance 1:0.01km:1 --out out.csv".split())
    assert columns("out.csv")["distance_m"].tolist() == [*range(2, 11)]
    assert "start at 2 m" in cli.stderr


def paper_dbm(d, rays, frequency, width, height, mast, epsilon):
    """The paper's equations as printed, but with 7 and 8 spread over the unfolded path."""
    k, top, x = 2 * np.pi * frequency / 299792458, height + mast, d - width / 2
    lead, start = np.hypot(width / 2, mast), np.arctan2(mast, width / 2)

    def onward(before, after, source, leaving):
        total = 0j
        for beta, sign in product([leaving - source, leaving + source], [1, -1]):
            a = 2 * np.cos(1.5 * np.pi * np.round((beta / np.pi + sign) / 3) - beta / 2) ** 2
            root = np.sqrt(k * a * before * after / (before + after))
            transition = 2j * root * np.exp(1j * root**2) * modfresnelm(root)[0]
            total = total + transition / np.tan((np.pi + sign * beta) / 3)
        spread = np.sqrt(before / (after * (before + after)) / (2j * np.pi * k))
        return -total / 3 * spread * np.exp(-1j * k * after)

    def ground(alpha):
        root = np.sqrt(epsilon - np.cos(alpha) ** 2)
        seen = (rays == 2) | (d > width * top / mast)
        return seen * (epsilon * np.sin(alpha) - root) / (epsilon * np.sin(alpha) + root)

    def wave(r):
        return np.exp(-1j * k * r) / r

    field = wave(d) + ground(np.arctan2(2 * top, d)) * wave(np.hypot(d, 2 * top))
    if rays > 2:
        up = np.pi - np.arctan2(mast, x)
        field += 2 * wave(lead) * onward(lead, np.hypot(x, mast), start, up)
    if rays > 4:
        alpha, unfolded = np.arctan2(height + top, x), np.hypot(x, height + top)
        field += 2 * wave(lead) * onward(lead, unfolded, start, np.pi + alpha) * ground(alpha)
        gap = d - width
        field += wave(lead) * onward(lead, gap, start, np.pi) * onward(gap, lead, np.pi, start)
    return 41.4 + 20 * np.log10(abs(field) / (2 * k))


@pytest.mark.parametrize("rays", [2, 4, 7])
@pytest.mark.parametrize(
    "case", [(450e6, 1.85, 3, 0.8, 2.35, 0.003), (1.2e9, 1.7, 1.5, 0.21, 81, 5)], ids=str
)
def test_the_curve_is_that_of_the_paper_s_equations(cli, rays, case):
    names = "frequency", "width", "height", "antenna-height", "permittivity", "conductivity"
    flags = " ".join(f"--{name} {value}" for name, value in zip(names, case, strict=True))
    cli(*f"{ANTENNAS} {flags} --rays {rays} --distance 5:500:1.5 --out out.csv".split())
    epsilon = case[4] - 1j * case[5] / (2 * np.pi * case[0] * 8.8541878128e-12)
    expected = paper_dbm(np.arange(5, 501, 1.5), rays, *case[:4], epsilon)
    assert columns("out.csv")["power_dbm"] == pytest.approx(expected, abs=1e-3)


def test_a_threshold_that_is_never_reached_has_no_distance_to_doubt(cli):
    out = cli(*f"{PAPER} --frequency 3MHz --rays 4 --distance 400 --threshold 99".split())
    assert "at every distance" in out
    assert "far-field" not in cli.stderr


def test_unequal_vehicles_in_horizontal_polarisation_and_their_separation(cli):
    car = "--rx-width 170cm --rx-height 1.4 --rx-antenna-height 0.3 --polarisation horizontal"
    command = f"{ANTENNAS} {car} --ground wet-ground --distance 50 --threshold -50dBm --json"
    figures = json.loads(cli(*command.split()))
    other = ParkedVehicle(width_m=1.7, height_m=1.4, antenna_height_m=0.3)
    expected = site_dbm([50, figures["separation_m"]], Ground.named("wet-ground", 0), other, False)
    assert [figures["peak_power_dbm"], -50] == pytest.approx(expected, abs=0.1)


def test_a_pattern_file_gives_each_ray_its_gain(cli):
    dipole = Dipoles(np.array([450e6]), np.zeros((1, 3)), np.array([[0, 0, 1 + 0j]]))
    write_field_csv("dipole.csv", [dipole.far_field(SphericalGrid.regular(15))])
    command = f"{VANS} --power 0 --ground pec --rays 2 --distance 10 --json"
    command += " --tx-pattern dipole.csv --rx-pattern dipole.csv --rx-gain 0dBi"
    k, bounced = 2 * np.pi * 450e6 / 299792458, np.hypot(10, 7.6)
    field = np.exp(-10j * k) / 10 + (10 / bounced) ** 2 * np.exp(-1j * k * bounced) / bounced
    expected = 10 * np.log10(1.5 * abs(field / (2 * k)) ** 2)
    assert json.loads(cli(*command.split()))["peak_power_dbm"] == pytest.approx(expected, abs=1e-3)
    assert "within 1% of 900 MHz" in cli(*command.split(), "--frequency", "900MHz", fails=True)


def test_the_studies_and_the_far_field_warning(cli):
    command = f"{PAPER} --distance 5:205:50 --antenna-size 1.5m --study all --study height=2,350cm"
    cli(*command.split(), "--study-out", "studies.csv", "--report", "report.html")
    assert "inside the far-field distance of 6.755 m" in cli.stderr
    table = columns("studies.csv")
    assert len(table) == 5 * (2 + 4 + 5 + 5)
    for name, value in (("height", 3.5), ("antenna-height", 0.4), ("conductivity", 5)):
        cli(*f"{PAPER} --distance 5:205:50 --{name} {value} --out one.csv".split())
        curve = table[(table["parameter"] == name) & (table["value"] == value)]
        assert curve["power_dbm"] == pytest.approx(columns("one.csv")["power_dbm"])
    assert Path("report.html").read_text(encoding="utf-8").count("<h2>Study: ") == 4


def test_a_measured_table_is_fitted_without_its_readings_near_the_ambient(cli):
    distance = np.geomspace(10, 200, 30).round(2)
    power = site_dbm(distance, Ground(z_m=0, permittivity=12, conductivity_s_m=0.01)) - 4
    ambient = np.full(30, -90.0)
    power[7], ambient[7] = 3, 0
    rows = np.column_stack([distance / 0.3048, power, ambient])[::-1]
    header = "Distance (ft);Level [dBm];Ambient [dBm]"
    np.savetxt("site.csv", rows, "%.4f", ";", header=header, comments="")
    command = f"{ANTENNAS} --measured site.csv --measured-out both.csv --threshold -33 --json"
    figures = json.loads(cli(*command.split()))
    fit = figures["fit"]
    assert fit["permittivity"]["value"] == pytest.approx(12, rel=0.03)
    assert fit["conductivity_s_m"]["value"] is None
    assert (fit["offset_db"], fit["points"]) == pytest.approx((-4, 29), abs=0.05)
    assert "1 of 30 readings are within 10 dB of the ambient" in cli.stderr
    assert f"uses a permittivity of {fit['permittivity']['value']:.3g} and" in cli.stderr
    assert "lie -4.0 dB from the prediction" in cli.stderr
    assert np.flatnonzero(columns("both.csv")["near_ambient"]).tolist() == [22]


def test_too_few_readings_are_compared_but_not_fitted(cli):
    Path("few.csv").write_text("distance_m,power_dbm\n10,-5\n300,-20\n", encoding="utf-8")
    out = cli(*PAPER.split(), "--measured", "few.csv", "--threshold=-25")
    assert "fitted" not in out
    assert "The ground is not fitted" in cli.stderr
    assert "reading at 300 m is above the threshold" in cli.stderr
    assert "state the ground" in cli(*ANTENNAS.split(), "--measured", "few.csv", fails=True)
    assert "also an input" in cli(*PAPER.split(), "--measured=few.csv", "--out=few.csv", fails=True)


def test_a_table_of_several_frequencies_gives_only_the_one_asked_for(cli):
    text = "Frequency (MHz),distance_m,power_dbm\n450.001,10,-5\n900,10,-11\n450,20,-12\n"
    Path("both.csv").write_text(text, encoding="utf-8")
    command = f"{PAPER} --measured both.csv --measured-out out.csv".split()
    assert "from 450 MHz to 900 MHz" in cli(*command, "--frequency=600MHz", fails=True)
    cli(*command)
    assert columns("out.csv")["power_dbm"].tolist() == [-5, -12]
    with pytest.raises(InputError, match="Give a frequency"):
        read_readings("both.csv")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--rays 3", "Choose 2, 4, 7 or 8"),
        ("--distance 0.5:1.5:0.5", "would touch or overlap"),
        ("--out bench.s4p", "End the name"),
        ("--distance 200:10:1", "is not a range"),
        ("--distance 10:200:0", "is not a range"),
        ("--distance 10:200:1e-9", "more than 20,000,000"),
        ("--frequency 450", "a bare number is in hertz"),
        ("--width 1850", "a bare number is in metres"),
        ("--antenna-height 0", "above zero"),
        ("--permittivity 0.5", "1 or more"),
        ("--conductivity nan", "not a valid conductivity"),
        ("--ground soil", "either --ground"),
        ("--tx-gain high", "not a gain"),
        ("--threshold -190", "still above"),
        ("--study width --report r.html", "there is no 'width'"),
        ("--study all", "needs a place"),
        ("--report r.pdf", "End the name"),
        ("--report none/r.html", "does not exist"),
        ("--tx-facing 0,0", "without --tx-pattern"),
    ],
)
def test_mistakes_name_their_cause_and_leave_no_file(cli, flags, message):
    command = f"{PAPER} --distance 10:20:1 --out out.csv {flags}"
    assert message in cli(*command.split(), fails=True)


def test_the_manual_s_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = examples("interference.md")
    assert "assert" in code
    exec(code, {})
