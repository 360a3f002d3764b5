"""From an analyzer's readings and tables of factors to field strength."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest

from emission_tables import columns
from rangekit.model import InputError
from rangekit.procedures.emissions import field_strength
from support import SAMPLES, needs_samples


@pytest.mark.parametrize(
    "header",
    [
        "MHz,Horizontal (dB/m),Vertical (dB/m)",
        "MHz,Horizontal (dB/m),AF vertical (dB/m)",
        "Frequency (MHz),AF hor. [dB/m],AF vert. [dB/m]",
        "Frequency (MHz),AF H (dB/m),AF V (dB/m)",
    ],
)
def test_each_polarisation_gets_its_own_column(tmp_path, header):
    (readings := tmp_path / "r.csv").write_text("MHz,Level (dBuV)\n100,30\n")
    (factor := tmp_path / "af.csv").write_text(f"{header}\n50,11,10\n200,11,10\n")
    field = partial(field_strength, readings, antenna_factor=factor, cable_loss="2")
    assert [field(polarisation=p)["field_dbuv_m"][0] for p in ("vertical", "horizontal")] == [
        42,
        43,
    ]
    with pytest.raises(InputError, match="Give --polarisation"):
        field()
    factor.write_text(f"{header}\n50,11,10\n200,11,10,9\n")
    with pytest.raises(InputError, match="line 3"):
        field(polarisation="vertical")


@needs_samples
def test_another_tool_s_field_strengths(cli):
    folder = SAMPLES / "emc_csv"
    cli(
        *("emissions", "field", folder / "spectrum_analyzer_readings.csv", "--out", "field.csv"),
        *("--antenna-factor", folder / "antenna_factor.csv"),
        *("--cable-loss", folder / "cable_loss.csv"),
    )
    table = columns("field.csv")
    assert np.allclose(
        table["frequency_hz"] / 1e6, [312.879, 314.719, 318.398, 320.238, 322.078, 325.758]
    )
    expected = [44.200117, 43.704956, 44.423452, 44.224091, 43.717930, 43.557791]
    assert abs(table["field_dbuv_m"] - expected).max() < 2e-6


def test_readings_over_a_limit_are_said_to_be(cli):
    Path("r.csv").write_text("MHz,Level (dBm)\n100,-47\n200,-60\n")
    Path("af.csv").write_text("MHz,dB/m\n100,10\n200,14\n")
    Path("limit.csv").write_text("MHz,dBuV/m\n50,48\n150,48\n")
    command = (
        "emissions field r.csv --antenna-factor af.csv --preamplifier-gain 20dB --limit limit.csv"
    )
    assert "2.0 dB OVER the limit: 50.0 dBµV/m at 100 MHz" in cli(
        *command.split(), "--out", "f.csv"
    )
    assert np.isnan(columns("f.csv")["margin_db"][1])
    assert "also an input" in cli(*command.split(), "--out", "r.csv", fails=True)
