import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from planes import HZ, far_listing, near_listing, scan_of
from rangekit.formats import read_nsi_far_field, read_nsi_near_field, read_pattern
from rangekit.model import Dipoles, InputError, PlanarField, RangekitWarning
from support import cloud, shifted, worst_error_db

SOURCE = cloud(HZ, 0.012)
BEAM = Dipoles(
    HZ, [[-0.008, 0, 0], [0.008, 0, 0], [0, 0.008, 0], [0, -0.008, 0]], [[1, 0.3j, 0]] * 4
)
NEAR = scan_of(cloud([HZ, 1.1 * HZ], 0.01), np.arange(-3, 4) * 0.0127, np.arange(5) * 0.01, 0.09)
NEAR_TEXT = near_listing(NEAR, 0.09, (0.02, 0.01), probe="OEWG WR90: 8.2-12.4 GHz")


def span(low, high, step):
    return np.arange(low, high + step / 2, step)


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "listing.txt").write_bytes(text.encode(encoding))
        return tmp_path / "listing.txt"

    return save


def rows_changed(text, change):
    is_row = lambda line: len(line.split()) == 4 and line.split()[1][-1].isdigit()  # noqa: E731
    return "\n".join(change(line) if is_row(line) else line for line in text.split("\n"))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (NEAR_TEXT, "utf-8"),
        (NEAR_TEXT.replace("\n", "\r\n"), "utf-16"),
        (NEAR_TEXT.replace("Horn", "喇叭"), "big5"),
        (NEAR_TEXT.upper(), "utf-8"),
        (NEAR_TEXT.replace("  ", "\xa0 ").replace(" -", " −"), "utf-8"),
        (NEAR_TEXT.replace(".", ","), "cp1252"),
        (rows_changed(NEAR_TEXT, lambda row: ",".join(row.split())), "utf-8"),
        (rows_changed(NEAR_TEXT, lambda row: ";".join(row.replace(".", ",").split())), "utf-8"),
        (rows_changed(NEAR_TEXT, lambda row: " ".join(row.split()).replace(" -", "-")), "utf-8"),
        (near_listing(NEAR, 0.09, (0.02, 0.01), unit=("inches", "in", 0.0254)), "utf-8"),
    ],
    ids=[
        "plain",
        "utf-16",
        "big5",
        "upper",
        "pasted",
        "decimal commas",
        "commas",
        ";",
        "touching",
        "inches",
    ],
)
def test_a_near_field_has_every_frequency_and_polarisation(saved, text, encoding):
    listing = read_nsi_near_field(saved(text, encoding))
    for name in ("frequency_hz", "x_m", "y_m", "e_x", "e_y"):
        assert getattr(listing.field, name) == pytest.approx(getattr(NEAR, name), 1e-6, 1e-7)
    assert (listing.distance_m, *listing.aperture_m) == pytest.approx((0.09, 0.02, 0.01), abs=1e-5)


@pytest.mark.parametrize("step_m", [0.004283, 0.00157])
def test_rounded_coordinates_get_their_even_steps_back(saved, step_m):
    x_m = np.arange(-20, 21) * step_m
    field = PlanarField(HZ, x_m, x_m[:3], e_y=np.ones((1, 41, 3)))
    text = rows_changed(
        near_listing(field, 0.1, (0.1, 0.1)), lambda row: f"{float(row[:12]):.3f}{row[12:]}"
    )
    read = read_nsi_near_field(saved(text)).field
    assert read.x_m == pytest.approx(x_m, abs=1e-4)
    assert read.e_x is None


