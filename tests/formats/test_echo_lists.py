import pytest

from rangekit.formats import read_echo_directions, read_echo_positions
from rangekit.model import InputError


def test_a_list_as_a_spreadsheet_saves_it(tmp_path):
    path = tmp_path / "echoes.csv"
    path.write_text("Echoes\nName;Z_m;X_m;Y_m\n######\n# By tape\nmast;1,5;-2;0,25\n", "utf-16")
    assert read_echo_positions(path) == [[-2, 0.25, 1.5]]


@pytest.mark.parametrize(
    ("row", "message"),
    [("#DIV/0!,20", "line 3: theta_deg is '#DIV/0!'"), ("#N/A,20", "line 3"), ("221,20", "order")],
)
def test_a_bad_row_is_never_skipped(tmp_path, row, message):
    path = tmp_path / "echoes.csv"
    path.write_text(f"theta_deg,phi_deg\n61,161\n{row}\n")
    with pytest.raises(InputError, match=message):
        read_echo_directions(path)


def test_a_label_may_start_like_a_comment(tmp_path):
    (path := tmp_path / "echoes.csv").write_text("Name,x_m,y_m,z_m\n#1,1,2,3\n#mast,4,5,6\n")
    assert read_echo_positions(path) == [[1, 2, 3]]
    path.write_text("No,x_m,y_m,z_m\n#1,1,2,3\n2,4,5,6\n")
    assert read_echo_positions(path) == [[4, 5, 6]]


def test_directions_in_any_convention(tmp_path):
    (path := tmp_path / "echoes.csv").write_text("Theta,Phi\n-30,20\n60,-90\n10,0\n10,360\n")
    assert read_echo_directions(path) == [[30, 200], [60, 270], [10, 0]]
