"""A planar measurement's far field within its valid angle, where every φ has a result."""

from pathlib import Path

import numpy as np

from ...formats._pattern import Pattern
from ...model import InputError, SphericalField, SphericalGrid
from ...model._cones import cone_grid
from ...model._errors import warn
from ._loading import load_planar
from ._measurement import PlanarMeasurement

# In a beamwidth. With fewer, the samples can miss the peak by over 0.75 dB.
_FEWEST_STEPS = 2
_MOST_SAMPLES = 2**25


def valid_grid(measurement: PlanarMeasurement, step_deg: float | None) -> SphericalGrid:
    """By default the step resolves the beam."""
    found = measurement.findings
    if step_deg is None:
        grid = measurement.pattern(-1).default_grid()
    else:
        grid = cone_grid(found.valid.cone_deg, step_deg, equal_steps=True)
    if grid.shape[0] < 2:
        raise InputError(
            f"The valid angle is only {found.valid.cone_deg:.3g}°, which is less than the step. "
            "Choose a finer step, or scan wider."
        )
    widths = [w for f in found.figures for w in (f.beamwidth_theta_deg, f.beamwidth_phi_deg) if w]
    if widths and min(widths) < _FEWEST_STEPS * grid.theta_step_deg:
        warn(
            f"A step of {grid.theta_step_deg:g}° does not resolve a beam that is "
            f"{min(widths):.2g}° wide."
        )
    return grid


def warn_if_beam_is_outside(measurement: PlanarMeasurement, grid: SphericalGrid) -> None:
    peak_deg = max(figures.peak_theta_deg for figures in measurement.findings.figures)
    if peak_deg > grid.theta_deg[-1]:
        warn(
            f"The beam, at θ = {peak_deg:.1f}°, lies outside the far field that is given. That "
            f"ends at {grid.theta_deg[-1]:g}°, where some directions stop being valid. "
            "Use `rangekit transform --whole-region`."
        )


def planar_pattern(path: Path) -> Pattern[SphericalField]:
    """The whole sweep of a run or a listing, transformed with its own settings."""
    measurement = load_planar(path)
    grid, count = valid_grid(measurement, None), len(measurement.frequency_hz)
    if count * np.prod(grid.shape) > _MOST_SAMPLES:
        raise InputError(
            f"The far field of {path}, at {count:,} frequencies, is too large to hold. "
            "Write it with `rangekit transform` and a coarser --step, and use that file."
        )
    warn_if_beam_is_outside(measurement, grid)
    values, power_w = np.empty((2, count, *grid.shape), complex), np.empty(count)
    for index, pattern in enumerate(measurement.patterns()):
        far, power_w[index] = pattern.far_field(grid), pattern.valid_power_w
        values[:, index] = far.e_theta[0], far.e_phi[0]
    warn(
        f"{path} is a planar near field. It was transformed with its own settings, up to θ = "
        f"{grid.theta_deg[-1]:g}°. Its levels are relative, and its directivity an upper bound."
    )
    far = SphericalField(measurement.frequency_hz, grid, values[0], values[1])
    return Pattern(far, {"directivity": power_w}, "relative")
