import subprocess
import sys
import warnings
from contextlib import suppress

import numpy as np
import pytest
import skrf
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from balanced import F, arbitrary
from rangekit.formats import read_touchstone, write_touchstone
from rangekit.model import InputError, RangekitWarning
from rangekit.processing.networks import to_mixed_mode
from support import SAMPLES, needs_samples

OPTIONS = "# GHz S RI R 50\n"
ROW = "1 .1 0 .2 0 .3 0 .4 0\n"
VERSION_2 = f"""[Version] 2.0
{OPTIONS}[Number of Ports] 2
[Two-Port Data Order] 12_21
[Number of Frequencies] 2
[Reference] 40
40
[Mixed-Mode Order] C2,1 D2,1
[Begin Information]
[Anything] at all
[End Information]
[Network Data]
{ROW}2 .1 0 .2
0 .3 0 .4 0
[End]
"""


def by_scikit_rf(path):
    theirs = skrf.Network()
    theirs.read_touchstone(str(path))
    return theirs


@pytest.fixture
def read(tmp_path):
    def reader(text, name="a.s2p"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_touchstone(tmp_path / name)

    return reader


@pytest.mark.parametrize(
    ("name", "z0"),
    [(f"a.s{count}p", [75] * count) for count in (1, 2, 3, 4, 5)]
    + [("a.ts", [50, 50]), ("a.s4p", [50, 75, 10, 50])],
)
def test_single_ended_files_read_back_the_same_in_scikit_rf(tmp_path, name, z0):
    ours = arbitrary(len(z0), z0, F[:4])
    write_touchstone(tmp_path / name, ours, comments=["Gamma 1\nPort Impedance 3 0"])
    assert ("[Version]" in (tmp_path / name).read_text()) == (name == "a.ts" or len(set(z0)) > 1)
    for back in (by_scikit_rf(tmp_path / name), read_touchstone(tmp_path / name)):
        assert (back.s == ours.s).all()
        assert (back.f == ours.f).all()
        assert (back.z0 == ours.z0).all()


# scikit-rf puts D in the place of a pair's lower port, and C in that of its higher one.
@pytest.mark.parametrize(
    ("ports", "their_order"),
    [
        ({"pairs": [(1, 3), (2, 4)]}, [0, 1, 2, 3]),
        ({"pairs": [(4, 3), (1, 2)], "differential_ohm": 90, "common_ohm": 22.5}, [1, 3, 0, 2]),
        ({"pairs": [(2, 3)], "single_ended": [1], "single_ended_ohm": 75}, [2, 0, 1]),
        ({"pairs": [(1, 2)]}, [0, 1]),
        ({"pairs": [(1, 2), (3, 4)], "differential_ohm": [90, 100]}, [0, 1, 2, 3]),
    ],
)
def test_mixed_mode_files_read_back_the_same_in_scikit_rf(tmp_path, ports, their_order):
    ours = to_mixed_mode(arbitrary(len(their_order), f=F[:4]), **ports)
    write_touchstone(tmp_path / "a.ts", ours)
    theirs, back = by_scikit_rf(tmp_path / "a.ts"), read_touchstone(tmp_path / "a.ts")
    assert (theirs.s == ours.s[:, their_order][:, :, their_order]).all()
    assert (theirs.z0 == ours.z0[:, their_order]).all()
    assert (back.s == ours.s).all()
    assert (back.z0 == ours.z0).all()
    assert (back.port_names, back.params) == (ours.port_names, ours.params)


@needs_samples
@pytest.mark.parametrize(
    "name",
    [
        "Agilent_E5071B.s4p",
        "ex_5.ts",
        "ex_6.ts",
        "ex_16.ts",
        "load_se.s4p",
        "load_truemode_balbal.s4p",
    ],
)
def test_other_tools_files(name):
    path = SAMPLES / "touchstone" / name
    ours, theirs = read_touchstone(path), by_scikit_rf(path)
    order = [5, 0, 2, 4, 1, 3] if name == "ex_16.ts" else [0, 1, 2, 3]
    assert abs(ours.s[:, order][:, :, order] - theirs.s).max() < 1e-14
    assert ours.f == pytest.approx(theirs.f, rel=1e-15)
    assert (ours.z0[:, order] == theirs.z0).all() == ("truemode" not in name)


def test_keywords(read):
    network = read(VERSION_2)
    assert network.port_names == ["c1", "d1"]
    assert network.params["terminals"]["d1"] == (2, 1)
    assert (network.z0 == [20, 80]).all()
    assert (network.s == [[0.1, 0.2], [0.3, 0.4]]).all()


def test_version_1_goes_by_columns_and_may_end_in_noise_data(read):
    network = read(f"#  ri mhz\n{ROW}1 2.1 .5 30 .4\n")
    assert (network.s == [[0.1, 0.3], [0.2, 0.4]]).all()
    assert (network.f.tolist(), network.port_names) == ([1e6], None)


@pytest.mark.parametrize("kind", "zyhg")
def test_other_parameters_become_s(read, kind):
    def row(network):
        return "1 " + " ".join(f"{v.real} {v.imag}" for v in getattr(network, kind)[0].T.flat)

    normalised, unequal = arbitrary(2, 1.0, F[:1]), arbitrary(2, [50, 75], F[:1])
    assert read(f"# {kind} RI R 75\n{row(normalised)}").s == pytest.approx(normalised.s)
    keywords = "[Number of Ports] 2\n[Two-Port Data Order] 21_12\n[Reference] 50 75\n[Network Data]"
    text = f"[Version] 2.0\n# {kind} RI\n{keywords}\n{row(unequal)}"
    assert read(text).s == pytest.approx(unequal.s)


def test_a_field_solver_s_impedances_are_kept(read):
    network = read(f"{OPTIONS}{ROW}! Gamma ! 0 6 0 6\n! Port Impedance48 -1\n! 52 2\n")
    assert (network.z0 == [48 - 1j, 52 + 2j]).all()


def columns(*names):
    return "! freq[Hz] " + " ".join(f"re:{name} im:{name}" for name in names)


@pytest.mark.parametrize(
    ("comment", "names", "lower_left"),
    [
        (columns("Sdd11", "Scd11", "Sdc11", "Scc11"), ["d1", "c1"], 0.2),
        (columns("Sdd11", "Sdd21", "Sdd12", "Sdd22"), ["d1", "d2"], 0.2),
        (columns("Sss11", "Ssd12", "Sds21", "Sdd22"), ["s1", "d2"], 0.3),
        ("!S2P File: Measurements: <Sdd11,Scd11,Sdc11,Scc11>:", ["d1", "c1"], 0.2),
        ("! Port[1] = Diff1\n! Port[2] = Comm1", ["d1", "c1"], 0.2),
        (columns("S11", "S21", "S12", "S22"), None, 0.2),
    ],
)
def test_comments_give_the_modes(read, comment, names, lower_left):
    network = read(f"{OPTIONS}{comment}\n{ROW}")
    assert (network.port_names, network.s[0, 1, 0]) == (names, lower_left)


@pytest.mark.parametrize("comment", ["For Sdd21 later", "Balanced Topology: BBAL"])
def test_a_passing_mention_of_modes_is_only_a_warning(read, comment):
    with pytest.warns(RangekitWarning, match="read as single-ended"):
        assert read(f"! {comment}\n{OPTIONS}{ROW}").port_names is None


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (OPTIONS + ROW, "a.s1p", "line 2: these 9 numbers do not fit a 1-port"),
        (OPTIONS + "1 0 0\n2 0 0\n3 0 0\n", "a.s2p", "do not fit a 2-port"),
        (OPTIONS + ROW, "a.s4p", "ends within"),
        (OPTIONS + ROW, "a.txt", "number of ports"),
        (OPTIONS + ROW + ROW, "a.s2p", "line 3: the frequency does not rise"),
        (OPTIONS + ROW.replace(".", "0,"), "a.s2p", "decimal points"),
        (OPTIONS + ROW.replace(".2", "nan"), "a.s2p", "finite"),
        (ROW, "a.s2p", "no option line"),
        ("! Sdd11 Sdd21 Sdc11 Scc22\n" + OPTIONS + ROW, "a.s2p", "not as one whole matrix"),
        (VERSION_2[: VERSION_2.index("\n40")], "a.ts", "no network data"),
        (VERSION_2.replace("cies] 2", "cies] 3"), "a.ts", "promises 3"),
        (VERSION_2.replace("C2,1", "S1"), "a.ts", "a D and a C"),
        (VERSION_2.replace("\n40", " 50"), "a.ts", "same .Reference"),
    ],
)
def test_faulty_files_are_refused(read, text, name, message):
    with pytest.raises(InputError, match=message):
        read(text, name)


