"""Gain through the drivers, against the closed forms of dipoles and series circuits."""

import shutil
from dataclasses import replace as changed
from types import SimpleNamespace

import numpy as np
import pytest

from rangekit.acquisition import Run
from rangekit.formats import read_field_csv, write_field_csv
from rangekit.model import SPEED_OF_LIGHT_M_S, Dipoles, InputError, RangekitWarning, SphericalGrid
from rangekit.procedures import (
    GainStandard,
    antenna_figures,
    check_procedure,
    findings,
    load_cuts,
    load_measurement,
    run_procedure,
    with_gain,
    write_azimuth_cut,
)
from ranges import add, edit, quick_range, replace, small_range
from support import DATA, examples

SWEEP_HZ = np.array([300e6, 400e6])
ANTENNA, REFERENCE, PROBE = (30, 12, 15), (73, 2, 10), (65, 4, 8)
ANTENNA_CABLE_OHM, PROBE_CABLE_OHM = 62, 41
CIRCUIT = "{{radiation_ohm = {}, loss_ohm = {}, inductance_nh = {}}}".format


def db(ratio):
    return 10 * np.log10(ratio)


def reflection(radiation_ohm, loss_ohm=0, inductance_nh=0, hz=SWEEP_HZ, against_ohm=50):
    impedance = radiation_ohm + loss_ohm + 2j * np.pi * hz * inductance_nh * 1e-9
    return (impedance - against_ohm) / (impedance + against_ohm)


def efficiency(circuit, realised=False):
    return circuit[0] / (circuit[0] + circuit[1]) * (1 - realised * abs(reflection(*circuit)) ** 2)


def write_s1p(path, *circuit, against_ohm=50):
    hz = np.linspace(290e6, 410e6, 8)  # Not the scan's frequencies.
    values = reflection(*circuit, hz=hz, against_ohm=against_ohm)
    rows = [
        f"{f:.3f} {value.real:.9f} {value.imag:.9f}" for f, value in zip(hz, values, strict=True)
    ]
    path.write_text("\n".join([f"# Hz S RI R {against_ohm}", *rows]))


def write_gains(path, ratio):
    rows = [f"{f / 1e6},{level}" for f, level in zip(SWEEP_HZ, db(ratio), strict=True)]
    path.write_text("\n".join(["Frequency (MHz),Gain (dBi)", *rows]))


def assert_recovered(rows, within_db=0.001):
    """The antenna is a short dipole, whose directivity is 1.5 wherever it stands."""
    for name, truth in {
        "gain_dbi": 1.5 * efficiency(ANTENNA),
        "realised_gain_dbi": 1.5 * efficiency(ANTENNA, realised=True),
        "radiation_efficiency_db": efficiency(ANTENNA),
        "total_efficiency_db": efficiency(ANTENNA, realised=True),
    }.items():
        assert [getattr(row, name) for row in rows] == pytest.approx(db(truth), abs=within_db), name


