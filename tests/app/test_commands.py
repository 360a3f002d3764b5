import gzip
import json
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from html.parser import HTMLParser

import pytest

from rangekit.acquisition import Run
from rangekit.formats import write_field_csv
from rangekit.model import Dipoles, InstrumentError, SphericalGrid
from rangekit.procedures import run_procedure, serve_station
from rangekit.simulators import SimulatorServer
from ranges import edit, replace, small_range
from support import DATA, SAMPLES, Scripted, needs_samples, refusing_port

CAR = ["--radius", "4m", "--min-sphere", "2.6m"]
COMMAND = [sys.executable, "-m", "rangekit.app"]


def point_at(station, addresses):
    for address in addresses:
        replace(station, 'address = "simulated"', f'address = "{address}"')
    edit(station, calibration=None)


def ask(address, line):
    with socket.create_connection(("127.0.0.1", int(address.split("::")[2])), 10) as link:
        link.sendall(line)
        return link.recv(200)


@pytest.mark.parametrize("out", ["far.csv", "far.cut", "far.sph"])
def test_transform_and_compare_on_the_nec_car(cli, out):
    probe = ["--probe", DATA / "probe-far.csv.gz"]
    cli("transform", DATA / "car-near-probe.csv.gz", "--out", out, "--step", 2.5, *CAR, *probe)
    assert cli.stderr == ""
    result = json.loads(cli("compare", DATA / "car-far.csv.gz", out, "--json"))
    assert result["enl_mean_db"] < result["enl_rms_db"] < -70
    assert abs(result["peak_directivity_difference_db"]) < 0.01


def test_compare_resamples_or_uses_the_shared_part(cli):
    cli("convert", DATA / "car-far.csv.gz", "far.csv", "--step", 4)
    assert (
        json.loads(cli("compare", DATA / "car-far.csv.gz", "far.csv", "--json"))["enl_rms_db"] < -80
    )
    part = json.loads(
        cli("compare", DATA / "car-near.csv.gz", DATA / "car-near-110.csv.gz", "--json")
    )
    assert (part["frequencies"][0]["points"], part["peak_directivity_difference_db"]) == (
        6480,
        None,
    )


def test_a_coarser_step_keeps_the_samples_and_gives_no_directivity(cli):
    cli("convert", DATA / "car-far.csv.gz", "far.csv", "--step", 30)
    result = json.loads(cli("compare", DATA / "car-far.csv.gz", "far.csv", "--json"))
    assert (result["enl_rms_db"], result["peak_directivity_difference_db"]) == (-300, None)


def test_figures_of_a_file(cli):
    dipole = Dipoles([299792458], [[0, 0, 0]], [[0, 0, 1]])
    write_field_csv("far.csv", dipole.far_field(SphericalGrid.regular(30)))
    assert re.search(
        r"1\.76 dBi at θ 90\.0°.* 90\.0° and none; 394\.5 W", cli("figures", "far.csv")
    )


@needs_samples
def test_convert_grasp_files(cli):
    name = "center_element_rhcp_excited_q"
    cli("convert", SAMPLES / f"sph/{name}.sph", "a.csv", "--step", 1)
    cli("convert", SAMPLES / f"cut/{name}.cut", "b.csv")
    assert "states no frequency" in cli.stderr
    assert json.loads(cli("compare", "b.csv", "a.csv", "--json"))["enl_rms_db"] < -120


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows[:500] + rows[501:], "gaps"),
        (lambda rows: [row for row in rows if ",45," not in row[:13]], "between 40° and 50°"),
        (lambda rows: [row for row in rows if row.split(",")[2] != "90"], "gap in φ"),
        (lambda rows: [*rows, "299992453,5,5,1,1,1,1"], "disagree"),
        (lambda rows: [*rows[:-1], "299992453,180,355,nan,1,1,1"], "not a finite number"),
        (lambda rows: rows[: 1 + 72 * 20], "--truncation zero"),
    ],
)
def test_a_spoiled_near_field_gets_one_message(cli, tmp_path, spoil, message):
    rows = gzip.decompress((DATA / "car-near-probe.csv.gz").read_bytes()).decode().splitlines()
    (tmp_path / "near.csv").write_text("\n".join(spoil(rows)))
    assert message in cli("transform", "near.csv", "--out", "far.csv", *CAR, fails=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("transform near.csv.gz --out far.csv", "--radius"),
        ("transform near.csv.gz --out far.csv --radius 4GHz", "--radius: '4GHz' is not"),
        ("transform near.csv.gz --out near.csv.gz", "also an input"),
        ("transform near.csv.gz --out far.xls", "End its name in"),
        ("transform near.csv.gz --out no/far.csv", "does not exist"),
        ("transform run.h5 --out far.csv --step 7", "does not divide"),
        ("transform run.h5 --out far.csv --probe WR-90", "cuts off"),
        ("transform run.h5 --out far.csv --probe nothing.csv", "does not exist"),
        ("report run.h5 --out run.h5", "never overwritten"),
        ("report near.csv.gz --out a.html", "not a run file"),
        ("convert run.h5 a.sph", "rangekit transform"),
        ("compare run.h5 near.csv.gz", "rangekit transform"),
        ("demo --out .", "never overwritten"),
        ("init conical range", "spherical, vehicle"),
        ("check absent.toml", "does not exist"),
        ("simulate", "either"),
        ("simulate --model hp-8510", "keysight-pna"),
        ("plan --frequency 18GHz --min-sphere 50cm --radius 45cm", "must lie inside"),
    ],
)
def test_mistakes_on_the_command_line(cli, arguments, message):
    shutil.copy(DATA / "car-near-probe.csv.gz", "near.csv.gz")
    shutil.copy(DATA / "run-v1.h5", "run.h5")
    assert message in cli(*arguments.split(), fails=True)


