import numpy as np
import pytest
import skrf
from skrf.calibration import MultiportSOLT

from rangekit.model import InputError, RangekitWarning
from rangekit.procedures import write_template
from rangekit.procedures.mixed_mode import load_kit
from rangekit.processing.calibration import RawStandards, Standards, solve_error_terms, verify
from ranges import edit

F = np.linspace(0.1e9, 10e9, 100)
PORTS = (1, 2, 3, 4)
REFLECTS = {"load": 0.01, "open": 0.99, "short": -0.98}


def network(s):
    return skrf.Network(f=F, f_unit="Hz", s=s, z0=50)


def random(size, *shape, seed=0):
    return size * np.random.default_rng(seed).normal(size=(len(F), *shape, 2)).view(complex)[..., 0]


def thru(delay_s):
    return np.exp(-2j * np.pi * F * delay_s)[:, None, None] * np.array([[0.03, 0.9], [0.9, -0.02]])


@pytest.fixture(scope="module")
def distorted():
    """scikit-rf's own model of an analyser with random errors."""
    analyser = MultiportSOLT.__new__(MultiportSOLT)
    analyser.nports, analyser.isolation = 4, network(random(0.01, 4, 4, seed=7) * (1 - np.eye(4)))
    sizes = {"directivity": 0.1, "source match": 0.1, "switch term": 0.1}
    analyser.coefs = [
        {name: random(size, seed=10 * port + n) for n, (name, size) in enumerate(sizes.items())}
        | {
            "reflection tracking": 0.7 + random(0.1, seed=port),
            "k": 1 + random(0.2, seed=50 + port),
        }
        for port in PORTS
    ]
    return analyser


def raw_of(analyser, true_thru):
    reflects = {
        name: np.diagonal(
            analyser.embed(network(np.tile(value * np.eye(4), (len(F), 1, 1)))).s, 0, 1, 2
        )
        for name, value in REFLECTS.items()
    }
    thrus, idle = {}, {}
    for far in PORTS[1:]:
        s, at = np.zeros((len(F), 4, 4), complex), np.array([0, far - 1])
        s[:, at[:, None], at] = true_thru
        thrus[far] = analyser.embed(network(s)).s[:, at[:, None], at]
        idle[far] = np.column_stack([analyser.coefs[n]["switch term"] for n in at])
        # The leak is in the b of each a/b too.
        idle[far] *= 1 - (analyser.isolation.s[:, at, at[::-1]] / thrus[far][:, [0, 1], [1, 0]])
    return RawStandards(thrus=thrus, switch_terms=idle, isolation=analyser.isolation.s, **reflects)


def kit(guess):
    reflects = {name: np.full((len(F), 4), value, complex) for name, value in REFLECTS.items()}
    return Standards(frequency_hz=F, ports=PORTS, thrus=dict.fromkeys(PORTS[1:], guess), **reflects)


@pytest.mark.parametrize(("method", "guess_s"), [("solt", 300e-12), ("solr", 300e-12), ("solr", 0)])
def test_errors_that_scikit_rf_added_are_removed(distorted, method, guess_s):
    """A guess of no delay is three turns out at the top, which must not flip the root."""
    terms = solve_error_terms(kit(thru(guess_s)), raw_of(distorted, thru(300e-12)), method)
    device = network(random(0.4, 4, 4, seed=99))
    assert np.abs(terms.apply(distorted.embed(device)).s - device.s).max() < 1e-10
    with pytest.raises(InputError, match="measurement differs"):
        terms.apply(device[:50])
    assert terms.interpolated(F[:-1] + 1e6)[1] > 0.1, "random terms cannot be interpolated"


