import gzip

import numpy as np
import pytest

from rangekit.formats import read_field_csv, read_pattern, write_field_csv
from rangekit.model import InputError, RangekitWarning, SphericalGrid
from rangekit.model._grid import unit_vectors
from support import cloud, worst_error_db

HEADER = "frequency_hz,theta_deg,phi_deg,etheta_re,etheta_im,ephi_re,ephi_im"
DIPOLES = cloud([1e9, 2e9], 0.1)
FIELD = DIPOLES.far_field(SphericalGrid.regular(30))


def rows_at(thetas, phis):
    """Rows in any angle convention, from the Cartesian field."""
    rows = []
    for theta in thetas:
        for phi in phis:
            radial, *tangents = unit_vectors(theta, phi)
            vectors = DIPOLES._far_vector(radial[None])[:, 0]
            for frequency, vector in zip(DIPOLES.frequency_hz, vectors, strict=True):
                parts = (np.array(tangents) @ vector).view(float)
                rows.append(",".join(map(str, [frequency, theta, phi, *parts])))
    return rows


ROWS = rows_at(range(0, 181, 30), range(0, 360, 30))
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"


def in_decibels(row):
    frequency, theta, phi, *parts = map(float, row.split(","))
    pair = np.array(parts).view(complex)
    polar = np.c_[20 * np.log10(abs(pair)), np.angle(pair, deg=True)].ravel()
    return ";".join(map(str, [frequency / 1e6, theta, phi, *polar])).replace(".", ",")


POLAR = "Freq;θ;φ;Eθ amplitude;Eθ phase;Eφ amplitude;Eφ phase\nMHz;°;°;dB;°;dB;°\n"


def read(tmp_path, content, name="field.csv"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_pattern(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        "\n".join([HEADER, *reversed(ROWS), ROWS[5]]),
        gzip.compress(CLEAN.encode()),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        ("Messung bei 20 °C\n\n" + CLEAN.upper() + ",,,,,,\n").encode("cp1252"),
        CLEAN.replace(",", ";").replace(".", ","),
        '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
        "\n".join(",".join(["note", *line.split(",")[::-1]]) for line in [HEADER, *ROWS]),
        "\n".join([HEADER, *rows_at(range(0, 181, 30), range(-180, 181, 30))]),
        "\n".join([HEADER, *rows_at(range(-180, 181, 30), range(0, 180, 30))]),
        "\n".join([HEADER, *rows_at(range(0, 360, 30), range(0, 180, 30))]),
        POLAR + "\n".join(map(in_decibels, ROWS)),
    ],
    ids=[
        "clean",
        "reordered",
        "gzip",
        "bom-crlf",
        "utf16-tabs",
        "title-upper-blank",
        "decimal-commas",
        "quoted",
        "columns-moved",
        "phi-from-minus-180",
        "theta-through-pole",
        "theta-to-360",
        "decibels-units-row",
    ],
)
def test_ways_of_saving_the_same_field(tmp_path, content):
    assert worst_error_db(FIELD, read(tmp_path, content, "field.txt")) < -250


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROWS[:30] + ROWS[31:], "1 of 168 grid points are missing.*θ = 30°, φ = 90° at 1 GHz"),
        ([*ROWS, "1e9,30,0,1,2,3,4"], "lines 26 and 170 are duplicates.*disagree"),
        ([*ROWS[:3], "1e9,0,0,1,NaN,3,4"], "line 5: etheta_im is 'NaN'"),
        ([*ROWS[:3], "1e9,0,0,1,2"], "line 5: ephi_re is empty"),
        ([*ROWS[:3], "1e9,0,0,1,5,2,3,4"], "line 5: more cells"),
        (["-1e9,0,0,1,2,3,4"], "line 2: the frequency must be above zero"),
        ([], "no rows"),
    ],
)
def test_bad_rows_are_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "\n".join([HEADER, *rows]))


@pytest.mark.parametrize(
    "names",
    [
        "etheta_mag_db;etheta_phase;ephi_mag_db;ephi_phase",
        "E_theta Mag [dB];E_theta Phase [°];E_phi Mag [dB];E_phi Phase [°]",
        "EthetadB;EthetaDeg;EphiMagDb;EphiPhaseDeg",
        "Etheta (dB);Phase (deg);Ephi (dB);Phase (deg)",
        "Theta Amp (dB);Theta Phase (deg);Phi Amp (dB);Phi Phase (deg)",
        "dB(rETheta) [];ang_deg(rETheta) [deg];dB(rEPhi) [];ang_deg(rEPhi) [deg]",
    ],
)
def test_names_of_decibels_and_phase(tmp_path, names):
    content = "\n".join([f"f_mhz;theta;phi;{names}", *map(in_decibels, ROWS)])
    assert worst_error_db(FIELD, read(tmp_path, content)) < -250


