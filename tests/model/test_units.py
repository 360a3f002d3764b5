import pytest

from rangekit.model import InputError, SphericalGrid, parse_quantity


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("2.4 GHz", "frequency", 2_400_000_000),
        ("2.450012345ghz", "frequency", 2_450_012_345),
        (3e8, "frequency", 3e8),
        ("45cm", "length", 0.45),
        ("-0.09", "length", -0.09),
        ("−10 dBm", "power", -10),
        ("2.5°", "angle", 2.5),
        ("200\xa0ms", "time", 0.2),
    ],
)
def test_quantities(text, kind, value):
    assert parse_quantity(text, kind) == value


@pytest.mark.parametrize("text", ["2.4 GHx", "45cm", "2,4 GHz", "", "nan", "1e999", True, "1 2"])
def test_a_wrong_quantity_lists_the_units(text):
    with pytest.raises(InputError, match="Hz, kHz, MHz, GHz"):
        parse_quantity(text, "frequency")


def test_a_step_typed_to_four_digits_is_made_exact():
    assert SphericalGrid.regular(2.045).shape == (89, 176)


def test_a_step_that_does_not_divide_180_suggests_one():
    with pytest.raises(InputError, match=r"6\.9231°"):
        SphericalGrid.regular(7)
