import csv
import json
import shutil
from pathlib import Path

import pytest

from rangekit.procedures import run_procedure, write_template
from ranges import add, edit, quick_range
from support import DATA

# The template's circuit is 35 + 6 Ω and 1.5 nH. At 2.2 GHz, a short dipole then has these.
GAIN_DBI, REALISED_DBI = 1.0737, 0.8116


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made")
    station, procedure, _, through = write_template("cuts", folder)
    edit(station, antenna='"dipole"', speedup=100000, probe_length=0, noise="false")
    edit(procedure, phi="[0]", step=30, antenna_size=0.02)
    run_procedure(through, folder / "through.h5")
    run_procedure(procedure, folder / "run.h5")
    return folder


@pytest.fixture
def folder(made, tmp_path):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)


@pytest.mark.usefixtures("folder")
def test_a_run_says_what_its_levels_are_everywhere(cli):
    out = cli("resume", "run.h5")
    assert "Levels  realised gain" in out
    assert "by substitution" in out
    with Path("run-figures.csv").open() as file:
        row = next(csv.DictReader(file))
    assert float(row["gain_dbi"]) == pytest.approx(GAIN_DBI, abs=0.002)
    assert (row["cut"], row["directivity_dbi"], row["sense"]) == ("phi 0", "", "linear")
    page = Path("run-report.html").read_text(encoding="utf-8")
    assert "<th>Realised gain (dBi)</th>" in page
    assert f"<td>{REALISED_DBI:.2f}</td>" in page


@pytest.mark.usefixtures("folder")
def test_another_standard_for_a_stored_run(cli):
    arguments = ("gain", "run.h5", "--through", "through.h5", "--probe-gain", "1.761 dBi")
    result = json.loads(cli(*arguments, "--json", "--pattern", "cuts.csv", "--out", "figures.csv"))
    assert result["levels"] == "realised gain"
    assert result["frequencies"][0]["gain_dbi"] == pytest.approx(GAIN_DBI, abs=0.002)
    assert "realised_gain_dbi" in Path("cuts.csv").read_text().splitlines()[0]


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("through.h5", "is a through run"),
        ("run.h5 --through run.h5 --probe-gain 3", "not a through-connection"),
        ("run.h5 --through through.h5", "probe gain is missing"),
        ("run.h5 --through through.h5 --probe-gain 3,5dBi", "decimal point"),
        ("run.h5 --reference-gain short.csv", "never extrapolated"),
        ("run.h5 --reference-gain short.csv --out short.csv", "also an input"),
        ("run.h5 --antenna-reflection open.s1p", "no power would get in"),
        ("run.h5 --gate-span 10ns --out figures.csv", "16 or more"),
        ("run.h5 --gate-center 10ns", "--gate-span too"),
        ("run.h5 --reference-min-sphere 1", "--reference too"),
        ("run.h5 --radius 3", "not transformed"),
        ("run.h5 --out figures.csv --report report.pdf", ".html"),
    ],
)
def test_mistakes(cli, arguments, words):
    Path("short.csv").write_text("Frequency (GHz),Gain (dBi)\n1,5\n2.3,6\n")
    Path("open.s1p").write_text("# GHz S MA R 50\n1 1.01 0\n3 1.01 0\n")
    assert words in cli("gain", *arguments.split(), fails=True)


def test_the_report_of_a_scan_over_ground_is_all_in_gain(cli):
    station, procedure = quick_range(Path())
    edit(station, dipoles="[{position = [0, 0, 0], moment = [0, 0, 1]}]")
    edit(station, antenna_circuit="{radiation_ohm = 25, loss_ohm = 25}")
    edit(procedure, report="true")
    add(procedure, '[ground]\nmaterial = "pec"\nz = -0.5')
    add(procedure, '[gain]\nthrough = "simulated"\nprobe_gain = "simulated"')
    assert "These are for free space" in cli("run", procedure, "--out", "run.h5")
    page = Path("run-report.html").read_text(encoding="utf-8")
    # The image doubles the field at the horizon, and the circuit halves the power.
    assert "<th>Valid peak realised gain (dBi)</th>" in page
    assert "<td>4.77</td>" in page
    assert "Realised gain, with the power averaged" in page


def test_a_run_from_before_gain_existed_gives_directivity(cli):
    out = cli("gain", DATA / "run-v1.h5")
    assert out.startswith("Levels  directivity")
    assert "Realised" not in out
    assert "Name a reference or a through" in cli(
        "gain", DATA / "run-v1.h5", "--probe-gain", "3", fails=True
    )
