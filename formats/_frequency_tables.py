"""Antenna and probe factors, losses, gains, limit lines and spectrum readings."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from ..model import FrequencyTable, InputError
from ..model._arrays import RealArray
from ..model._units import format_frequency
from ._headings import SCALES, Heading, key
from ._sheet import Sheet
from ._table import converted, find_column, only

TableKind = Literal["antenna_factor", "h_probe_factor", "loss", "gain", "limit", "reading"]

_DBM_TO_DBUV = 90 + 10 * math.log10(50)
_TESLA_TO_A_M_DB = -20 * math.log10(4e-7 * math.pi)
_NOISE_IN_A_LOSS_DB = 0.5


@dataclass(frozen=True)
class _Kind:
    """`units` gives, for the key of each unit that a file may use, our unit and what to add."""

    heading: str
    names: str
    units: dict[str, tuple[str, float]]


def _same(unit: str, *keys: str, add_db: float = 0.0) -> dict[str, tuple[str, float]]:
    return dict.fromkeys(keys, (unit, add_db))


_KINDS: dict[TableKind, _Kind] = {
    "antenna_factor": _Kind(
        "Antenna factor (dB/m)",
        r"fa[ck]tor|^a?c?af|^acf",
        _same("dB/m", "dbm", "db1m", "dbm1", "dbperm", "db", ""),
    ),
    "h_probe_factor": _Kind(
        "Probe factor (dB(S/m))",
        r"fa[ck]tor|^a?c?af|^pf",
        _same("dB(S/m)", "dbsm", "dbamv", "dbavm", "dbuamuv", "db1ohmm", "dbohm1m1")
        | _same("dB(S/m)", "dbtv", "dbutuv", add_db=_TESLA_TO_A_M_DB)
        | _same("dB(S/m)", "dbptuv", add_db=_TESLA_TO_A_M_DB - 120),
    ),
    "loss": _Kind(
        "Loss (dB)", r"loss|atten|dämpfung|^il$|s21|s12|transmission", _same("dB", "db", "")
    ),
    "gain": _Kind(
        "Gain (dBi)", r"gain|gewinn", _same("dBi", "dbi", "db") | _same("dBi", "dbd", add_db=2.15)
    ),
    "limit": _Kind(
        "Limit (dBµV/m)",
        r"limit|grenzwert|mask",
        {key(unit): (unit, 0.0) for unit in ("dBµV/m", "dBµV", "dBµA/m", "dBµA", "dB")}
        | _same("dBµV", "dbm", add_db=_DBM_TO_DBUV),
    ),
    "reading": _Kind(
        "Level (dBµV)",
        r"reading|trace",
        _same("dBµV", "dbuv")
        | _same("dBµV", "dbmv", add_db=60)
        | _same("dBµV", "dbm", add_db=_DBM_TO_DBUV),
    ),
}
_NOT_A_VALUE = re.compile(r"uncert|toler|margin|error|phase|vswr|returnloss|s11|s22|^(no|index)$")
_OTHER_QUANTITY = re.compile(r"directivity|efficiency")
_STARTS = ("start", "startfreq", "fstart", "from", "freqstart", "frequencystart", "fmin")
_STOPS = ("stop", "stopfreq", "fstop", "to", "end", "endfrequency", "freqstop", "frequencystop")


def read_frequency_table(
    path: Path | str, kind: TableKind, *, column: str | None = None, unit: str | None = None
) -> FrequencyTable:
    """A table of one `kind`, in that kind's unit. A limit line keeps its own.

    `column` picks one of several columns of values by its heading. `unit`, such as "dBµV/m",
    is the one that a limit line must be in.
    """
    if kind not in _KINDS:
        raise InputError(f"{kind!r} is no kind of table. Choose one of: {', '.join(_KINDS)}.")

    def frequencies(headings: list[Heading]) -> dict[str, list[int]]:
        ends = {
            "start_frequency_hz": find_column(headings, "start_frequency_hz", _STARTS),
            "stop_frequency_hz": find_column(headings, "stop_frequency_hz", (*_STOPS, "fmax")),
        }
        if kind == "limit" and all(ends.values()):
            return ends
        return {"frequency_hz": find_column(headings, "frequency_hz")}

    def lacking(headings: list[Heading]) -> list[str]:
        return [] if all(frequencies(headings).values()) and headings[1:] else ["frequency"]

    sheet = Sheet(Path(path), lacking, f"Frequency (MHz),{_KINDS[kind].heading}")
    places = {name: only(sheet, name, at) for name, at in frequencies(sheet.headings).items()}
    place = _value_column(sheet, kind, column, taken=list(places.values()))
    *edges, values = sheet.numbers([*places.values(), place], [place] * (kind == "limit")).T
    if np.isnan(values).all():
        raise InputError(f"{path} has no values under {sheet.headings[place].text!r}. Add them.")
    edges = [converted(sheet, *at, edge) for at, edge in zip(places.items(), edges, strict=True)]
    heading = sheet.headings[place]
    if heading.unit not in _KINDS[kind].units:
        raise InputError(f"{path} is in the wrong unit. Give it as {_KINDS[kind].heading!r}.")
    our_unit, add_db = _KINDS[kind].units[heading.unit]
    if unit is not None and key(unit) != key(our_unit):
        raise InputError(f"{path} is in {our_unit}, but {unit} is needed. Give a table in {unit}.")
    wild = (edges[0] < 0) | ((edges[0] == 0) & (kind == "limit")) | (edges[-1] < edges[0])
    if (wild := wild | (np.abs(values) > 1000)).any():
        raise InputError(
            f"{path}, line {sheet.line[wild.argmax()]}: this is no plausible frequency and value "
            "in decibels. Check the columns and the decimal sign."
        )
    if kind == "loss":
        values = _as_loss(sheet, heading, values)
    arrange = _limit_line if kind == "limit" else _larger_of_each if kind == "reading" else _sorted
    frequency_hz, values = arrange(sheet, edges, values + add_db)
    return FrequencyTable(frequency_hz, values, our_unit, sheet.path.name, kind == "limit")


def _fits(heading: Heading, kind: TableKind) -> bool:
    named = re.search(_KINDS[kind].names, heading.name)
    if heading.unit not in _KINDS[kind].units or _OTHER_QUANTITY.search(heading.name):
        return False
    # dB/m and dBm have the same letters.
    if heading.unit == "dbm" and (kind == "antenna_factor") != _is_per_metre(heading):
        return False
    if named:
        return kind != "antenna_factor" or heading.unit not in ("", "db") or _is_af(heading)
    if any(re.search(other.names, heading.name) for other in _KINDS.values()):
        return False
    return heading.unit not in ("", "db") or (heading.unit == "db" and kind in ("loss", "limit"))


def _is_per_metre(heading: Heading) -> bool:
    return not re.search("dbm", heading.text, re.IGNORECASE)


def _is_af(heading: Heading) -> bool:
    return heading.name.startswith(("af", "acf", "antenn", "factor", "kfactor", "transducer"))


def _value_column(sheet: Sheet, kind: TableKind, column: str | None, taken: list[int]) -> int:
    others = {
        place: heading
        for place, heading in enumerate(sheet.headings)
        if place not in taken and key(heading.text) and heading.unit not in SCALES["hz"]
    }
    if column is not None:
        chosen = {at: h for at, h in others.items() if key(column) in (h.name, key(h.text))}
    else:
        chosen = {at: h for at, h in others.items() if not _NOT_A_VALUE.search(h.name)}
    fitting = [place for place, heading in chosen.items() if _fits(heading, kind)]
    named = [place for place in fitting if re.search(_KINDS[kind].names, others[place].name)]
    if len(found := named or fitting) == 1:
        return found[0]
    listed = ", ".join(repr(others[place].text) for place in (found or list(others))[:8])
    if found:
        raise InputError(
            f"{sheet.path} has several columns that could be meant: {listed}. Keep only one."
        )
    for heading in chosen.values():
        if not heading.unit and re.search(_KINDS[kind].names, heading.name):
            raise InputError(
                f"{sheet.path}: the column {heading.text!r} does not say its unit. Head it like "
                f"{_KINDS[kind].heading!r}."
            )
    wanted = f"column {column!r}" if column is not None and not chosen else "fitting column"
    raise InputError(
        f"{sheet.path} has no {wanted}: beside the frequency it has {listed or 'nothing'}. "
        f"Check that it is the table you meant, and head the values like {_KINDS[kind].heading!r}."
    )


def _as_loss(sheet: Sheet, heading: Heading, values: RealArray) -> RealArray:
    is_transmission = bool(re.search("s21|s12|transmission(?!loss)", heading.name))
    loss_db = -values if is_transmission else values
    if loss_db.min() < -_NOISE_IN_A_LOSS_DB or np.median(loss_db) < 0:
        raise InputError(
            f"{sheet.path}, line {sheet.line[loss_db.argmin()]}: {heading.text} is "
            f"{values[loss_db.argmin()]:g}, which would be a gain. Head positive numbers "
            "'Loss (dB)', and negative ones 'S21 (dB)'."
        )
    return loss_db


def _sorted(sheet: Sheet, edges: list[RealArray], values: RealArray) -> tuple[RealArray, RealArray]:
    frequency_hz, first, group = np.unique(edges[0], return_index=True, return_inverse=True)
    if (clash := values != values[first[group]]).any():
        row = int(clash.argmax())
        raise InputError(
            f"{sheet.path}: lines {sheet.line[first[group[row]]]} and {sheet.line[row]} give "
            f"different values at {format_frequency(float(edges[0][row]), 10)}. Remove one."
        )
    return frequency_hz, values[first]


def _larger_of_each(
    sheet: Sheet, edges: list[RealArray], values: RealArray
) -> tuple[RealArray, RealArray]:
    frequency_hz, group = np.unique(edges[0], return_inverse=True)
    largest = np.full(len(frequency_hz), -np.inf)
    np.maximum.at(largest, group, values)
    return frequency_hz, largest


def _limit_line(
    sheet: Sheet, edges: list[RealArray], values: RealArray
) -> tuple[RealArray, RealArray]:
    if len(edges) == 2:
        start, stop = edges
        gaps = np.full(len(values), np.nan)
        return np.c_[start, stop, stop].ravel()[:-1], np.c_[values, values, gaps].ravel()[:-1]
    frequency_hz, known = edges[0], np.pad(~np.isnan(values), 1)
    if len(values) > 1 and (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
        raise InputError(
            f"{sheet.path}, line {sheet.line[alone.argmax()]}: this corner joins no other, since "
            "an empty limit makes a gap. Fill in the limit beside it."
        )
    if frequency_hz[0] > frequency_hz[-1] and (np.diff(frequency_hz) <= 0).all():
        return frequency_hz[::-1], values[::-1]
    backward = (np.diff(frequency_hz) < 0) & ~np.isnan(np.diff(values))
    if backward.any():
        raise InputError(
            f"{sheet.path}, line {sheet.line[backward.argmax() + 1]}: the frequency goes back. "
            "List a limit's corners in rising order, since the order decides which way a step goes."
        )
    return frequency_hz, values
