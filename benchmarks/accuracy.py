"""ENL on the NEC-2 car, on dipole clouds, and through noise-free simulated scans."""

import tempfile
from dataclasses import replace
from pathlib import Path

from cloud import dipole_cloud
from rangekit.formats import read_field_csv
from rangekit.model import SphericalField, SphericalGrid
from rangekit.procedures import exact_far_field, run_procedure, write_template
from rangekit.processing import TransformSettings, enl_db, far_field, near_to_far, pattern_probe

DATA = Path(__file__).parent.parent / "tests" / "data"


def show(case: str, reference: SphericalField, other: SphericalField) -> None:
    print(f"{case}: {enl_db(reference, other).max():.1f} dB")


def car() -> None:
    truth, near, probed, pattern = (
        read_field_csv(DATA / f"{name}.csv.gz")
        for name in ("car-far", "car-near", "car-near-probe", "probe-far")
    )
    settings = TransformSettings(radius_m=4, min_sphere_m=2.6)
    show("NEC-2 car, ideal probe", truth, near_to_far(near, settings))
    settings = replace(settings, probe=pattern_probe(pattern, near.frequency_hz))
    show("NEC-2 car, end-fire probe", truth, near_to_far(probed, settings, truth.grid))


def clouds() -> None:
    for order in (35, 179, 359):
        dipoles, near, settings = dipole_cloud(order, 1)
        show(
            f"Dipole cloud, N = {order}", dipoles.far_field(near.grid), near_to_far(near, settings)
        )


def scan(folder: Path, template: str, changes: dict[str, str]) -> SphericalField:
    """Scan the template with its noise off and `changes` made to its text."""
    station, procedure, _ = write_template(template, folder)
    for path in (station, procedure):
        text = path.read_text(encoding="utf-8")
        for old, new in (changes | {"noise = true": "noise = false"}).items():
            text = text.replace(old, new)
        path.write_text(text, encoding="utf-8")
    measurement = run_procedure(procedure, folder / "run.h5").measurement
    (expansion,) = measurement.expansions()
    far = far_field(expansion.waves, SphericalGrid.regular(5))
    show(
        f"Simulated vehicle, {template}", exact_far_field(station, far.frequency_hz, far.grid), far
    )
    return far


def scans() -> None:
    vehicle = {
        '"80 cm"': '"4 m"',
        'antenna = "array"': 'antenna = "vehicle"',
        '"3 cm"': '"25 cm"',
        '"12 cm"': '"2.5 m"',
        '"2.2 GHz"': '"300 MHz"',
        '"2.6 GHz"': '"450 MHz"',
        "points = 5": "points = 4",
    }
    with tempfile.TemporaryDirectory() as folder:
        two_axis = scan(Path(folder, "a"), "spherical", vehicle)
        arch = scan(Path(folder, "b"), "multi-probe", {})
    show("Two axes against the arch", two_axis, arch)


if __name__ == "__main__":
    car()
    clouds()
    scans()
