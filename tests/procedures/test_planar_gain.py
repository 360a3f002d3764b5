"""The gain of planar scans, against the arrays' own far fields."""

import json

import numpy as np
import pytest

from rangekit.app._gain_command import gain
from rangekit.model import InputError, RangekitWarning, SphericalGrid
from rangekit.procedures import GainStandard, planar_gain, run_procedure, write_template
from rangekit.simulators import end_fire_probe
from rangekit.simulators._planar_scene import panel_array
from ranges import edit
from support import DATA

pytestmark = pytest.mark.filterwarnings("ignore:.*Only the x polarisation")

HZ, CABLES_DB = np.array([10e9]), 7 * np.sqrt(10)


def gain_dbi(antenna):
    beam = SphericalGrid(np.arange(0, 20, 0.05), np.zeros(1))
    peak_v = antenna.fed_with_one_watt(HZ).far_field(beam).magnitude.max()
    return 10 * np.log10(peak_v**2 / 59.9585)


TRUTH_DBI = gain_dbi(panel_array((6, 5), 0.015, steer_deg=(10, 0)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("planar")
    station, procedure = write_template("planar", folder)
    edit(station, speedup=100000, cable_loss=7, elements="[6, 5]")
    edit(procedure, start=None, stop=None, points=None, frequencies='["10 GHz"]')
    edit(procedure, aperture="[0.09, 0.075]", distance=0.09, polarisations='["x"]')
    edit(procedure, report="false", back_projection="false", far_field='"none"')
    run_procedure(procedure, folder / "run.h5")
    edit(station, elements="[5, 5]", steer="[0, 0]")
    run_procedure(procedure, folder / "reference.h5")
    (folder / "through.s2p").write_text(f"# GHz S DB R 50\n10 -99 0 {-CABLES_DB} 0 -99 0 -99 0\n")
    return folder


def test_by_substitution(folder):
    known_dbi = gain_dbi(panel_array((5, 5), 0.015))
    standard = GainStandard(
        reference=folder / "reference.h5", reference_gain=known_dbi - 3, antenna_reflection=0.5
    )
    (row,) = planar_gain(folder / "run.h5", standard)
    assert row.realised_gain_dbi == pytest.approx(TRUTH_DBI - 3, abs=0.05)
    assert row.gain_dbi - row.realised_gain_dbi == pytest.approx(1.249, abs=0.001)
    assert (row.directivity_dbi, row.total_efficiency_db, row.axial_ratio_db) == (None,) * 3


def test_from_a_through(folder):
    standard = GainStandard(
        through=folder / "through.s2p", probe_gain=gain_dbi(end_fire_probe(0.03))
    )
    with pytest.warns(RangekitWarning, match="measured alike"):
        (row,) = planar_gain(folder / "run.h5", standard)
    assert row.realised_gain_dbi == pytest.approx(TRUTH_DBI, abs=0.05)


def test_the_command_points_out_more_gain_than_directivity(folder, capsys):
    with pytest.warns(RangekitWarning, match="above 100%"):
        gain(folder / "run.h5", folder / "reference.h5", "30 dBi", as_json=True)
    assert json.loads(capsys.readouterr().out)["levels"] == "realised gain"


@pytest.mark.parametrize(
    ("reference", "direction_deg", "words"),
    [
        ("run.h5", None, "is the scan itself"),
        ("through.s2p", None, "not the run of a planar scan"),
        (DATA / "run-v1.h5", None, "not the run of a planar scan"),
        ("reference.h5", (80, 0), "outside the valid region"),
    ],
)
def test_mistakes(folder, reference, direction_deg, words):
    standard = GainStandard(
        reference=folder / reference, reference_gain=10, reference_direction_deg=direction_deg
    )
    with pytest.raises(InputError, match=words):
        planar_gain(folder / "run.h5", standard)
