"""A far field for people and papers: a table in decibels, or a picture."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..formats._components import Components
from ..formats._detect import AnyPattern
from ..formats._field_csv import write_decibel_csv
from ..formats._pattern import Level, Pattern
from ..model import InputError, SphericalField, SphericalGrid, SphericalWaves
from ..model._arrays import RealArray
from ..model._files import is_hdf5, require_writable
from ..procedures import load_measurement
from ..procedures._pattern_files import require_no_input, warn_if_numbered
from ..procedures._pattern_levels import at_level, rows_at, samples_of
from ..procedures._pattern_sources import load_pattern

Plot = Literal["cuts", "polar", "map"]


def export_pattern(
    source: Path | str | SphericalField | SphericalWaves,
    out: Path | str,
    *,
    level: Level | None = None,
    power_w: ArrayLike | None = None,
    frequency_hz: float | None = None,
    step_deg: float | None = None,
    components: Components = "theta-phi",
    plot: Plot | None = None,
    cuts: Sequence[tuple[Literal["theta", "phi"], float]] = (),
    request: str | None = None,
    own_frame: bool = False,
) -> None:
    """Write a pattern file, a run or a far field as .csv in dB and degrees, .png or .svg.

    level: by default what the file lists, else directivity, else relative to the peak.
    power_w: the power that `level` refers to, for all frequencies or for each: accepted for gain,
        incident for realised gain. It overrides what the source gives.
    frequency_hz: one of the source's. A table has all by default, and a picture the highest.
    cuts: the fixed angle of each cut, in degrees. By default φ = 0° and 90°, and θ = 90°.
    The others are as in `convert`.
    """
    out = Path(out)
    is_table = out.name.lower().endswith((".csv", ".csv.gz"))
    if not is_table and out.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"Cannot tell what to write to {out}. End its name in .csv, .png or .svg.")
    if (is_table and (plot or cuts)) or (plot == "map" and cuts):
        raise InputError("A table or a map has every direction. Leave the plot or its cuts out.")
    require_writable(out, replace=True)
    if isinstance(source, SphericalField | SphericalWaves):
        path, patterns = Path("The pattern"), iter([Pattern(source)])
        known_hz = source.frequency_hz
    else:
        path = Path(source)
        require_no_input(out, path)
        known_hz, patterns = _opened(path, step_deg, request, own_frame)
        # A run is sampled as it is transformed.
        step_deg = None if is_hdf5(path) else step_deg
    given = _given_power(level, power_w, len(known_hz))
    wanted_hz = known_hz if is_table else known_hz[-1:]
    if frequency_hz is not None:
        wanted_hz = known_hz[rows_at(path, known_hz, frequency_hz)]

    def sweep() -> Iterator[Pattern[SphericalField]]:
        for whole in patterns:
            rows = np.flatnonzero(np.isin(whole.values.frequency_hz, wanted_hz))
            if not rows.size:
                continue
            part = whole.select(rows)
            if level and given is not None:
                own = given[np.isin(known_hz, part.values.frequency_hz)]
                part = replace(part, level=level, power_w={level: own})
            yield from samples_of(path, at_level(path, part, level), step_deg)

    if is_table:
        write_decibel_csv(out, sweep(), components)
        warn_if_numbered(path, out, known_hz)
    else:
        from ._pictures import draw_pattern

        (pattern,) = sweep()
        name = path.name if isinstance(source, Path | str) else ""
        draw_pattern(out, pattern, name, plot or "cuts", cuts, components)


def _given_power(level: Level | None, power_w: ArrayLike | None, count: int) -> RealArray | None:
    if power_w is None:
        return None
    power = np.array(power_w, float, ndmin=1)
    if level in (None, "relative") or power.shape not in ((1,), (count,)) or not (power > 0).all():
        raise InputError(
            "With power_w, name the level that refers to it, and give one power above zero, or "
            "one for each frequency."
        )
    return np.broadcast_to(power, count)


def _opened(
    path: Path, step_deg: float | None, request: str | None, own_frame: bool
) -> tuple[RealArray, Iterator[AnyPattern]]:
    """The frequencies, and the parts of the sweep."""
    if not is_hdf5(path):
        pattern = load_pattern(path, request=request, own_frame=own_frame)
        return pattern.values.frequency_hz, iter([pattern])
    measurement = load_measurement(path)
    grid = SphericalGrid.regular(1.0 if step_deg is None else step_deg)

    def parts() -> Iterator[AnyPattern]:
        for expansion in measurement.expansions():
            for index in range(len(expansion.waves.frequency_hz)):
                one = expansion.select(slice(index, index + 1))
                power_w = one.waves.radiated_power_w
                yield Pattern(one.far_field(grid), {"directivity": power_w}, "directivity")

    return measurement.frequency_hz / measurement.settings.scale, parts()
