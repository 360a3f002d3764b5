"""Writing a planar measurement's far field, and its field on the aperture."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ...formats._cut import Components
from ...formats._detect import output_format
from ...formats._table import write_table
from ...model import InputError, PlanarField, SphericalField, SphericalGrid
from ...model._cones import cone_grid
from ...model._errors import warn
from ...model._grid import unit_vectors
from ...processing.planar import PlanarPattern, ValidRegion
from .._pattern_files import require_components, write_fields
from ._measurement import PlanarMeasurement

# In a beamwidth. With fewer, the file can miss the peak by over 0.75 dB.
_FEWEST_STEPS = 2


def write_planar_far_field(
    measurement: PlanarMeasurement,
    out: Path | str,
    *,
    step_deg: float | None = None,
    components: Components = "theta-phi",
    whole_region: bool = False,
) -> None:
    """Write relative r·E within the valid angle. By default the step resolves the beam.

    With `whole_region`, a CSV gets every valid direction. Its outer rings then have gaps.
    """
    out = Path(out)
    require_components(out, components)
    if output_format(out) == "sph":
        raise InputError(
            "A planar scan sees too little of the sphere for .sph. Write .csv or .cut."
        )
    if whole_region and output_format(out) != "csv":
        raise InputError("Only a CSV can hold the whole valid region. End the name in .csv.")
    valid, grid = measurement._highest.valid, measurement._highest.default_grid()
    if step_deg is not None:
        grid = cone_grid(valid.cone_deg, step_deg, equal_steps=True)
    if grid.shape[0] < 2:
        raise InputError(
            f"The valid angle is only {valid.cone_deg:.3g}°, which is less than the step. "
            "Choose a finer step, or scan wider."
        )
    step_deg = grid.theta_step_deg
    figures = measurement.findings.figures
    widths = [w for f in figures for w in (f.beamwidth_theta_deg, f.beamwidth_phi_deg) if w]
    if widths and min(widths) < _FEWEST_STEPS * step_deg:
        warn(f"A step of {step_deg:g}° does not resolve a beam that is {min(widths):.2g}° wide.")
    if whole_region:
        rings = cone_grid(valid.widest_deg, step_deg).theta_deg
        grid = SphericalGrid(rings, grid.phi_deg)
        fields = (ring for p in measurement.patterns() for ring in _valid_rings(p, grid, valid))
    else:
        if (peak_deg := max(f.peak_theta_deg for f in figures)) > grid.theta_deg[-1]:
            warn(
                f"The beam, at θ = {peak_deg:.1f}°, lies outside {out}, which ends where some "
                f"directions stop being valid, at {grid.theta_deg[-1]:g}°. Use --whole-region."
            )
        fields = (pattern.far_field(grid) for pattern in measurement.patterns())
    write_fields(out, fields, components)


def _valid_rings(
    pattern: PlanarPattern, grid: SphericalGrid, valid: ValidRegion
) -> Iterator[SphericalField]:
    for theta_deg in grid.theta_deg:
        if (inside := valid.contains(unit_vectors(theta_deg, grid.phi_deg)[0])).any():
            yield pattern.far_field(SphericalGrid(np.array([theta_deg]), grid.phi_deg[inside]))


def write_back_projection(
    measurement: PlanarMeasurement, out: Path | str, *, z_m: float = 0.0
) -> None:
    """Write the relative field on the plane at `z_m` as a CSV. The aperture is at 0."""
    _write_planes(Path(out), (p.back_projection(z_m) for p in measurement.patterns()), z_m)


def write_near_field(measurement: PlanarMeasurement, out: Path) -> None:
    """The probe's readings, with the channels balanced and any drift corrected."""
    planes = (pattern.near for pattern in measurement.patterns())
    _write_planes(out, planes, measurement.settings.distance_m)


def _write_planes(out: Path, planes: Iterable[PlanarField], z_m: float) -> None:
    if not out.name.lower().endswith((".csv", ".csv.gz")):
        raise InputError(f"A field on a plane is written as a table. End the name {out} in .csv.")
    fields = list(planes)
    places = [np.meshgrid(f.frequency_hz, f.x_m, f.y_m, [z_m], indexing="ij") for f in fields]
    columns = {
        name: np.concatenate([place[axis].ravel() for place in places])
        for axis, name in enumerate(("frequency_hz", "x_m", "y_m", "z_m"))
    }
    for axis in fields[0].components:
        columns[f"relative_e{axis}"] = np.concatenate([f.components[axis].ravel() for f in fields])
    write_table(out, columns)
