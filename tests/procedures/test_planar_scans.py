import re
import warnings

import numpy as np
import pytest

from rangekit.acquisition import Run, ScanControl, ScanStoppedError
from rangekit.app import write_report
from rangekit.model import InputError, LimitError, RangekitWarning
from rangekit.procedures import (
    check_procedure,
    convert,
    home_station,
    resume_procedure,
    run_procedure,
    serve_station,
    write_template,
)
from rangekit.procedures.planar import load_planar
from rangekit.simulators._planar_scene import panel_array
from support import up_to

SWITCH = (
    r"(?s)\[positioner.axes.polarisation\].*?# \[switch\]\n# (.*?\n)# (.*?\n)# ",
    r"[switch]\n\1\2",
)
FIXED = (r"(?s)\[positioner.axes.polarisation\].*?\n\n", "")
NO_Z = (r"(?s)\[positioner.axes.z\].*?\n\n", "")
# The smallest scan that still has a beam in it: 9 × 9 positions.
SMALL = [
    (r"elements = .*", "elements = [4, 4]\npolarisation = 30"),
    (r"probe_length = .*", 'probe_length = "4 cm"'),
    (r"steer = .*", "steer = [8, 60]"),
    (r"(?s)start = .*?points = 3", 'frequencies = ["10 GHz"]'),
    (r"aperture = .*", 'aperture = ["5 cm", "5 cm"]'),
    (r'distance = "9 cm"', 'distance = "32 mm"'),
    (r"valid_angle = .*", 'valid_angle = "46 deg"'),
    (r"far_field = .*", 'far_field = "none"'),
    (r"back_projection = true", "back_projection = false"),
]
small_scan = pytest.mark.filterwarnings("ignore:At the edge of:rangekit.model.RangekitWarning")


def planar(folder, *edits):
    paths = write_template("planar", folder)
    texts = [path.read_text(encoding="utf-8") for path in paths]
    for pattern, replacement in edits:
        changed = [re.sub(pattern, replacement, text, count=1) for text in texts]
        assert changed != texts, pattern
        texts = changed
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    return folder / "procedure.toml"


def error_db(measurement, polarisation_deg=30, components=slice(2)):
    """Against the exact pattern, after one complex factor for the unknown cables."""
    grid = up_to(5, 40)
    antenna = panel_array((4, 4), 0.015, steer_deg=(8, 60), polarisation_deg=polarisation_deg)
    exact = np.array(antenna.fed_with_one_watt([10e9]).far_field(grid).ludwig3())[components]
    found = np.array(measurement.pattern(0).far_field(grid).ludwig3())[components]
    error = found * np.vdot(found, exact) / np.vdot(found, found) - exact
    return 20 * np.log10(abs(error).max() / abs(exact).max())


@small_scan
def test_a_stopped_scan_resumes_to_the_exact_pattern(tmp_path):
    procedure, control = planar(tmp_path, *SMALL), ScanControl()
    with pytest.raises(ScanStoppedError):
        run_procedure(
            procedure,
            tmp_path / "run.h5",
            control=control,
            consumers=[lambda s: s.index > 40 and control.stop()],
        )
    run = Run(tmp_path / "run.h5")
    assert run.plan.axes == ("x", "y", "polarisation")
    with pytest.raises(InputError, match="resume it"):
        load_planar(run.path)
    write_report(run, tmp_path / "part.html")
    assert "<h2>Far field" not in (tmp_path / "part.html").read_text(encoding="utf-8")
    assert error_db(resume_procedure(run.path).result) < -30
    assert error_db(load_planar(run.path, probe="ideal")) > -30
    assert error_db(load_planar(run.path, conjugate=True)) > -10


@small_scan
def test_a_switched_probe_is_balanced_by_a_scan_at_45_degrees(tmp_path):
    edits = [*SMALL, SWITCH, NO_Z, ("seed = 0", 'seed = 0\nchannel_spread = "1.5 dB"')]
    level = [("polarisation = 30", "polarisation = 45"), (r"\[8, 60\]", "[0, 0]")]
    with pytest.warns(RangekitWarning, match="not balanced"):
        run_procedure(planar(tmp_path / "a", *edits, *level), tmp_path / "balance.h5")
    named = ('# calibration = "balance.h5"', 'calibration = "../balance.h5"')
    outcome = run_procedure(planar(tmp_path / "b", *edits, named), tmp_path / "run.h5")
    assert abs(outcome.run.inputs["channel_ratio"] - 1) > 0.5
    assert error_db(outcome.result) < -30
    with pytest.raises(InputError, match="no readings at 9 GHz"):
        check_procedure(planar(tmp_path / "c", *edits, named, ('"10 GHz"', '"9 GHz"')))


@small_scan
def test_a_fixed_probe_measures_one_polarisation(tmp_path):
    edits = [("polarisation = 30", "polarisation = 90"), (r'\["x", "y"\]', '["y"]')]
    with pytest.warns(RangekitWarning, match="Only the y polarisation"):
        outcome = run_procedure(planar(tmp_path, *SMALL, FIXED, *edits), tmp_path / "run.h5")
    assert len(outcome.run.plan) == 81
    convert(outcome.run.path, tmp_path / "near.csv")
    first = np.genfromtxt(tmp_path / "near.csv", delimiter=",", names=True)[0]
    assert first["relative_ey_re"] == pytest.approx(outcome.run.reading(0).real.item())
    assert error_db(outcome.result, 90, slice(1, 2)) < -30


def test_the_probe_is_never_driven_toward_the_antenna(tmp_path):
    procedure, station = planar(tmp_path), tmp_path / "station.toml"
    with serve_station(station) as addresses:
        text = station.read_text(encoding="utf-8")
        for address in addresses.values():
            text = text.replace('address = "simulated"', f'address = "{address}"', 1)
        station.write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match="Name each with --axis"):
            home_station(station)
        with pytest.raises(LimitError, match=r"probe 0.3 m from the aperture"):
            run_procedure(procedure, tmp_path / "run.h5")
        assert not (tmp_path / "run.h5").exists()
        with pytest.raises(LimitError, match=r"probe 0.3 m from the aperture"):
            check_procedure(procedure)
        station.write_text(text.replace('"30 cm"', '"9 cm"'), encoding="utf-8")
        assert "z" not in check_procedure(procedure).travel


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (('# step = "12 mm"', 'step = "16 mm"'), "more than half a wavelength.*14.6 mm or less"),
        ((r"valid_angle = .*", 'size = ["10 cm", "40 cm"]'), "reach past the aperture"),
        ((r"# size = ", "size = "), "either valid_angle or size"),
        ((r'"50 deg"', '"80 deg"'), "past its limits"),
        ((r'distance = "9 cm"', "distance = 90"), "a bare number is in metres"),
        ((r'distance = "9 cm"', 'distance = "29.5 mm"'), "Axis z"),
        ((r'\["3 cm", "35 cm"\]', '[0, "35 cm"]'), "let the two touch"),
        (FIXED, "Two polarisations need"),
        (("# calibration", "calibration"), "there is no switch"),
    ],
)
def test_a_scan_that_would_be_wasted_is_refused(tmp_path, edit, message):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RangekitWarning)
        with pytest.raises(InputError, match=message):
            check_procedure(planar(tmp_path, edit))


def test_a_coarse_step_can_be_accepted(tmp_path):
    edit = ('# step = "12 mm"', 'step = "29.39 mm"\naccept_aliasing = true')
    with pytest.warns(RangekitWarning, match="beyond 30° is aliased"):
        forecast = check_procedure(planar(tmp_path, edit))
    assert forecast.details["valid"].startswith("θ ≤ 30.0°")