def test_verification_applies_the_checks_that_the_device_meets():
    line, amplifier = network(thru(1e-10)), network(thru(1e-10) * [[1, 0.1], [3, 1]])
    assert set(verify(line, line).errors) == {"deviation", "passivity", "reciprocity"}
    assert list(verify(amplifier, amplifier).errors) == ["deviation"]
    assert verify(line).passed
    for wrong, check in ((1.2 * line.s, "passivity"), (line.s * [[1, 0.9], [1, 1]], "reciprocity")):
        errors = verify(network(wrong)).errors
        assert [name for name, error in errors.items() if error.max() > 0.02] == [check]


@pytest.fixture
def kit_file(tmp_path):
    write_template("mixed-mode", tmp_path)
    return tmp_path / "kit.toml"


def test_a_kit_follows_the_makers_low_loss_formula(kit_file):
    omega, root = 2 * np.pi * F, np.sqrt(F / 1e9)
    capacitance = 50e-15 - 300e-27 * F + 23e-36 * F**2 - 0.2e-45 * F**3
    inductance = 2e-12 - 110e-24 * F + 2.2e-33 * F**2 - 0.01e-42 * F**3
    for name, delay, loss, z0, end in (
        ("open", 30e-12, 2.2e9, 50, 1 / (1j * omega * capacitance)),
        ("short", 32e-12, 2.4e9, 49.99, 1j * omega * inductance),
    ):
        nepers = loss * delay / (2 * z0) * root
        zc = z0 + (1 - 1j) * loss / (2 * omega) * root
        tanh = np.tanh(nepers + 1j * (omega * delay + nepers))
        z = zc * (end + zc * tanh) / (zc + end * tanh)
        assert (
            np.abs(load_kit(kit_file).response(name, F)[:, 0, 0] - (z - 50) / (z + 50)).max() < 2e-5
        )


def test_both_unit_styles_and_touchstone_data_give_the_same_kit(kit_file, tmp_path):
    (other := tmp_path / "rs.toml").write_text(
        'units = "rs"\n[open]\nlength_mm = 8.99377\nloss_db = 0.011465\n'
        "c0 = 50\nc1 = -0.3\nc2 = 0.023\nc3 = -0.0002\n"
        '[short]\nfile = "short.s1p"\n[thru]\nlength_mm = 25.48236\nloss_db = 0.016981\n'
    )
    short = network(load_kit(kit_file).response("short", F))
    short.renormalize(75)
    short.write_touchstone(tmp_path / "short.s1p")
    between = F[:-1] + 30e6
    for name in ("open", "short", "thru"):
        one, two = (load_kit(path).response(name, between) for path in (kit_file, other))
        assert np.abs(one - two).max() < 2e-5
    with pytest.raises(InputError, match="not extrapolated"):
        load_kit(other).response("short", 2 * F)


def test_keysight_s_numbers_in_the_other_units_show_at_any_frequency(kit_file):
    edit(kit_file, units='"rs"')
    with pytest.warns(RangekitWarning, match="units"):
        load_kit(kit_file).response("open", F[:5])


def test_a_load_s_data_may_be_noise(kit_file, tmp_path):
    network(random(1e-3, 1, 1)).write_touchstone(tmp_path / "load.s1p")
    kit_file.write_text('[open]\n[short]\n[load]\nfile = "load.s1p"\n')
    assert np.abs(load_kit(kit_file).response("load", F[:-1] + 30e6)).max() < 0.005


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"units": None}, "differs a thousandfold"),
        ({"c0": 50e-15}, "femtofarads"),
        ({"c1": -300e-27}, "power of ten"),
        ({"delay_ps": 30e-12}, "picoseconds"),
        ({"loss_gohm_s": "2\nlength_mm = 9"}, "not both"),
        ({"c3": '0\nfile = "open.s1p"'}, "replaces the model"),
        ({"highest_frequency": '"9 GHz"'}, "only up to 9 GHz"),
    ],
)
def test_mistakes_in_a_kit(kit_file, change, message):
    edit(kit_file, **change)
    with pytest.raises(InputError, match=message):
        load_kit(kit_file).response("open", F)