def test_what_touchstone_cannot_hold_is_refused(tmp_path):
    for name, network, version in (
        ("a.s3p", arbitrary(2), None),
        ("a.s2p", arbitrary(2, 50 + 1j), None),
        ("a.s2p", to_mixed_mode(arbitrary(2), pairs=[(1, 2)]), 1),
    ):
        with pytest.raises(InputError):
            write_touchstone(tmp_path / name, network, version=version)
    assert not list(tmp_path.iterdir())


SOUND = [
    VERSION_2,
    "! Mixed-mode ports: d1=1,2 c1=1,2\n# Hz Z DB R 50\n" + ROW + "! Port Impedance 50 0 50 0\n",
    f"{OPTIONS}{columns('Sdd11', 'Scd11', 'Sdc11', 'Scc11')}\n{ROW}.5 1 1 1 1\n",
]
JUNK = [
    "",
    " ",
    "\n",
    "!",
    "#",
    "[",
    "-",
    "0",
    "9",
    ",",
    "e999",
    "-inf",
    "nan",
    "R",
    "D",
    "²",
    "\0",
]


@settings(
    max_examples=300,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from(SOUND),
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 9), st.sampled_from(JUNK)), max_size=3),
)
def test_damage_gives_our_own_error_or_a_usable_network(read, text, edits):
    for place, length, junk in edits:
        text = text[: place % len(text)] + junk + text[place % len(text) + length :]
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", RangekitWarning)
        network = read(text)
        assert np.isfinite([*network.s.flat, *network.z0.flat, *network.f]).all()
        assert (network.z0.real > 0).all()


def test_importing_does_not_load_scikit_rf():
    code = "import sys, rangekit.formats; sys.exit('skrf' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=100).returncode == 0
