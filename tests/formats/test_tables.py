import csv

import numpy as np
import pytest

from rangekit.formats import read_frequency_table
from rangekit.formats._table import read_table
from rangekit.formats._table_writer import write_table
from rangekit.model import FrequencyTable, InputError
from support import SAMPLES, needs_samples


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_text(text, encoding)
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    "text",
    [
        "frequency_hz,x_m\n2.4e9,0.25",
        "Frequency (MHz),x [mm]\n2400,250",
        "freq_ghz;X in cm\n2,4;25",
        "FreqGHz\tx/mm\n2.4\t250",
        "Frequency,X\nGHz,mm\n2.4,250",
        "Frequency;X\n\n[GHz];[mm]\n2.4;250",
        "# Frequency (GHz) x (mm)\n2.4 250",
        '"Frequency, GHz","x_m (m)",Note\n"2,4","0,25","a, b"',
        'f (MHz),x (m)\n"2,400",0.25',
        "f (MHz);x (m)\n-----\n2 400;0,25",
        "Frequency,x (m)\n2.4 GHz,25 cm",
        "Frequency,x (m)\n2400000000,.25",
    ],
)
def test_units_are_converted(saved, text):
    table = read_table(saved(text), ["frequency_hz", "x_m"])
    assert table.stacked("frequency_hz", "x_m").tolist() == [[2.4e9, 0.25]]


@pytest.mark.parametrize(
    "text",
    [
        "hx_re,hx_im\n0,-0.1",
        "Im(Hx) [mA/m],Re(Hx) [mA/m]\n-100,0",
        "hx_db,hx_deg\n-20,-90",
        "Hx Amplitude (dBµA/m),Hx Phase (°)\n100,270",
        f"|Hx|,arg Hx (rad)\n0.1,{-np.pi / 2}",
    ],
)
def test_forms_of_a_complex_column(saved, text):
    assert read_table(saved(text), ["hx"], complex_columns=["hx"])["hx"] == pytest.approx([-0.1j])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,hx_re,hx_im\n1,0,0", "'x' does not say its unit"),
        ("x (yd),hx_re,hx_im\n1,0,0", "unit that does not fit"),
        ("x_m (mm),hx_re,hx_im\n1,0,0", "unit that does not fit"),
        ("x_m,x_mm,hx_re,hx_im\n1,1,0,0", "two columns"),
        ("x_m,hx_mag,hx_phase\n1,-20,90", "If it is in dB"),
        ("x_m,hx_mag,hx_phase\n1,2,1.57", "'hx_phase' does not say its unit"),
        ("x_m,hx_db\n1,2", "no column hx_phase"),
    ],
)
def test_the_ambiguous_is_named(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(text), ["x_m", "hx"], complex_columns=["hx"])


@pytest.mark.parametrize(
    ("kind", "heading", "cell", "value", "unit"),
    [
        ("antenna_factor", "AF (dB/m),Gain (dBi),Uncertainty (dB)", "13,5,1", 13, "dB/m"),
        ("antenna_factor", "af_db_per_m", 13, 13, "dB/m"),
        ("antenna_factor", "Horizontal dB(1/m)", 13, 13, "dB/m"),
        ("h_probe_factor", "Probe factor (dB(S/m))", 30, 30, "dB(S/m)"),
        ("h_probe_factor", "Factor [dB(pT/µV)]", 30, 28.016, "dB(S/m)"),
        ("gain", "AF (dB/m),Gain (dBd)", "13,5", 7.15, "dBi"),
        ("loss", "S21 (dB)", -2, 2, "dB"),
        ("loss", "cable_loss_db", 2, 2, "dB"),
        ("reading", "Amplitude (dBm)", -107, -0.01, "dBµV"),
        ("limit", "QP dB(µV/m)", 40, 40, "dBµV/m"),
        ("limit", "limit_dbuv_m", 40, 40, "dBµV/m"),
        ("limit", "Limit at 10 m (dBµV/m)", 40, 40, "dBµV/m"),
        ("limit", "Limit (dBµV/m @ 3m)", 40, 40, "dBµV/m"),
        ("antenna_factor", "Factor (dB)", "13\nEND", 13, "dB/m"),
        ("loss", "dB(S21)", -2, 2, "dB"),
    ],
)
def test_kinds_of_table(saved, kind, heading, cell, value, unit):
    table = read_frequency_table(saved(f"Frequency (MHz),{heading}\n30,{cell}", "cp1252"), kind)
    assert (table.at(30e6), table.unit) == (pytest.approx(value, abs=1e-3), unit)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("loss", "Frequency,Loss (dB)\n30,1", "does not say its unit"),
        ("gain", "f_mhz;Gain (dBi)\n800;4\n1.000;6", "'1.000' on line 3 could have"),
        ("gain", 'f_mhz,Gain (dBi)\n"1,000",4\n"2,000",6', "thousands separator"),
        ("gain", "f_mhz;Gain (dBi)\n1.000;4\n2.000;6", "'1.000' on line 2 could have"),
        ("gain", "f_mhz,Gain\n30,1", "'Gain' does not say its unit"),
        ("gain", "f_mhz,Gain (dBi)\n30,1\nNaN,NaN", "line 3"),
        ("gain", "f_mhz,Gain (dBi)\n30,1\nabout 40,2", "line 3"),
        ("gain", "Frequency,Gain (dBi)\n1 GHz,4\n1500,6", "line 3"),
        ("limit", "f_mhz,Limit (dBuV)\n30,\n50,1", "line 3: this corner joins no other"),
        ("loss", "f_mhz,Loss (dB)\n30,-1", "would be a gain"),
        ("loss", "f_mhz,Loss (dB/m)\n30,1", "no fitting column"),
        ("loss", "f_mhz,Gain (dB)\n30,1", "no fitting column"),
        ("loss", "f_mhz,Loss (dB)\n30,1\n30,2", "lines 2 and 3"),
        ("antenna_factor", "f_mhz,Attenuation (dB)\n30,1", "no fitting column"),
        ("antenna_factor", "f_mhz,Amplitude (dBm)\n30,1", "no fitting column"),
        ("antenna_factor", "f_mhz,H (dB/m),V (dB/m)\n30,1,2", "several columns"),
        ("h_probe_factor", "f_mhz,Antenna factor (dB/m)\n30,1", "no fitting column"),
        ("reading", "f_mhz,Level (dBuV/m)\n30,1", "no fitting column"),
        ("reading", "f_mhz,Level\n30,1", "no fitting column"),
        ("limit", "f_mhz,Limit (dBuV)\n30,1\n50,1\n40,1", "line 4: the frequency goes back"),
    ],
)
def test_a_wrong_table_is_refused(saved, kind, text, message):
    with pytest.raises(InputError, match=message):
        read_frequency_table(saved(text), kind)


