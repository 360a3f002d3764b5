"""What each method gains: on the reference cases, against echoes, and in a live vehicle scan."""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from rangekit.formats import read_echo_directions, read_echo_positions, read_field_csv
from rangekit.model import Dipoles, Ground, RangekitWarning, SphericalField, SphericalGrid
from rangekit.procedures import load_measurement, run_procedure, write_template
from rangekit.processing import Echoes, TransformSettings, azimuth_cut_enl_db, enl_db, expand
from rangekit.processing._ground import between
from scenes import BOX_M, aperture, echoes, jittered, noisy, rings, vehicle

DATA = Path(__file__).parent.parent / "tests" / "data"
CAR = TransformSettings(radius_m=4, min_sphere_m=2.6)
HORN = TransformSettings(radius_m=0.9, min_sphere_m=0.31)
ASPHALT = Ground.named("asphalt", -0.4)


def field(name: str) -> SphericalField:
    return read_field_csv(DATA / f"{name}.csv.gz")


def show(
    case: str, near: object, settings: TransformSettings, truth: SphericalField, *bands: tuple
) -> None:
    far = expand(near, settings).far_field(truth.grid)
    levels = (
        f"{enl_db(between(truth, band), between(far, band))[0]:.1f} dB over θ {band[0]} to "
        f"{band[1]}"
        for band in bands or [(0, 180)]
    )
    print(f"{case}: {', '.join(levels)}")


def car() -> None:
    whole, cut, truth, asphalt = map(
        field, ("car-near", "car-near-110", "car-far", "car-far-asphalt")
    )
    for method in ("zero", "imf", "eqc"):
        box_m = (-2.3, 2.3, -1, 1, -0.2, 1.1) if method == "eqc" else None
        settings = replace(CAR, truncation=method, box_m=box_m)
        bands = (0, 110), (0, 70), (100, 110)
        show(f"Car to 110°, {method}", cut, settings, truth, *bands)
        show("  with noise at -60 dB", noisy(cut, -60), settings, truth, *bands)
        show("  over asphalt", cut, replace(settings, ground=ASPHALT), asphalt, (70, 90))
    show("Whole car over asphalt", whole, replace(CAR, ground=ASPHALT), asphalt, (70, 90))
    show("  with no ground added", whole, CAR, asphalt, (70, 90))
    direct = expand(whole, CAR).far_field(whole.grid)
    show("Plane waves against spherical", whole, replace(CAR, method="plane-wave"), direct)


def offset() -> None:
    near, truth = field("offset-near"), field("offset-far")
    plain = TransformSettings(radius_m=0.45, min_sphere_m=0.19)
    show("Offset wires, about the origin", near, plain, truth)
    show("  translated", near, replace(plain, min_sphere_m=0.1, center_m=(-0.09, 0, 0)), truth)


def horn() -> None:
    ways = {
        "untreated": None,
        "positions": Echoes(positions_m=read_echo_positions(DATA / "echo-positions.csv")),
        "directions": Echoes(directions_deg=read_echo_directions(DATA / "echo-directions.csv")),
        "auto": Echoes(search="auto"),
        "aperture plane": Echoes(search="aperture-plane"),
    }
    for name, way in ways.items():
        show(
            f"Six echoes, {name}", field("echo-near"), replace(HORN, echoes=way), field("echo-far")
        )
    grid = rings(60)
    for frequency_hz, count, tilt_deg in (
        (2e9, 12, 0),
        (2e9, 12, 10),
        (2e9, 60, 0),
        (5e9, 12, 0),
        (5e9, 12, 10),
        (5e9, 60, None),
    ):
        source, others = aperture(frequency_hz), echoes(count, tilt_deg, frequency_hz)
        truth = source.far_field(grid)
        scene = Dipoles(
            source.frequency_hz,
            np.vstack([source.position_m, others.position_m]),
            np.hstack([source.moment_a_m, others.moment_a_m]),
        )
        near = noisy(scene.near_field(grid, 0.9), -70)
        for name in ("untreated", "aperture plane", "auto"):
            show(
                f"{frequency_hz / 1e9:g} GHz, {count} echoes, tilt {tilt_deg}, {name}",
                near,
                replace(HORN, echoes=ways[name]),
                truth,
            )


def positions() -> None:
    source, grid = aperture(), rings(60)
    truth = source.far_field(grid)
    moved = jittered(source, grid, 0.9, 1.0, 0.005)
    show("Positions off by 1° and 5 mm, known", moved, HORN, truth)
    e_theta, e_phi = (
        part.reshape(1, -1, 61).swapaxes(1, 2) for part in (moved.e_theta, moved.e_phi)
    )
    show("  taken as planned", SphericalField(5e9, grid, e_theta, e_phi), HORN, truth)


def over_asphalt(source: Dipoles, grid: SphericalGrid) -> SphericalField:
    """The dipoles, and their images weighted by Fresnel's coefficients."""
    mirrored = source.position_m * [1, 1, -1] + np.array([0, 0, 2 * ASPHALT.z_m])
    image = Dipoles(source.frequency_hz, mirrored, source.moment_a_m * [-1, -1, 1]).far_field(grid)
    direct = source.far_field(grid)
    hard, soft = (
        part[..., None] for part in ASPHALT.reflection(source.frequency_hz, grid.theta_deg)
    )
    return replace(
        direct,
        e_theta=direct.e_theta + hard * image.e_theta,
        e_phi=direct.e_phi - soft * image.e_phi,
    )


def live_scan() -> None:
    band = SphericalGrid(np.arange(70, 91), np.arange(360))
    truth = over_asphalt(vehicle(), band)
    with tempfile.TemporaryDirectory() as folder:
        station, procedure, _ = write_template("vehicle", folder)
        station.write_bytes(station.read_bytes().replace(b'= "tailgate"', b'= "bumper"'))
        procedure.write_text(
            'kind = "spherical"\nstation = "station.toml"\n'
            '[sweep]\nfrequencies = ["600 MHz"]\npower = "0 dBm"\n'
            "[scan]\nmin_sphere = 2.65\nstep = 4\ntheta_max = 110\n"
        )
        run = run_procedure(procedure, Path(folder, "run.h5")).run
        for name, options in {
            "free space": {},
            "zero": {"ground": ASPHALT},
            "imf": {"ground": ASPHALT, "truncation": "imf"},
            "eqc": {"ground": ASPHALT, "box_m": BOX_M},
        }.items():
            (expansion,) = load_measurement(run.path, **options).expansions()
            level = azimuth_cut_enl_db(truth, expansion.far_field(band))[0]
            print(f"Live scan, {name}: {level:.1f} dB on the averaged azimuth cut")


if __name__ == "__main__":
    warnings.simplefilter("ignore", RangekitWarning)
    car()
    offset()
    horn()
    positions()
    live_scan()
