"""The dipole model and the transfer functions, against NEC-2 and closed forms."""

import gzip
import re
from dataclasses import replace

import numpy as np
import pytest

from rangekit.model import FREE_SPACE_IMPEDANCE_OHM as Z0
from rangekit.model import Dipoles, FrequencyTable, InputError, RangekitWarning, wavenumber
from rangekit.processing.emissions import (
    Factors,
    MagneticScan,
    MagnitudeMap,
    Radiators,
    Sources,
    TransferFunctions,
    fit_dipoles,
    predict,
    transfer_functions,
)
from rangekit.processing.emissions._levels import peaks
from rangekit.simulators._boards import trace
from rangekit.simulators._chamber import Chamber
from support import DATA, over_metal

ANTENNA_M = np.array([0.615, 1.615, 0.1])
CORNERS = [[-0.1, 0, 0], [-0.1, 0, 0.0035], [0.1, 0, 0.0035]]
WIRE = Sources.along({"wire": CORNERS})
BENT = 1e-3 * np.array(
    [[-70, -20, 0], [-70, -20, 2], [10, -20, 2], [40, 20, 2], [80, 20, 2], [80, 20, 0]]
)
PLANE = np.array(
    [[x, y, 0.011] for x in np.linspace(-0.125, 0.125, 26) for y in np.linspace(-0.03, 0.03, 7)]
)


def db(ratio):
    return 20 * np.log10(abs(ratio))


def nec(name):
    """Frequencies, then the places (frequency, row, 3) and fields of every near-field row."""
    text = gzip.decompress((DATA / "emissions" / f"{name}.out.gz").read_bytes()).decode()
    frequency_hz = 1e6 * np.array(re.findall(r"FREQUENCY ?: *(\S+) MHz", text), float)
    lines = re.findall(r"^((?: +-?\d\.\d{4}){3}(?: +\S+E\S+ +\S+){3}) *$", text, re.M)
    rows = np.array([line.split() for line in lines], float).reshape(len(frequency_hz), -1, 9)
    return frequency_hz, rows[..., :3], rows[..., 3::2] * np.exp(1j * np.radians(rows[..., 4::2]))


def by_curl(dipoles, points, step=1e-6):
    """H = j curl E / (ωμ), which shares no formula with the fit."""
    both = over_metal(dipoles, 0.0)
    slopes = (
        (both.electric_field(points + step * axis) - both.electric_field(points - step * axis))
        for axis in np.eye(3)
    )
    curl = sum(np.cross(axis, slope) for axis, slope in zip(np.eye(3), slopes, strict=True))
    field = 1j * curl / (2 * step * Z0 * wavenumber(dipoles.frequency_hz)[:, None, None])
    return MagneticScan(dipoles.frequency_hz, points, field)


def noisy(scan, level_db, seed=0):
    size = np.sqrt((abs(scan.field_a_m) ** 2).mean(axis=(1, 2), keepdims=True) / 2)
    noise = np.random.default_rng(seed).normal(size=(*scan.field_a_m.shape, 2)) @ [1, 1j]
    return replace(scan, field_a_m=scan.field_a_m + 10 ** (level_db / 20) * size * noise)


def exact_transfer(chamber, frequency_hz, x_m, y_m=(0.0,)):
    """From true Hertzian dipoles, 3 mm high."""
    values = np.zeros((len(frequency_hz), 2, len(x_m), len(y_m), 3), complex)
    for p, i, j, axis in np.ndindex(values.shape[1:]):
        dipole = Dipoles(frequency_hz, [x_m[i], y_m[j], 0.003], np.eye(3)[axis])
        values[:, p, i, j, axis] = chamber.voltage(dipole, ("vertical", "horizontal")[p])
    return TransferFunctions(
        frequency_hz=frequency_hz,
        x_m=x_m,
        y_m=y_m,
        height_m=0.003,
        antenna_m=chamber.antenna_m,
        values=values,
        noise=0 * values.real,
    )


@pytest.fixture(scope="module")
def solved():
    frequency_hz, place, field = nec("wire")
    return (
        MagneticScan(frequency_hz, place[0, :520], field[:, :520]),
        place[0, 520:],
        field[:, 520:],
    )


