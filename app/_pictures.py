"""PNG and SVG pictures of a pattern, drawn with no browser and no display."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.projections import PolarAxes
from matplotlib.ticker import MaxNLocator

from ..formats._components import Components, pair_of
from ..formats._pattern import Level, Pattern, level_db
from ..model import InputError, SphericalField, SphericalGrid
from ..model._arrays import IntArray, RealArray
from ..model._fields import are_placeholders
from ..model._files import staged
from ..model._units import format_frequency
from ._style import COLOURS

Cut = tuple[Literal["theta", "phi"], float]

_LABELS: dict[Level, str] = {
    "directivity": "Directivity (dBi)",
    "gain": "Gain (dBi)",
    "realised-gain": "Realised gain (dBi)",
    "relative": "Level relative to the peak (dB)",
}
_NAMES: dict[Components, tuple[str, str]] = {
    "theta-phi": ("θ component", "φ component"),
    "ludwig3": ("Co-polar (Ludwig-3, x)", "Cross-polar"),
    "circular": ("Right-hand circular", "Left-hand circular"),
}
_USUAL_CUTS: tuple[Cut, ...] = (("phi", 0), ("phi", 90), ("theta", 90))
_SYMBOLS = {"theta": "θ", "phi": "φ"}
_RANGE_DB = 50
_MOST_COLUMNS = 3


def draw_pattern(
    out: Path,
    pattern: Pattern[SphericalField],
    name: str,
    plot: str,
    cuts: Sequence[Cut],
    components: Components,
) -> None:
    """`pattern` has one frequency."""
    far, label = pattern.values, _LABELS[pattern.level or "relative"]
    fields = {"Total": far.magnitude}
    if pattern.has_phase:
        fields |= dict(zip(_NAMES[components], pair_of(far, components), strict=True))
    levels = {key: level_db(values[0], pattern.zero_db_v[0]) for key, values in fields.items()}
    top = 5 * np.ceil(levels["Total"].max() / 5 + 0.1)
    figure = Figure(layout="constrained")
    if plot == "map":
        _map(figure, far.grid, levels["Total"], label)
    else:
        _cuts(figure, far.grid, levels, cuts or _usual_cuts(far.grid), label, top, plot == "polar")
    at = "" if are_placeholders(far.frequency_hz) else format_frequency(far.frequency_hz[0])
    # A dollar sign in a file's name must not start a formula.
    figure.suptitle(", ".join(filter(None, [name, at])), parse_math=False)
    with staged(out, replace=True) as scratch:
        figure.savefig(scratch, format=out.suffix[1:].lower(), dpi=150)


def _map(figure: Figure, grid: SphericalGrid, total_db: RealArray, label: str) -> None:
    if min(grid.shape) < 3:
        raise InputError("The pattern has too few cuts for a map. Plot its cuts instead.")
    figure.set_size_inches(9, 4.8)
    axes, peak = figure.subplots(), total_db.max()
    mesh = axes.pcolormesh(
        grid.phi_deg, grid.theta_deg, total_db, vmin=peak - _RANGE_DB, vmax=peak, rasterized=True
    )
    axes.set(xlabel="φ (degrees)", ylabel="θ (degrees)")
    axes.invert_yaxis()
    figure.colorbar(mesh, label=label)


def _cuts(
    figure: Figure,
    grid: SphericalGrid,
    levels: dict[str, RealArray],
    cuts: Sequence[Cut],
    label: str,
    top: float,
    is_polar: bool,
) -> None:
    columns = min(len(cuts), _MOST_COLUMNS)
    rows = -(-len(cuts) // columns)
    figure.set_size_inches(max(6.5, 4.4 * columns), 0.8 + 4 * rows)
    for number, (fixed, angle_deg) in enumerate(cuts):
        axes = figure.add_subplot(rows, columns, number + 1, polar=is_polar)
        angle, ring, column = _path(grid, fixed, angle_deg)
        for (name, level), colour in zip(levels.items(), COLOURS, strict=False):
            along = np.where(np.isnan(angle), np.nan, level[ring, column])
            axes.plot(
                np.radians(angle) if is_polar else angle,
                along.clip(top - _RANGE_DB) if is_polar else along,
                color=colour,
                label=name,
                linewidth=2.4 if name == "Total" else 1.2,
            )
        axes.set(ylim=(top - _RANGE_DB, top), title=f"{_SYMBOLS[fixed]} = {angle_deg:g}°")
        _label(axes, fixed, label, is_polar)
    handles, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        handles,
        names,
        loc="outside lower center",
        ncols=len(names),
        frameon=False,
        title=label if is_polar else None,
    )


def _label(axes: Axes, fixed: str, label: str, is_polar: bool) -> None:
    if not is_polar:
        axes.set(xlabel=f"{'θ' if fixed == 'phi' else 'φ'} (degrees)", ylabel=label)
        axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.5, 3, 6, 9, 10]))
        axes.margins(x=0)
        axes.grid(alpha=0.4)
    elif fixed == "phi":
        polar, ticks = cast(PolarAxes, axes), np.arange(0, 360, 45)
        polar.set_theta_zero_location("N")
        polar.set_theta_direction(-1)
        polar.set_thetagrids(ticks, [f"{tick - 360 * (tick > 180)}°" for tick in ticks])


def _find(angles: RealArray, wanted: float) -> IntArray:
    return np.flatnonzero(np.abs((angles - wanted + 180) % 360 - 180) < 1e-3)


def _usual_cuts(grid: SphericalGrid) -> list[Cut]:
    if len(grid.theta_deg) == 1:
        return [("theta", grid.theta_deg[0])]
    cuts = [cut for cut in _USUAL_CUTS[:2] if _find(grid.phi_deg, cut[1]).size]
    has_horizon = len(grid.phi_deg) > 8 and _find(grid.theta_deg, 90).size
    return [*(cuts or [("phi", grid.phi_deg[0])]), *(_USUAL_CUTS[2:] if has_horizon else ())]


def _path(
    grid: SphericalGrid, fixed: str, angle_deg: float
) -> tuple[RealArray, IntArray, IntArray]:
    """The swept angle along a cut, with NaN at a break, and each point's ring and column."""
    angles = grid.phi_deg if fixed == "phi" else grid.theta_deg
    if not (found := _find(angles, angle_deg)).size:
        nearest = angles[np.abs((angles - angle_deg + 180) % 360 - 180).argmin()]
        raise InputError(
            f"The pattern has no samples at {_SYMBOLS[fixed]} = {angle_deg:g}°. Choose a cut that "
            f"it has, such as {fixed}={nearest:g}, or resample it with --step."
        )
    rings, columns = np.arange(len(grid.theta_deg)), np.arange(len(grid.phi_deg))
    if fixed == "theta":
        closing = int(grid.has_full_rings)
        swept = np.append(grid.phi_deg, grid.phi_deg[:closing] + 360)
        column = np.append(columns, columns[:closing])
        ring = np.full(len(column), found[0])
    else:
        behind = _find(angles, angle_deg + 180)
        back = rings[::-1] if behind.size else rings[:0]
        swept = np.concatenate([-grid.theta_deg[back], grid.theta_deg])
        ring = np.concatenate([back, rings])
        column = np.concatenate([np.repeat(behind, len(back)), np.full(len(rings), found[0])])
    # A line across directions that the pattern lacks would look like data.
    steps = np.diff(swept)
    gaps = np.flatnonzero(steps > 3.5 * np.median(steps)) + 1 if steps.size else rings[:0]
    return np.insert(swept, gaps, np.nan), np.insert(ring, gaps, 0), np.insert(column, gaps, 0)