@pytest.mark.parametrize(
    ("system", "basis", "first", "second", "theta_max"),
    [
        ("Th-Phi", "L2 Eth-Eph", span(-90, 90, 10), span(-180, 180, 20), 90),
        ("Th-Phi", "L2 Eth-Eph", span(-180, 180, 10), span(-90, 90, 15), 180),
        ("Th-Phi", "L2 Eth-Eph", span(-180, 180, 10), span(0, 180, 15), 180),
        ("Th-Phi", "L2 Eth-Eph", span(0, 180, 10), span(0, 360, 15), 180),
        ("Th-Phi", "L2 Eth-Eph", span(-90, 270, 10), [0.0], 180),
        ("Th-Phi", "L2 Eth-Eph", [90.0], span(-180, 180, 10), 90),
        ("Th-Phi", "L3", span(0, 60, 10), span(0, 360, 30), 60),
        ("Th-Phi", "L2 Az/El", span(0, 60, 10), span(0, 360, 30), 60),
        ("Az/El", "L2 Az/El", span(-90, 90, 5), span(-180, 180, 10), 180),
        ("Az/El", "L2 Az/El", span(-180, 180, 7.5), span(-90, 90, 5), 180),
        ("El/Az", "L2 El/Az", span(-90, 90, 5), span(-180, 180, 10), 180),
        ("Az/El", "L2 Az/El", span(-60, 60, 5), [0.0], 60),
        ("Az/El", "L3", [0.0], span(-60, 60, 5), 60),
    ],
)
def test_a_far_field_in_any_system_is_the_dipoles(saved, system, basis, first, second, theta_max):
    far = read_pattern(saved(far_listing(SOURCE, system, basis, first, second)))
    assert far.grid.theta_deg[-1] == pytest.approx(theta_max)
    assert worst_error_db(SOURCE.far_field(far.grid), far) < -70


@pytest.mark.parametrize("sense", ["Linear, Tau = 90.000  deg", "RHCP"])
def test_other_polarisations_are_read_with_a_warning(saved, sense):
    text = far_listing(SOURCE, "Th-Phi", "L3", span(0, 90, 30), span(0, 360, 30), sense)
    with pytest.warns(RangekitWarning, match="unconfirmed"):
        far = read_nsi_far_field(saved(text))
    assert worst_error_db(SOURCE.far_field(far.grid), far) < -100


@pytest.mark.parametrize(
    ("principal", "cross"),
    [("Linear, Tau = 0.000  deg", "Linear, Tau = 90.000  deg"), ("RHCP", "LHCP")],
)
@pytest.mark.filterwarnings("ignore:.*unconfirmed")
def test_the_cross_polar_component_may_be_listed_apart(saved, principal, cross):
    both = far_listing(SOURCE, "Th-Phi", "L3", span(0, 90, 30), span(0, 360, 30), principal)
    header, first, second = re.split(r"(?=\nTheta\(deg\))", both)
    other = header.replace(f"Eprincipal: {principal}", f"Ecross: {cross}") + second
    with pytest.warns(RangekitWarning, match="only its (P|X)-pol"):
        one, two = (read_pattern(saved(text)) for text in (header + first, other))
    summed = replace(one, e_theta=one.e_theta + two.e_theta, e_phi=one.e_phi + two.e_phi)
    for far in (summed, read_pattern(saved(header + first + other))):
        assert worst_error_db(SOURCE.far_field(far.grid), far) < -100
    scaled = (header + first + other).replace("   Coord", "Normalization: Peak (Plot)\n   Coord")
    with pytest.warns(RangekitWarning, match="its own peak"):
        read_pattern(saved(scaled))


def test_a_plot_s_rotation_is_warned_of(saved):
    with pytest.warns(RangekitWarning, match="plot rotation of 45°"):
        read_pattern(saved(POLAR_TEXT.replace("   Coord", "Plot rotation= 45.000  deg\n   Coord")))


@pytest.mark.filterwarnings("ignore:.*too coarse")
def test_a_pole_keeps_its_sign_where_the_phase_turns_quickly(saved):
    """Between the samples round each pole, it turns by up to 108°."""
    source = shifted(cloud(HZ, 0.002), [0, 0, 0.086])
    far = read_pattern(
        saved(far_listing(source, "Az/El", "L2 Az/El", span(-90, 90, 5), span(-180, 180, 6)))
    )
    assert worst_error_db(source.far_field(far.grid), far) < -35


@pytest.mark.parametrize("name", ["far.asc", "far.csv", "far"])
def test_a_listing_is_known_by_its_content(tmp_path, name):
    text = rows_changed(POLAR_TEXT, lambda row: ",".join(row.split()))
    (tmp_path / name).write_text(text, encoding="utf-16")
    far = read_pattern(tmp_path / name)
    assert worst_error_db(BEAM.far_field(far.grid), far) < -100