@pytest.fixture(scope="module")
def bent():
    """NEC-2's scan and Ez at the antenna, and transfer functions that cover the wire."""
    frequency_hz, place, field = nec("bent")
    grid = exact_transfer(Chamber(), frequency_hz, np.linspace(-0.1, 0.1, 5), [-0.025, 0.025])
    return MagneticScan(frequency_hz, place[0, :-1], field[:, :-1]), field[:, -1, 2], grid


@pytest.fixture(scope="module")
def scan():
    return by_curl(trace().currents(np.array([105e6, 455e6, 905e6])), PLANE)


@pytest.fixture(scope="module")
def transfer(scan):
    return exact_transfer(Chamber(), scan.frequency_hz, np.linspace(-0.1, 0.1, 5))


def test_the_model_gives_nec_s_field_at_the_antenna(solved):
    scan, antenna_m, field = solved
    model = fit_dipoles(scan, WIRE)
    ratio = model.electric_field(antenna_m) / field
    assert ratio.shape == (6, 2, 3)
    assert abs(db(ratio)).max() < 0.2
    assert abs(np.angle(ratio, deg=True)).max() < 2
    assert model.residual_db.max() < -50


def test_noise_and_a_single_component_keep_within_1_db_of_nec(solved):
    scan, antenna_m, field = solved
    only_y = replace(scan, field_a_m=noisy(scan, -40).field_a_m * [np.nan, 1, np.nan])
    assert abs(db(fit_dipoles(only_y, WIRE).electric_field(antenna_m) / field)[..., 2]).max() < 1


def test_a_free_grid_gives_nec_s_field_without_knowing_the_path(solved):
    scan, antenna_m, field = solved
    some = MagneticScan(scan.frequency_hz[::5], scan.position_m, scan.field_a_m[::5])
    grid = Sources.grid([-0.113, 0.111], [-0.008, 0.01], height_m=0.003, spacing_m=0.006)
    model = fit_dipoles(some, grid)
    assert abs(db(model.electric_field(antenna_m) / field[::5])[..., 2]).max() < 1


def test_a_bent_loaded_wire_gives_nec_s_field_and_raises_no_doubt(bent):
    scan, true_v_m, transfer = bent
    found = predict(fit_dipoles(noisy(scan, -35), Sources.along({"wire": BENT})), transfer)
    assert abs(db(found.ideal_v_m[:, 0] / true_v_m)).max() < 1
    assert not found.stray_v.any()
    assert not found.is_doubtful[:, 0].any()


def test_a_forgotten_via_is_found_although_the_residual_is_fair(bent):
    scan, true_v_m, transfer = bent
    scan = MagneticScan(scan.frequency_hz[:2], scan.position_m, scan.field_a_m[:2])
    found = predict(fit_dipoles(scan, Sources.along({"wire": BENT[:-1]})), transfer)
    assert found.model.residual_db.max() < -15
    assert abs(db(found.ideal_v_m[:, 0] / true_v_m[:2])).min() > 3
    assert found.is_doubtful[:, 0].all()
    assert found.lacks_a_via.all()
    assert abs(found.model.stray_m - BENT[-1]).max() < 0.008


def test_the_wrong_sign_of_time_is_noticed(bent):
    scan, _, transfer = bent
    with pytest.warns(RangekitWarning, match="phases negated"):
        model = fit_dipoles(
            replace(scan, field_a_m=scan.field_a_m.conj()), Sources.along({"wire": BENT})
        )
    assert predict(model, transfer).is_doubtful.all()


@pytest.mark.parametrize(
    ("kept", "message"),
    [([3, 59, 115, 178], "to the side of the nearest point"), (np.s_[:90], "beyond the scan")],
)
def test_a_scan_that_misses_part_of_the_model_is_doubted(scan, kept, message):
    with pytest.warns(RangekitWarning, match=message):
        fit_dipoles(MagneticScan(scan.frequency_hz, PLANE[kept], scan.field_a_m[:, kept]), WIRE)