@pytest.mark.parametrize("page", ["cp1251", "cp850", "cp1253", "cp932", "gbk", "cp949", "big5"])
def test_symbols_in_any_code_page(saved, page):
    micro = "µ" if page in ("cp1251", "cp850") else "μ"
    assert read_frequency_table(saved(f"MHz,Limit (dB{micro}V)\n1,2", page), "limit").unit == "dBµV"
    assert read_table(saved("Phi (°)\n1.25", page), ["phi_deg"])["phi_deg"] == [1.25]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("delimiter", "point"), [",.", ";,", "\t.", "\t,"])
def test_every_kind_as_a_spreadsheet_saves_it(saved, encoding, delimiter, point):
    rows = "\r\n30,12.5\r\n,\r\n\r\n1250.5,20\r\n".replace(",", delimiter).replace(".", point)
    for kind, heading in {
        "antenna_factor": "ANTENNA FACTOR [DB/M]",
        "h_probe_factor": "probe factor (dB(S/m))",
        "loss": "Dämpfung (dB)",
        "gain": "GAIN (DBI)",
        "limit": "Limit (dBµV/m)",
        "reading": "level / dBµV",
    }.items():
        path = saved(f"Serial 12, at 23 °C\r\n\r\nFREQ (MHZ){delimiter}{heading}{rows}", encoding)
        assert read_frequency_table(path, kind).at([30e6, 1250.5e6]).tolist() == [12.5, 20]


def test_a_limit_has_slopes_steps_and_gaps(saved):
    text = "MHz,Limit (dBuV)\n0.15,66\n0.5,56\n5,56\n5,60\n30,60\n30,\n40,50\n50,50"
    limit = FrequencyTable.from_arrays(
        read_frequency_table(saved(text), "limit").to_arrays("a"), "a"
    )
    found = limit.at_or_nan(np.array([0.1, np.sqrt(0.075), 5, 5.01, 30, 35, 40, 51]) * 1e6)
    np.testing.assert_allclose(found, [np.nan, 61, 56, 60, 60, np.nan, 50, np.nan])
    with pytest.raises(InputError, match=r"at 35 MHz in table\.csv, which covers 150 kHz to 50"):
        limit.at([1e6, 35e6])
    with pytest.raises(InputError, match="is in dBµV, but dBµV/m is needed"):
        read_frequency_table(saved(text), "limit", unit="dBµV/m")


def test_a_limit_by_bands_may_overlap(saved):
    text = "Band,Start (MHz),Stop (MHz),Peak (dBuV/m),Avg (dBuV/m)\nFM,76,108,38,18\nVHF,68,87,35,-"
    peak, mean = (read_frequency_table(saved(text), "limit", column=c) for c in ("peak", "avg"))
    np.testing.assert_allclose(peak.at_or_nan([60e6, 70e6, 80e6, 90e6]), [np.nan, 35, 35, 38])
    np.testing.assert_allclose(mean.at_or_nan([70e6, 80e6]), [np.nan, 18])


@needs_samples
def test_applyaf_s_field_strengths():
    readings = read_frequency_table(SAMPLES / "emc_csv/spectrum_analyzer_readings.csv", "reading")
    factor = read_frequency_table(SAMPLES / "emc_csv/antenna_factor.csv", "antenna_factor")
    loss = read_frequency_table(SAMPLES / "emc_csv/cable_loss.csv", "loss")
    field = readings.values_db + factor.at(readings.frequency_hz) + loss.at(readings.frequency_hz)
    expected = [44.200117, 43.704956, 44.423452, 44.224091, 43.717930, 43.557791]
    np.testing.assert_allclose(field, expected, atol=1e-6)


def test_written_text_stays_text(tmp_path):
    columns = {"note": ["=1+1", "a;@b, µ"], "x_m": [-1.5, np.nan], "s": np.array([1j, 2])}
    write_table(tmp_path / "out.csv", columns)
    assert list(csv.reader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())) == [
        ["note", "x_m", "s_re", "s_im"],
        ["'=1+1", "-1.5", "0", "1"],
        ["a;'@b, µ", "", "2", "0"],
    ]