def lossy_range(folder, template="spherical"):
    """Nothing in it is matched or lossless, and its channels differ."""
    station, procedure, calibration = small_range(folder, template)
    edit(station, dipoles="[{position = [0.02, 0.01, 0], moment = [1, 0.3, 0.5]}]")
    edit(station, antenna_circuit=CIRCUIT(*ANTENNA), cable_loss='"13 dB"')
    add(station, f"probe_circuit = {CIRCUIT(*PROBE)}")
    add(station, f"antenna_cable_ohm = {ANTENNA_CABLE_OHM}\nprobe_cable_ohm = {PROBE_CABLE_OHM}")
    edit(procedure, min_sphere='"3 cm"', safety=4)
    return station, procedure, calibration


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """A calibration, a reference, a through and a scan, with the files that a user would have."""
    folder = tmp_path_factory.mktemp("bench")
    station, procedure, calibration = lossy_range(folder)
    run_procedure(calibration, folder / "calibration.h5")
    edit(station, calibration='"calibration.h5"')
    run_procedure(procedure, folder / "plain.h5")

    through = shutil.copy(calibration, folder / "through.toml")
    text = through.read_text().split("[reference]")[0].replace("probe-calibration", "through")
    through.write_text(text + '[through]\nloss = "20 dB"\nchannel = "phi"')
    run_procedure(through, folder / "through.h5")

    own = station.read_text()
    edit(station, antenna_circuit=CIRCUIT(*REFERENCE), dipoles=None, antenna='"dipole"')
    run_procedure(procedure, folder / "reference.h5")
    station.write_text(own)

    write_s1p(folder / "antenna.s1p", *ANTENNA, against_ohm=75)
    write_s1p(folder / "reference.s1p", *REFERENCE)
    write_s1p(folder / "probe.s1p", *PROBE)
    write_s1p(folder / "antenna_cable.s1p", ANTENNA_CABLE_OHM)
    write_s1p(folder / "probe_cable.s1p", PROBE_CABLE_OHM)
    write_gains(folder / "reference.csv", 1.5 * efficiency(REFERENCE))
    # The end-fire probe's directivity, from its array factor.
    cosine, weights = np.polynomial.legendre.leggauss(40)
    factor = np.cos(np.pi * np.outer(SWEEP_HZ / SPEED_OF_LIGHT_M_S, 0.1 * (cosine - 1))) ** 4
    write_gains(
        folder / "probe.csv", 4 / (factor @ (weights * (1 + cosine**2))) * efficiency(PROBE, True)
    )

    def reflections(*names):
        return {f"{name}_reflection": folder / f"{name}.s1p" for name in names}

    return SimpleNamespace(
        folder=folder,
        plain=load_measurement(folder / "plain.h5"),
        substitution=GainStandard(
            reference=folder / "reference.h5",
            reference_gain=folder / "reference.csv",
            gain_kind="ieee",
            **reflections("antenna", "reference", "antenna_cable"),
        ),
        through=GainStandard(
            through=folder / "through.h5",
            probe_gain=folder / "probe.csv",
            gain_kind="realised",
            **reflections("antenna", "probe", "antenna_cable", "probe_cable"),
        ),
    )


@pytest.mark.parametrize("method", ["substitution", "through"])
def test_a_stored_run_gets_its_gain_afterwards(bench, method):
    result = with_gain(bench.plain, getattr(bench, method))
    assert_recovered(antenna_figures(result))
    assert (findings(result).levels, findings(bench.plain).levels) == (
        "realised gain",
        "directivity",
    )
    assert antenna_figures(bench.plain)[0].realised_gain_dbi is None


def test_mismatch_matters_and_can_be_given_later(bench):
    bare = GainStandard(through=bench.through.through, probe_gain=bench.through.probe_gain)
    first = with_gain(bench.plain, bare)
    row = antenna_figures(first)[0]
    assert (row.gain_dbi, row.radiation_efficiency_db) == (None, None)
    assert abs(row.total_efficiency_db - db(efficiency(ANTENNA, realised=True))[0]) > 0.05
    later = changed(bench.through, through=None, probe_gain=None)
    assert_recovered(antenna_figures(with_gain(first, later)))


def test_the_reference_s_gain_can_hold_in_a_stated_direction(bench):
    table = bench.folder / "at-30.csv"
    write_gains(table, 1.5 * np.sin(np.radians(30)) ** 2 * efficiency(REFERENCE))
    standard = changed(bench.substitution, reference_gain=table, reference_direction_deg=(30, -20))
    assert_recovered(antenna_figures(with_gain(bench.plain, standard)))


def test_typed_gains_and_one_reflection_for_all_frequencies(bench):
    def gain_dbi(known):
        standard = GainStandard(
            reference=bench.substitution.reference, reference_gain=known, antenna_reflection=0.5j
        )
        row = antenna_figures(with_gain(bench.plain, standard))[0]
        assert row.mismatch_loss_db == pytest.approx(-db(0.75))
        return row.gain_dbi

    assert gain_dbi("-3 dBd") == pytest.approx(gain_dbi(-0.85))


def test_the_averaged_azimuth_cut_has_realised_gain_too(bench, tmp_path):
    write_azimuth_cut(with_gain(bench.plain, bench.through), tmp_path / "azimuth.csv")
    cut = np.genfromtxt(tmp_path / "azimuth.csv", delimiter=",", names=True)[[0, -1]]
    efficiency_db = cut["realised_gain_dbi"] - cut["directivity_dbi"]
    assert efficiency_db == pytest.approx(db(efficiency(ANTENNA, realised=True)), abs=0.001)