def test_nec_s_radiators_give_the_transfer_functions_of_hertzian_dipoles():
    frequency_hz, _, monopole = nec("monopole")
    _, _, dipole = nec("dipole")
    # The two "polarisations" here are Ez and Ex. The y dipole is not solved.
    voltage = np.stack([dipole[:, 1], 0 * dipole[:, 1], monopole[:, 1]], axis=-1)[:, [2, 0]]
    found = transfer_functions(
        frequency_hz,
        x_m=[0],
        y_m=[0],
        antenna_m=ANTENNA_M,
        radiators=Radiators(),
        monopole_hy_a_m=monopole[:, 0, 1],
        dipole_hy_a_m=dipole[:, 0, 1],
        voltage_v=voltage[:, :, None, None],
        noise_v=np.zeros(3),
    ).values[:, :, 0, 0]
    x, z = (
        over_metal(Dipoles(frequency_hz, [0, 0, 0.003], axis), 0).electric_field(ANTENNA_M[None])
        for axis in np.eye(3)[::2]
    )
    assert abs(found[:, 0, 2] / z[:, 0, 2] - 1).max() < 0.02
    assert abs(found[:, 1, 0] / x[:, 0, 0] - 1).max() < 0.05
    # The feed wires give far more Ez than the arms do, and are taken away.
    with_feeds = dipole[:, 1, 2] * found[:, 1, 0] / dipole[:, 1, 0]
    assert (abs(found[:, 0, 0] - x[:, 0, 2]) < 0.2 * abs(with_feeds - x[:, 0, 2])).all()


def test_regularisation_follows_the_noise(scan):
    clean, rough = (fit_dipoles(noisy(scan, level), WIRE) for level in (-40, -20))
    assert np.allclose(rough.residual_db, -20, atol=0.5)
    assert np.allclose(np.log10(rough.regularisation / clean.regularisation), 2, atol=0.5)


def test_the_stated_noise_is_the_true_scatter(scan, transfer):
    results = [predict(fit_dipoles(noisy(scan, -25, seed), WIRE), transfer) for seed in range(30)]
    scatter = np.std([result.voltage_v for result in results], axis=0)
    assert abs(db(results[0].noise_v / scatter)).max() < 4
    exact, random = fit_dipoles(scan, WIRE), np.random.default_rng(0)
    rough = replace(transfer, noise=0.05 * abs(transfer.values))
    chance = random.normal(0, 0.5**0.5, (60, *rough.values.shape, 2)) @ [1, 1j]
    drawn = [predict(exact, replace(rough, values=rough.values + rough.noise * c)) for c in chance]
    scatter = np.std([result.voltage_v for result in drawn], axis=0)
    assert abs(db(drawn[0].noise_v / scatter)).max() < 2


def test_a_missing_current_shows_in_the_residual(scan, transfer):
    elsewhere = Sources.along({"wire": np.add(CORNERS, [0, 0.01, 0])})
    with pytest.warns(RangekitWarning, match="unexplained at 3 frequencies"):
        model = fit_dipoles(scan, elsewhere)
    assert predict(model, transfer).is_doubtful.all()


def test_a_bent_loaded_board_is_predicted_from_a_grid_and_its_causes_are_named():
    frequency_hz, chamber = np.array([205e6, 805e6]), Chamber()
    bent = [[0, -0.02, 0], [0, -0.02, 0.002], [0.08, -0.02, 0.002], [0.08, 0.02, 0.002]]
    bent.append([0.08, 0.02, 0])
    currents = replace(trace(load_ohm=500), corners_m=np.array(bent)).currents(frequency_hz)
    idle = [[-0.1, 0, 0], [-0.1, 0, 0.002], [-0.04, 0, 0.002]]
    model = fit_dipoles(by_curl(currents, PLANE), Sources.along({"idle": idle, "clock": bent}))
    grid = exact_transfer(chamber, frequency_hz, np.linspace(-0.1, 0.1, 5), [-0.025, 0.025])
    prediction = predict(model, grid)
    true = np.column_stack([chamber.voltage(currents, p) for p in ("vertical", "horizontal")])
    assert abs(db(prediction.voltage_v / true)).max() < 0.3
    causes = prediction.causes(0, 0)
    assert next(iter(causes)) == "clock, (0, -20, 0) to (0, -20, 2) mm"
    assert sum(causes.values()) == pytest.approx(1)
    assert max(abs(share) for name, share in causes.items() if "idle" in name) < 0.01


