import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rangekit.formats._detect import input_format
from rangekit.formats._planar_csv import read_planar_csv
from rangekit.model import InputError

HEADER = "Frequency (GHz);Y (mm);X (mm);Ey (dB);Ey phase (deg)\n"
ROWS = [
    f"{f};{y};{x};-{x + y // 10},5;{10 * f}\n" for x in (8, 4, 0) for f in (9, 8) for y in (0, 10)
]
TEXT = "Horn 7\n" + HEADER + "".join(ROWS)


def test_a_spreadsheet_s_plane_is_read_in_any_order_and_unit(tmp_path):
    (path := tmp_path / "near.csv").write_text(TEXT, encoding="utf-16")
    assert input_format(path) == "planar-csv"
    field = read_planar_csv(path).field
    assert (*field.frequency_hz, *field.x_m, *field.y_m) == pytest.approx(
        (8e9, 9e9, 0, 0.004, 0.008, 0, 0.01)
    )
    assert field.e_x is None
    assert field.e_y[0, 2, 1] == pytest.approx(10 ** (-9.5 / 20) * np.exp(1j * np.radians(80)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.removesuffix(ROWS[-1]), "not a grid"),
        (TEXT.replace(ROWS[-1], ROWS[0]), "not a grid"),
        (TEXT.replace(";8;-", ";28;-"), "unequal steps"),
        (TEXT.replace("(deg)", "(deg);Ex (dB)").replace("0\n", "0;-3\n"), "no column ex_phase"),
    ],
    ids=["gap", "repeat", "uneven", "half of Ex"],
)
def test_what_is_no_even_grid_is_refused(tmp_path, text, message):
    (path := tmp_path / "near.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_planar_csv(path)


@given(st.integers(0, len(TEXT)), st.integers(0, 30), st.text("-09,;.e\n (", max_size=4))
def test_damage_gives_a_field_or_our_own_error(tmp_path, start, length, junk):
    path = tmp_path / "near.csv"
    path.write_text(TEXT[:start] + junk + TEXT[start + length :], encoding="utf-8")
    try:
        field = read_planar_csv(path).field
    except InputError:
        assert length or junk
    else:
        assert np.isfinite(field.magnitude).all()