def test_an_instrument_that_is_absent_or_silent(cli, tmp_path):
    station, procedure, _ = small_range(tmp_path, "spherical")
    edit(station, timeout='"200 ms"')
    with refusing_port() as port, SimulatorServer(Scripted(lambda _: b"")) as silent:
        point_at(station, [f"TCPIP::127.0.0.1::{port}::SOCKET"] * 3)
        assert "cannot be reached" in cli("check", procedure, fails=True)
        replace(station, f"::{port}::", f"::{silent.port}::")
        message = cli("run", procedure, "--out", "run.h5", fails=True)
        assert f"Keysight PNA at {silent.address} did not answer '*IDN?' within 0.2 s" in message


@pytest.mark.parametrize("template", ["spherical", "multi-probe"])
def test_templates_check_and_calibrate_as_they_are(cli, tmp_path, template):
    cli("init", template, "range")
    assert re.search(r"points +[\d,]+ sweeps", cli("check", "range/procedure.toml"))
    assert cli.stderr == ""
    cli("run", "range/calibration.toml", "--out", "cal.h5")
    assert "<h2>Channels</h2>" in (tmp_path / "cal-report.html").read_text(encoding="utf-8")
    assert "probe-calibration run" in cli("transform", "cal.h5", "--out", "a.csv", fails=True)


class Outline(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text, self.plots = [], [], "", []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        if self.cdata_elem is None:
            self.text += data
        elif data.startswith("[{"):
            self.plots.append(json.loads(data))


def test_run_info_report_and_export(cli, tmp_path):
    station, procedure, _ = small_range(tmp_path, "spherical")
    edit(station, pattern='"ideal"', probe_length=0)
    edit(procedure, name='"</script><img src=x> & co"', report="true")
    cli("run", procedure, "--out", "run.h5")
    assert re.search(r"220 of 440 points, \d:\d\d:\d\d left", cli.stderr)
    info = json.loads(cli("info", "run.h5", "--json"))
    assert (info["status"], info["points_done"], info["points_total"]) == ("complete", 440, 440)
    raw = (tmp_path / "run.h5").read_bytes()
    cli("report", "run.h5", "--out", "again.html")
    page = Outline(tmp_path / "again.html")
    assert page.text == Outline(tmp_path / "run-report.html").text
    assert (page.links, "img" in page.tags) == (["data:,"], False)
    for words in ("</script><img src=x> & co", "N5222B", "min_sphere_m", "settle_s", "1.000"):
        assert words in page.text
    kinds = [(figures[0]["data"][0]["type"], len(figures)) for figures in page.plots]
    assert kinds == [
        ("surface", 2),
        ("scatterpolar", 2),
        ("scatter", 1),
        ("scatter", 2),
        ("heatmap", 2),
        ("scatter", 2),
    ]
    cli("convert", "run.h5", "near.csv")
    cli("transform", "run.h5", "--out", "a.csv")
    cli("transform", "near.csv", "--out", "b.csv", "--radius", 2, "--min-sphere", 0.3)
    assert json.loads(cli("compare", "a.csv", "b.csv", "--json"))["enl_rms_db"] < -180
    assert (tmp_path / "run.h5").read_bytes() == raw


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send a catchable SIGTERM")
def test_sigterm_during_a_move_leaves_the_range_safe_and_the_run_readable(cli, tmp_path):
    station, procedure, _ = small_range(tmp_path, "spherical")
    edit(station, speedup=1)
    with serve_station(station) as addresses:
        point_at(station, addresses.values())
        command = [*COMMAND, "run", procedure, "--out", "run.h5"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
            deadline = time.monotonic() + 60
            while b"1." not in ask(addresses["positioner"], b"MG _BGA;MG _BGB\r"):
                assert time.monotonic() < deadline
                time.sleep(0.02)
            with (
                pytest.warns(match="not calibrated"),
                pytest.raises(InstrumentError, match="Another scan"),
            ):
                run_procedure(procedure, "second.h5")
            child.send_signal(signal.SIGTERM)
            assert "points are stored in run.h5" in child.communicate(timeout=60)[1]
        assert b"4" in ask(addresses["positioner"], b"SC\r")
        assert ask(addresses["vna"], b"OUTP?\n") == b"0\n"
    assert Run("run.h5").points_done == 2
    assert "2 of 440 points" in cli("transform", "run.h5", "--out", "far.csv", fails=True)
    cli("report", "run.h5", "--out", "part.html")
    page = Outline(tmp_path / "part.html")
    assert ("incomplete" in page.text, len(page.plots)) == (True, 1)


def test_simulate_serves_other_programs_on_loopback():
    command = [*COMMAND, "simulate", "--model", "keysight-pna"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            address = child.stdout.readline().split()[1]
            assert address.startswith("TCPIP::127.0.0.1::")
            assert ask(address, b"*IDN?\n").startswith(b"Keysight Technologies,N5222B")
        finally:
            child.kill()


def test_the_command_line_starts_without_the_heavy_packages():
    script = "import sys, rangekit.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"scipy", "h5py", "plotly", "pymeasure", "pydantic"} & set(loaded)