def test_a_truncated_range_makes_its_reference_and_doubts_a_peak_in_its_gap(tmp_path):
    station, procedure = quick_range(tmp_path)
    beam = "{position = [0, 0, 0.1], moment = [1, 0, 0], phase = 130}"
    edit(station, dipoles=f"[{{position = [0, 0, 0], moment = [1, 0, 0]}}, {beam}]")
    edit(station, limits="[-5, 125]")
    edit(procedure, theta_max=120, step=20, min_sphere=0.1, safety=4)
    add(procedure, '[transform]\ntruncation = "imf"')
    add(procedure, '[gain]\nreference = "simulated"\nreference_gain = "simulated"')
    with pytest.warns(RangekitWarning) as caught:
        row = run_procedure(procedure, tmp_path / "run.h5").figures[0]
    assert any(str(one.message).startswith("The peak lies outside") for one in caught)
    assert row.total_efficiency_db == pytest.approx(0, abs=0.05)


@pytest.fixture
def folder(bench, tmp_path):
    return shutil.copytree(bench.folder, tmp_path / "range")


SUBSTITUTION = """[gain]
reference = "reference.h5"
reference_gain = "reference.csv"
gain_kind = "ieee"
antenna_reflection = "antenna.s1p"
reference_reflection = "reference.s1p"
antenna_cable_reflection = "antenna_cable.s1p"
"""


def test_a_scan_keeps_all_that_its_gain_needs(folder, tmp_path):
    add(folder / "procedure.toml", SUBSTITUTION)
    outcome = run_procedure(folder / "procedure.toml", tmp_path / "run.h5")
    assert_recovered(outcome.figures)
    assert (Run(tmp_path / "run.h5").values() == Run(folder / "plain.h5").values()).all()
    shutil.rmtree(folder)
    assert_recovered(antenna_figures(load_measurement(tmp_path / "run.h5")))
    # The far-field file is for 1 W incident. Along the pole, the dipole's pattern is sin².
    pole = read_field_csv(outcome.far_field).magnitude[:, 0, 0]
    truth = 1.5 * (1.09 / 1.34) * efficiency(ANTENNA, realised=True)
    assert db(pole**2 / 59.9585) == pytest.approx(db(truth), abs=0.001)
    with pytest.warns(RangekitWarning, match="is not gain"):
        assert (
            findings(load_measurement(tmp_path / "run.h5", probe="ideal")).levels == "directivity"
        )


@pytest.mark.parametrize(
    ("template", "method"), [("spherical", "reference"), ("multi-probe", "through")]
)
def test_a_simulated_range_makes_its_own_standards_in_noise(tmp_path, template, method):
    station, procedure, _ = lossy_range(tmp_path, template)
    edit(station, noise="true")
    known = "reference" if method == "reference" else "probe"
    keys = [method, f"{known}_gain", f"{known}_reflection", "antenna_reflection"]
    keys += ["antenna_cable_reflection", *["probe_cable_reflection"] * (known == "probe")]
    add(procedure, '[gain]\ngain_kind = "ieee"\n' + "\n".join(f'{k} = "simulated"' for k in keys))
    assert_recovered(run_procedure(procedure, tmp_path / "run.h5").figures, within_db=0.05)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("procedure", "points = 2", "points = 3", "calibration.h5 lacks 350 MHz"),
        ("procedure", '"reference.h5"', '"through.h5"', "is a through run"),
        ("procedure", '"reference.h5"', '"simulate"', "does not exist"),
        ("procedure", '"reference.h5"', '"antenna.s1p"', "is not a run"),
        ("procedure", '"reference.csv"', '"simulated"', "gain.reference is not"),
        ("procedure", 'gain_kind = "ieee"', "", "Say which kind"),
        ("procedure", 'gain_kind = "ieee"', 'through = "through.h5"', "Name only one"),
        ("procedure", "\nreference_gain", "\nprobe_gain", "has no use with a reference"),
        ("station", 'calibration = "calibration.h5"', "", "differs in its channel calibration"),
        ("station", 'pattern = "simulated"', 'pattern = "ideal"', "differs in its probe's"),
    ],
)
@pytest.mark.filterwarnings("ignore:The probe channels")
def test_mistakes_are_found_before_the_scan(folder, file, old, new, words):
    add(folder / "procedure.toml", SUBSTITUTION)
    replace(folder / f"{file}.toml", old, new)
    with pytest.raises(InputError, match=words):
        check_procedure(folder / "procedure.toml")