def test_one_position_serves_in_an_ideal_room_and_warns_in_any(scan):
    room = Chamber(wall_db=None, cross_polar_db=None, finite_table=False)
    with pytest.warns(RangekitWarning, match="100 mm outside .* at 3 frequencies"):
        prediction = predict(fit_dipoles(scan, WIRE), exact_transfer(room, scan.frequency_hz, [0]))
    # The receiving chain is all that then separates the two.
    ratio_db = db(prediction.voltage_v / prediction.ideal_v_m)
    assert abs(ratio_db[:, 0] - ratio_db[:, 1]).max() < 1
    true = room.voltage(trace().currents(scan.frequency_hz), "vertical")
    assert abs(db(prediction.voltage_v[:, 0] / true)).max() < 0.1


def test_a_loop_whose_currents_cancel_is_doubted_when_positions_are_too_few():
    frequency_hz, chamber = np.array([30e6, 50e6, 400e6]), Chamber()
    currents = trace(load_ohm=50).currents(frequency_hz)
    loop = Sources.along({"loop": [*CORNERS, [0.1, 0, 0]]})
    with pytest.warns(RangekitWarning, match="too far"):
        found = predict(
            fit_dipoles(by_curl(currents, PLANE), loop), exact_transfer(chamber, frequency_hz, [0])
        )
    is_wrong = abs(db(found.voltage_v[:, 0] / chamber.voltage(currents, "vertical"))) > 3
    assert is_wrong[:2].all()
    assert found.is_doubtful[is_wrong, 0].all()


def test_other_frequencies_are_interpolated_only_across_small_steps(scan, transfer):
    model = fit_dipoles(scan, WIRE)
    other = exact_transfer(Chamber(), np.linspace(30e6, 1e9, 98), transfer.x_m)
    assert abs(db(predict(model, other).voltage_v / predict(model, transfer).voltage_v)).max() < 1
    with pytest.raises(InputError, match="too far apart to interpolate at 500 MHz"):
        transfer.resampled(np.array([455e6, 500e6]))
    with pytest.raises(InputError, match="cover 105 MHz to 905 MHz, so there are none at 1 GHz"):
        transfer.resampled(np.array([500e6, 1e9]))


def test_a_background_is_subtracted_in_power_and_maps_are_not_fitted():
    place = [[0, 0, 0.01], [0.01, 0, 0.01]]
    lit = MagnitudeMap([1e8], place, [[[5, 4, np.nan], [13, 1, np.nan]]])
    left = lit.without(MagnitudeMap([1e8], place[:1], [[[3, 3, np.nan]]]))
    np.testing.assert_allclose(left.field_a_m[0], [[4, 0, np.nan], [160**0.5, 0, np.nan]])
    with pytest.raises(InputError, match="other frequencies"):
        lit.without(replace(lit, frequency_hz=[2e8]))
    with pytest.raises(InputError, match="no phase"):
        fit_dipoles(lit, WIRE)


def test_peaks_are_ranked_by_margin_and_then_by_level():
    field = np.array([10, 30, 0, 20, 10, 50, 10, 11, 12.0])
    limit = FrequencyTable([1, 3, 3, 5], [40, 40, 22, 22], "dBµV/m")
    factors = Factors(FrequencyTable([1, 9], [0, 0]), limit=limit)
    limit_dbuv_m = factors.limit_dbuv_m(np.arange(1, 10))
    assert (peaks(field.repeat(9), limit_dbuv_m.repeat(9), 5) // 9).tolist() == [3, 1, 5]
    assert peaks(field, limit_dbuv_m, 6).tolist() == [3, 1, 4, 2, 0, 5], "each is a harmonic"


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        (CORNERS[:1], "two corners"),
        ([CORNERS[0], *CORNERS], "same corner twice"),
        ([[0, 0, 0], [0.1, 0, 0]], "in or below the ground"),
        (np.multiply(CORNERS, 1000), "bare number is in metres"),
        ([[0, 0, 0], [0, 0, 0.012], [0.1, 0, 0.012]], "must lie below the scan"),
    ],
)
def test_impossible_paths_are_refused(scan, corners, message):
    with pytest.raises(InputError, match=message):
        fit_dipoles(scan, Sources.along({"wire": corners}))
