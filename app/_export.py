"""A far field for people and papers: a table in decibels, or a picture."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..acquisition import open_run
from ..formats._components import Components
from ..formats._detect import AnyPattern
from ..formats._field_csv import write_decibel_csv
from ..formats._pattern import ISOTROPIC_V2_W, Level, Pattern, level_db
from ..model import InputError, SphericalField, SphericalGrid, SphericalWaves
from ..model._arrays import RealArray
from ..model._errors import warn
from ..model._fields import are_placeholders
from ..model._files import is_csv, is_hdf5, require_no_input, require_writable
from ..model._units import format_frequency
from ..procedures import load_cuts, load_measurement, write_cuts
from ..procedures._kinds import kind_name
from ..procedures._patterns._files import warn_if_numbered
from ..procedures._patterns._levels import at_level, rows_at, samples_of
from ..procedures._patterns._sources import is_planar, load_pattern
from ..procedures._spherical._far_files import far_patterns, gain_powers_w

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
    global_frame: bool = False,
) -> None:
    """Write a pattern file, a run or a far field as .csv in dB and degrees, .png or .svg.

    level: by default what the source gives, else directivity, else relative to the peak.
    power_w: the power that `level` refers to, for all frequencies or for each: accepted for gain,
        incident for realised gain. It overrides what the source gives.
    frequency_hz: one of the source's. A table has all by default, and a picture the highest.
    cuts: the fixed angle of each cut, in degrees. By default φ = 0° and 90°, and θ = 90°.
    The others are as in `convert`.
    """
    out = Path(out)
    is_table = is_csv(out)
    if not is_table and out.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"Cannot tell what to write to {out}. End its name in .csv, .png or .svg.")
    if (is_table and (plot or cuts)) or (plot == "map" and cuts):
        raise InputError("A table or a map has every direction. Leave the plot or its cuts out.")
    require_writable(out, replace=True)
    if isinstance(source, SphericalField | SphericalWaves):
        path, patterns = Path("The far field"), iter([Pattern(source)])
        known_hz = source.frequency_hz
    elif not is_hdf5(path := Path(source)) or is_planar(path):
        require_no_input(out, path)
        listed = load_pattern(
            path, request=request, global_frame=global_frame, keep_partial_near=True
        )
        known_hz, patterns = listed.values.frequency_hz, iter([listed])
    elif kind_name(open_run(path)) == "cuts":
        resampled = plot == "map" or cuts or step_deg or components != "theta-phi"
        if resampled or power_w is not None or (is_table and (level or frequency_hz)):
            raise InputError(
                f"{path} holds cuts, which are exported as measured. Their picture takes only "
                "--level, --frequency and --plot polar, and their table takes no options."
            )
        if is_table:
            write_cuts(load_cuts(path), out)
        else:
            _draw_measured_cuts(path, out, level, frequency_hz, plot == "polar")
        return
    else:
        # A run is sampled as it is transformed.
        (known_hz, patterns), step_deg = _run_patterns(path, step_deg, level), None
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
        title = _title(name, known_hz, wanted_hz[0], pattern.radius_m)
        draw_pattern(out, pattern, title, plot or "cuts", cuts, components)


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


def _title(name: str, known_hz: RealArray, frequency_hz: float, radius_m: float | None) -> str:
    near = "" if radius_m is None else f"near field at {radius_m:g} m"
    at = "" if are_placeholders(known_hz) else format_frequency(frequency_hz)
    return ", ".join(filter(None, [name, near, at]))


def _run_patterns(
    path: Path, step_deg: float | None, level: Level | None
) -> tuple[RealArray, Iterator[AnyPattern]]:
    """The frequencies, and the parts of the sweep."""
    measurement = load_measurement(path)
    grid = SphericalGrid.regular(1.0 if step_deg is None else step_deg)
    # The run's own radiated power is better than the integral of these samples.
    patterns = (
        replace(part, level=level) if level in part.power_w else part
        for part in far_patterns(measurement, grid)
    )
    return measurement.frequency_hz / measurement.settings.scale, patterns


def _draw_measured_cuts(
    path: Path, out: Path, level: Level | None, frequency_hz: float | None, is_polar: bool
) -> None:
    from ._pictures import COMPONENT_NAMES, Trace, draw_traces

    measured = load_cuts(path)
    known_hz = measured.frequency_hz
    row = -1 if frequency_hz is None else int(rows_at(path, known_hz, frequency_hz)[0])
    zero_db_v: dict[Level, float] = {
        known: np.sqrt(ISOTROPIC_V2_W * power_w[row])
        for known, power_w in gain_powers_w(measured._gain).items()
    }
    zero_db_v["relative"] = max(np.sqrt(cut.power[row].max()) for cut in measured.cuts) or 1.0
    if (level := level or next(iter(zero_db_v))) not in zero_db_v:
        raise InputError(f"{path} does not give {level}. Choose {' or '.join(zero_db_v)}.")
    names: dict[str, str] = dict(zip(("theta", "phi"), COMPONENT_NAMES["theta-phi"], strict=True))
    traces = []
    for cut in measured.cuts:
        fixed, angle = cut.name.split()
        fields = {"Total": np.sqrt(cut.power)} | {names[n]: f for n, f in cut.fields.items()}
        levels = {name: level_db(field[row], zero_db_v[level]) for name, field in fields.items()}
        plane = "phi" if fixed == "phi" else "theta", float(angle)
        traces.append(Trace(plane, cut.angle_deg, levels))
    title = _title(path.name, known_hz, known_hz[row], None)
    draw_traces(out, traces, title, level, is_polar=is_polar)
    for message in measured._doubts:
        warn(message)
