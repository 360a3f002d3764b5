"""Runs exported with their gain, against a lossy and mismatched dipole's closed form."""

import numpy as np
import pytest

from rangekit.app import _pictures, export_pattern
from rangekit.formats import write_cut
from rangekit.model import InputError, SphericalGrid
from rangekit.procedures import load_measurement, run_procedure, write_far_field, write_template
from ranges import edit, small_range
from support import cloud

# Two thirds of what is accepted is radiated, and a quarter of what is incident is reflected.
CIRCUIT = "{radiation_ohm = 100, loss_ohm = 50}"
PEAK = {"directivity": 1.5, "gain": 1.0, "realised-gain": 0.75}
GAIN = '[gain]\nreference = "simulated"\nreference_gain = "simulated"\n'


def peak_of(path, level):
    table = np.genfromtxt(path, delimiter=",", names=True)
    return 10 ** (table[f"{level.replace('-', '_')}_dbi"].max() / 10)


def test_a_scan_s_gain_reaches_tables_and_solvers_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    station, procedure, _ = small_range(tmp_path, "spherical")
    edit(station, dipoles="[{position = [0, 0, 0], moment = [1, 0, 0]}]", antenna_circuit=CIRCUIT)
    edit(procedure, min_sphere='"3 cm"', safety=4)
    with procedure.open("a") as file:
        file.write(f'\n{GAIN}antenna_reflection = "simulated"\n')
    run_procedure(procedure, "run.h5")
    for name in ("far.ffs", "far.ffe"):
        write_far_field(load_measurement("run.h5"), name, step_deg=30)
    cases = [(source, level) for source in ("run.h5", "far.ffs") for level in PEAK]
    for source, level in [*cases, ("far.ffe", "gain")]:
        export_pattern(source, "levels.csv", level=level, step_deg=30)
        assert peak_of("levels.csv", level) == pytest.approx(PEAK[level], rel=5e-3)
    export_pattern("run.h5", "levels.csv", step_deg=90)
    assert peak_of("levels.csv", "realised-gain") == pytest.approx(0.75, rel=5e-3)


def test_measured_cuts_are_drawn_at_their_level(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    station, procedure, *_ = write_template("cuts", tmp_path)
    edit(station, noise="false", speedup=100000, radius='"40 m"', antenna=None)
    edit(station, dipoles="[{position = [0, 0, 0], moment = [1, 0, 0]}]", antenna_circuit=CIRCUIT)
    edit(procedure, points=2, step=30, antenna_size=0.02, report="false")
    run_procedure(procedure, "run.h5")
    export_pattern("run.h5", "cuts.csv")
    assert peak_of("cuts.csv", "realised-gain") == pytest.approx(0.75, rel=5e-3)
    drawn = []
    monkeypatch.setattr(
        _pictures, "draw_traces", lambda _, traces, *__, **___: drawn.append(traces)
    )
    for level, peak in [(None, 0.75), ("gain", 1), ("relative", 1)]:
        export_pattern("run.h5", "cuts.png", level=level)
        assert 10 ** (drawn[-1][0].levels_db["Total"].max() / 10) == pytest.approx(peak, rel=5e-3)
    with pytest.raises(InputError, match="does not give directivity"):
        export_pattern("run.h5", "cuts.png", level="directivity")


def test_a_picture_names_no_frequency_that_its_file_lacks(tmp_path):
    path = tmp_path / "far.cut"
    write_cut(path, cloud([1e9, 2e9], 0.01).far_field(SphericalGrid([0, 10, 20], [0])))
    path.write_text(path.read_text().replace("Frequency", ""))
    export_pattern(path, tmp_path / "far.svg")
    assert "<!-- far.cut -->" in (tmp_path / "far.svg").read_text(encoding="utf-8")