def test_a_window_gives_the_cone_that_it_fills(saved):
    text = far_listing(BEAM, "Az/El", "L2 Az/El", span(-40.3, 39.7, 4), span(-21, 39, 4))
    with pytest.warns(RangekitWarning, match="interpolated to θ ≤ 20°"):
        far = read_nsi_far_field(saved(text))
    assert worst_error_db(BEAM.far_field(far.grid), far) < -90


def test_a_step_too_coarse_to_interpolate_is_warned_of(saved):
    text = far_listing(cloud(HZ, 0.08), "Az/El", "L2 Az/El", span(-180, 180, 10), span(-90, 90, 10))
    with pytest.warns(RangekitWarning, match="too coarse"):
        read_nsi_far_field(saved(text))


FAR_TEXT = far_listing(BEAM, "Az/El", "L2 Az/El", span(-30, 30, 10), span(-30, 30, 10))
LAST_ROW = NEAR_TEXT.rstrip().rsplit("\n", 1)[1] + "\n"


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_nsi_near_field, FAR_TEXT, "lists a far field"),
        (read_pattern, NEAR_TEXT, "rangekit transform"),
        (read_nsi_far_field, NEAR_TEXT, "rangekit transform"),
        (read_nsi_near_field, NEAR_TEXT.removesuffix(LAST_ROW), "cut short"),
        (read_nsi_near_field, NEAR_TEXT[: -7 * len(LAST_ROW)], "cut short"),
        (read_nsi_near_field, NEAR_TEXT + LAST_ROW, "once"),
        (read_nsi_near_field, NEAR_TEXT + "0 0 nan 0", "expected two coordinates"),
        (read_nsi_near_field, NEAR_TEXT + NEAR_TEXT, "second pol-1 block"),
        (read_nsi_near_field, NEAR_TEXT.replace("  GHz  X", "  X"), "one frequency"),
        (read_nsi_near_field, NEAR_TEXT.replace("Lin-90(Ey)", "LHCP"), "Only linear"),
        (read_nsi_near_field, NEAR_TEXT.replace("X (meters)", "Theta (deg)"), "planar scans"),
        (read_nsi_near_field, NEAR_TEXT.replace("0.038100", "0.058100"), "not equal"),
        (read_nsi_far_field, FAR_TEXT.replace("L2 Az/El", "L9"), "polarisation is L9"),
        (read_nsi_far_field, FAR_TEXT.replace("Azimuth (deg)", "Kx (k)"), "in degrees"),
        (
            read_nsi_far_field,
            far_listing(BEAM, "Az/El", "L3", span(10, 60, 10), span(-30, 30, 10)),
            "do not surround",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_cannot_be_read_is_named(saved, read, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text))


POLAR_TEXT = far_listing(BEAM, "Th-Phi", "L2 Eth-Eph", span(-90, 90, 45), span(0, 180, 45))
_JUNK = st.sampled_from(["", "\n", "-", "9", ",", "1e999", "nan", " 0 ", "(", "\0", "é", "GHz"])


@seed(7)
@settings(max_examples=60, deadline=None, database=None)
@given(
    case=st.sampled_from([0, 1, 2]),
    damage=st.lists(
        st.tuples(st.floats(0, 1), st.integers(0, 120), _JUNK | st.text(max_size=4)), max_size=3
    ),
)
def test_damaged_listings_give_a_field_or_our_own_error(tmp_path_factory, case, damage):
    text = (NEAR_TEXT, FAR_TEXT, POLAR_TEXT)[case]
    for place, length, junk in damage:
        start = int(place**3 * len(text))  # Mostly in the header.
        text = text[:start] + junk + text[start + length :]
    path = tmp_path_factory.getbasetemp() / "damaged-listing.txt"
    path.write_text(text, encoding="utf-8")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RangekitWarning)
        try:
            field = read_nsi_far_field(path) if case else read_nsi_near_field(path).field
        except InputError as error:
            assert damage
            assert str(path) in str(error)  # noqa: PT017
        else:
            assert np.isfinite(field.magnitude).all()