@pytest.mark.filterwarnings("ignore:The probe channels")
def test_a_through_must_have_been_measured_alike(folder):
    procedure, station = folder / "procedure.toml", folder / "station.toml"
    add(procedure, '[gain]\nthrough = "through.h5"\nprobe_gain = "6 dBi"')
    edit(procedure, power='"-5 dBm"')
    edit(station, model='"rs-znb"', calibration=None)
    with (
        pytest.raises(InputError, match=r"through.h5 differs in its vna"),
        pytest.warns(RangekitWarning),
    ):
        check_procedure(procedure)
    edit(station, model='"keysight-pna"')
    with pytest.warns(RangekitWarning, match="at 0 dBm, and the scan at -5 dBm"):
        check_procedure(procedure)
    edit(procedure, parameter='"S12"')
    with pytest.raises(InputError, match="parameter: S21, not S12"):
        check_procedure(procedure)


def test_an_impossible_efficiency_is_pointed_out(bench):
    with pytest.warns(RangekitWarning, match="above 100%"):
        antenna_figures(with_gain(bench.plain, changed(bench.through, probe_gain=-10)))
    with pytest.raises(InputError, match="is the scan itself"):
        with_gain(bench.plain, changed(bench.substitution, reference=bench.folder / "plain.h5"))


def test_near_field_files_of_a_half_wave_dipole_obey_friis(tmp_path):
    """With no simulator: S21 is the field times a short dipole's effective aperture."""
    wavelength_m, grid, cables = 1.0, SphericalGrid.regular(15), 0.03
    z, weights = np.polynomial.legendre.leggauss(12)

    def scan(name, position_m, moment, efficiency):
        dipoles = Dipoles([SPEED_OF_LIGHT_M_S], position_m, moment)
        near = dipoles.near_field(grid, 3.0)
        aperture_m2 = 1.5 * wavelength_m**2 / (4 * np.pi)
        scale = cables * np.sqrt(
            aperture_m2 / (2 * 376.7303) * efficiency / dipoles.radiated_power_w
        )
        near = changed(near, e_theta=scale * near.e_theta, e_phi=scale * near.e_phi)
        write_field_csv(tmp_path / name, [near])
        return load_measurement(tmp_path / name, radius_m=3, min_sphere_m=0.3)

    current = weights * np.cos(np.pi * z / 2)
    half_wave = scan("aut.csv", np.outer(z / 4, [0, 0, 1]), np.outer(current, [0, 0, 1]), 0.5)
    short = scan("reference.csv", [[0, 0, 0]], [[1, 0, 0]], 1)
    through = tmp_path / "through.s2p"
    through.write_text(f"# MHz S MA R 50\n200 0 0 {cables} 0 1 0 0 0\n400 0 0 {cables} 9 1 0 0 0\n")
    rows = antenna_figures(
        with_gain(half_wave, GainStandard(reference=short, reference_gain=db(1.5)))
    )
    with pytest.warns(RangekitWarning, match="measured alike"):
        rows += antenna_figures(
            with_gain(half_wave, GainStandard(through=through, probe_gain=db(1.5)))
        )
    assert [row.realised_gain_dbi for row in rows] == pytest.approx([2.1509 - 3.0103] * 2, abs=1e-3)
    assert [row.total_efficiency_db for row in rows] == pytest.approx([-3.0103] * 2, abs=1e-3)


@pytest.mark.filterwarnings("ignore:The time gate is inexact", "ignore:.* days apart")
def test_runs_of_the_first_format_keep_their_gain_and_gate():
    """A short dipole behind 35 + 6 Ω and 1.5 nH, and a through with a 10 dB attenuator."""
    cuts = load_cuts(DATA / "cuts-v1.h5")
    again = with_gain(cuts, GainStandard(through=DATA / "through-v1.h5", probe_gain=db(1.5)))
    for result in (cuts, again):
        rows = antenna_figures(result)
        assert (rows[0].at_band_edge, rows[16].at_band_edge) == (True, False)
        assert rows[16].gain_dbi == pytest.approx(db(1.5 * 35 / 41), abs=0.005)


def test_the_manual_s_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (code,) = examples("gain.md")
    assert "assert" in code
    exec(code, {})
