"""The planar template against its exact far field, and NSI2000's listings against NSI2000.

The listings are not part of the project, and are skipped unless ../shared/samples has them.
"""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from rangekit.model import RangekitWarning, SphericalGrid
from rangekit.procedures import compare, file_figures, run_procedure, write_template
from rangekit.procedures.planar import PlanarMeasurement, load_planar, write_planar_far_field
from rangekit.processing import expand_far_field, pattern_figures
from rangekit.simulators._planar_scene import panel_array

LISTINGS = Path(__file__).parents[2] / "shared" / "samples" / "nsi"
SCAN = "Band1_SN55_35GHz_20210316_165312_POL0_{}_Copol.txt"


def error_db(measurement: PlanarMeasurement, cone_deg: float) -> float:
    """The worst over the sweep, after one complex factor a frequency for the unknown cables."""
    grid = SphericalGrid(np.arange(cone_deg + 1), np.arange(0, 360, 3.0))
    antenna, worst = panel_array((8, 6), 0.015, steer_deg=(10, 0)), 0.0
    for pattern in measurement.patterns():
        exact = antenna.fed_with_one_watt(pattern.near.frequency_hz).far_field(grid)
        wanted, found = (np.array(far.ludwig3()) for far in (exact, pattern.far_field(grid)))
        error = found * np.vdot(found, wanted) / np.vdot(found, found) - wanted
        worst = max(worst, np.linalg.norm(error, axis=0).max() / exact.magnitude.max())
    return 20 * np.log10(worst)


def simulated(folder: Path) -> None:
    write_template("planar", folder)
    corrected = run_procedure(folder / "procedure.toml", folder / "run.h5").result
    found = corrected.findings
    print(f"Template: scan edge {max(found.edge_db):.1f} dB, valid to {found.valid.cone_deg:.1f}°")
    uncorrected = replace(corrected, settings=replace(corrected.settings, probe=None))
    for name, measurement in (("probe corrected", corrected), ("taken as ideal", uncorrected)):
        errors = (f"{error_db(measurement, cone):.1f} dB to {cone}°" for cone in (30, 50))
        print(f"  largest error, {name}: {', '.join(errors)}")
    antenna = panel_array((8, 6), 0.015, steer_deg=(10, 0)).fed_with_one_watt(np.array([10e9]))
    (exact,) = pattern_figures(expand_far_field(antenna.far_field(SphericalGrid.regular(3))))
    excess_db = found.figures[1].peak_directivity_dbi - exact.peak_directivity_dbi
    print(f"  directivity over the exact one at 10 GHz: {excess_db:+.3f} dB")


def measured(folder: Path) -> None:
    measurement = load_planar(LISTINGS / SCAN.format("NF"))
    write_planar_far_field(measurement, folder / "far.csv")
    (difference,) = compare(LISTINGS / SCAN.format("FF"), folder / "far.csv")
    print(f"NSI2000 planar scan, top 20 dB: within {difference.top_20_db_difference_db:.4f} dB")
    rows = np.loadtxt(LISTINGS / SCAN.format("FF"), skiprows=76, encoding="latin-1")
    rows = rows[rows[:, 2] >= rows[:, 2].max() - 20]
    (sin_a, sin_e), (cos_a, cos_e) = (f(np.radians(rows[:, :2].T)) for f in (np.sin, np.cos))
    direction = np.column_stack([sin_a * cos_e, sin_e, cos_a * cos_e])
    far = np.linalg.norm(measurement.pattern(0).toward(direction), axis=1)
    for name, size in (("as it is", far), ("without cos θ", far / direction[:, 2])):
        error_db = 20 * np.log10(size / size.max()) - rows[:, 2] + rows[:, 2].max()
        print(f"  at the listing's own directions, {name}: {abs(error_db).max():.4f} dB")
    directivity_dbi = measurement.findings.figures[0].peak_directivity_dbi
    print(f"  directivity {directivity_dbi:.3f} dBi; NSI2000 states 33.266")
    (figures,) = file_figures(LISTINGS / "NFSscan_th180ph360.txt.gz")
    print(f"NSI2000 spherical listing: {figures.peak_directivity_dbi:.3f} dBi; it states 18.574")


if __name__ == "__main__":
    warnings.simplefilter("ignore", RangekitWarning)
    with tempfile.TemporaryDirectory() as scratch:
        simulated(Path(scratch))
        if LISTINGS.is_dir():
            measured(Path(scratch))