def test_a_ring_s_end_may_be_measured_again_but_not_contradict_its_start(tmp_path):
    def closed(gain):
        ends = [np.array(row.split(","), float) for row in rows_at(range(0, 181, 30), [360])]
        ends = [",".join(map(str, [*row[:3], *gain * row[3:]])) for row in ends]
        return "\n".join([HEADER, *ends, *ROWS])

    with pytest.warns(RangekitWarning, match="as from drift"):
        assert worst_error_db(FIELD, read(tmp_path, closed(1.02))) < -250
    with pytest.raises(InputError, match="their values disagree"):
        read(tmp_path, closed(1.5))
    with pytest.raises(InputError, match="their values disagree"):
        read(tmp_path, closed(1.02).replace(",360.0,", ",0,"))


def test_a_possible_thousands_separator_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="both points and commas"):
        read(tmp_path, HEADER.replace(",", ";") + "\n1e9;0;0;1,234;0.5;0;0")


def test_a_missing_column_is_named(tmp_path):
    with pytest.raises(InputError, match="no column ephi_im"):
        read(tmp_path, CLEAN.replace("ephi_im", "other"))


@pytest.mark.parametrize("digits", [".1f", ".2f", "g"])
def test_angles_rounded_in_the_file_are_restored(tmp_path, digits):
    grid = SphericalGrid.regular(180 / 7)
    rows = [f"1e9,{t:{digits}},{p:{digits}},1,0,0,0" for t in grid.theta_deg for p in grid.phi_deg]
    found = read(tmp_path, "\n".join([HEADER, *rows])).grid
    np.testing.assert_allclose(found.phi_deg, grid.phi_deg, atol=1e-12)
    np.testing.assert_allclose(found.theta_deg, grid.theta_deg, atol=1e-12)


def test_written_rows_are_plain_csv(tmp_path):
    write_field_csv(tmp_path / "f.csv.gz", [FIELD.select(slice(0, 1)), FIELD.select(slice(1, 2))])
    table = np.loadtxt(tmp_path / "f.csv.gz", delimiter=",", skiprows=1)
    assert tuple(table[84 + 14, :3]) == (2e9, 30, 60)
    assert table[84 + 14, 5] + 1j * table[84 + 14, 6] == pytest.approx(FIELD.e_phi[1, 1, 2])
    assert worst_error_db(FIELD, read_field_csv(tmp_path / "f.csv.gz")) < -200


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def parts():
        yield FIELD
        raise InputError("midway")

    (tmp_path / "f.csv").write_text("old")
    with pytest.raises(InputError, match="midway"):
        write_field_csv(tmp_path / "f.csv", parts())
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_unit_vectors_that_turn_back_at_the_pole_are_noticed(tmp_path):
    rows = rows_at(range(0, 181, 10), range(0, 180, 30))
    for row in rows_at(range(10, 181, 10), range(180, 360, 30)):
        frequency, theta, phi, parts = row.split(",", 3)
        rows += [f"{frequency},-{theta},{int(phi) - 180},{parts}"] * (theta != "180")
    with pytest.raises(InputError, match="changes sign where θ passes the pole"):
        read(tmp_path, "\n".join([HEADER, *rows]))


def test_minus_infinite_decibels_are_a_null(tmp_path):
    rows = [f"1000;{theta};{phi};-6;30;-inf;0" for theta in (0, 90, 180) for phi in (0, 120, 240)]
    field = read(tmp_path, POLAR + "\n".join(rows))
    assert abs(field.e_theta) == pytest.approx(10**-0.3)
    assert not field.e_phi.any()


@pytest.mark.parametrize("lost", [1, 4, 6])
def test_a_file_cut_off_in_its_last_number_is_refused(tmp_path, lost):
    rows = [f"1e9,{t},{p},1,0,0,7.751010E-17" for t in (0, 90, 180) for p in (0, 120, 240)]
    text = "\n".join([HEADER, *rows])
    assert abs(read(tmp_path, text).e_phi).max() < 1e-16
    with pytest.raises(InputError, match="seems cut off"):
        read(tmp_path, text[:-lost])
