"""The field CSV: near or far fields, a row a sample, in any order, optionally gzipped."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np

from ..model import InputError, ScatteredField, SphericalField
from ..model._arrays import ComplexArray, RealArray
from ._components import Components, as_theta_phi, pair_of
from ._gridding import GapsError, NotAGridError, gridded, require_plausible
from ._pattern import (
    ISOTROPIC_V2_W,
    Level,
    Pattern,
    each_frequency,
    level_db,
    no_phase_error,
    reference_power_w,
    with_phase,
    without_phase,
)
from ._table import Table, read_table
from ._text import writing

_PLACE = ("frequency_hz", "theta_deg", "phi_deg")
_COLUMNS = (*_PLACE, "etheta_re", "etheta_im", "ephi_re", "ephi_im")
_PAIRS: dict[Components, tuple[str, str]] = {
    "theta-phi": ("etheta", "ephi"),
    "ludwig3": ("eco", "ecross"),
    "circular": ("erhcp", "elhcp"),
}
_TOTALS: dict[Level, str] = {
    "directivity": "directivity_dbi",
    "gain": "gain_dbi",
    "realised-gain": "realised_gain_dbi",
    "relative": "relative_db",
}
# What 0 dB stands for, so that a file in decibels gives back the field in volts.
_POWER, _PEAK = "reference_power_w", "reference_peak_v"
_SYNONYMS = {"realised_gain_dbi": ["realized_gain"], "ecross": ["ecx"]}


def _read(path: Path) -> tuple[Table, ComplexArray, bool]:
    """The table, its θ and φ components (row, 2), and whether they have phase."""
    table = read_table(
        path,
        _PLACE,
        optional=["radius_m", _POWER, _PEAK, *_TOTALS.values()],
        one_of=[*_PAIRS.values(), *([total] for total in _TOTALS.values())],
        complex_columns=[name for pair in _PAIRS.values() for name in pair],
        synonyms=_SYNONYMS,
    )
    scale = np.ones(len(table.line))
    for name, exponent in ((_POWER, 0.5), (_PEAK, 1)):
        if name in table:
            if (table[name] <= 0).any():
                raise InputError(f"{path} has a {name} that is not above zero. Export it again.")
            scale = table[name] ** exponent
    for components, (first, second) in _PAIRS.items():
        if first in table:
            values = as_theta_phi(table[first], table[second], table["phi_deg"], components)
            return table, values * scale[:, None], True
    level = _level_of(table) or "relative"
    zero_db_v = scale if level == "relative" else scale * np.sqrt(ISOTROPIC_V2_W)
    return table, without_phase(table[_TOTALS[level]], zero_db_v), False


def _level_of(table: Table) -> Level | None:
    return next((level for level, name in _TOTALS.items() if name in table), None)


def _gridded(
    path: Path, table: Table, values: ComplexArray, has_phase: bool
) -> Pattern[SphericalField]:
    frequency_hz, theta_deg, phi_deg = (table[name] for name in _PLACE)
    radius_m = None
    if "radius_m" in table:
        radius_m = float(table["radius_m"][0])
        if np.ptp(table["radius_m"]) or radius_m <= 0:
            raise NotAGridError(
                f"{path} has a column of radii, and they are not all one length above zero. "
                "A near field off one sphere needs `rangekit transform --method plane-wave`."
            )
    field = gridded(path, table.line, frequency_hz, theta_deg, phi_deg, values, has_phase=has_phase)
    pattern = Pattern(field, level=_level_of(table), has_phase=has_phase, radius_m=radius_m)
    if pattern.level in (None, "relative"):
        return pattern
    layer = np.searchsorted(field.frequency_hz, frequency_hz)
    power_w = reference_power_w(values, table[_TOTALS[pattern.level]], layer)
    if power_w is None:
        return replace(pattern, level=None)
    return replace(pattern, power_w={pattern.level: power_w})


def read_csv_pattern(path: Path) -> Pattern[SphericalField]:
    return _gridded(path, *_read(path))


def read_field_csv(path: Path | str) -> SphericalField:
    return with_phase(Path(path), read_csv_pattern(Path(path))).values


def read_near_field_csv(path: Path, accept_gaps: bool) -> Pattern[SphericalField] | ScatteredField:
    table, values, has_phase = _read(path)
    # With radii, a grid may be partly filled: the points are then simply where they are.
    with suppress(NotAGridError, *[GapsError] * (accept_gaps or "radius_m" in table)):
        return _gridded(path, table, values, has_phase)
    if not has_phase:
        raise no_phase_error(path)
    require_plausible(path, table.line, *(table[name] for name in _PLACE))
    return _scattered(path, table, values)


def _scattered(path: Path, table: Table, values: ComplexArray) -> ScatteredField:
    places = table.stacked(*_PLACE, *["radius_m"] * ("radius_m" in table))
    frequency_hz, counts = np.unique(places[:, 0], return_counts=True)
    order = np.lexsort(places.T[::-1])
    layers = order.reshape(len(counts), -1) if np.ptp(counts) == 0 else None
    if layers is None or np.ptp(places[layers, 1:], axis=0).any():
        raise InputError(
            f"{path} is not a grid, and its {len(counts):,} frequencies do not share the same "
            "points. Give every frequency at every point, or a file for each frequency."
        )
    theta_deg, phi_deg, *radius_m = places[layers[0], 1:].T
    e_theta, e_phi = values[layers, 0], values[layers, 1]
    return ScatteredField(frequency_hz, theta_deg, phi_deg, e_theta, e_phi, *radius_m)


def write_field_csv(path: Path | str, field: SphericalField | Iterable[SphericalField]) -> None:
    """Write a field, or the parts of a sweep one after another without holding them all."""
    with writing(Path(path)) as file:
        file.write(",".join(_COLUMNS) + "\n")
        for pattern in each_frequency(field):
            part = pattern.values
            rings = np.stack([part.e_theta[0], part.e_phi[0]], axis=-1)
            _write_rows(file, part, np.ascontiguousarray(rings).view(float), ",%.10e" * 4)


def write_decibel_csv(
    path: Path, sweep: Iterable[Pattern[SphericalField]], components: Components
) -> None:
    """Write each pattern's own `level` in dB: the total, then each component with its phase."""
    with writing(path) as file:
        for index, pattern in enumerate(each_frequency(sweep)):
            far, level = pattern.values, pattern.level or "relative"
            unit, last = ("db", _PEAK) if level == "relative" else ("dbi", _POWER)
            zero_db_v = pattern.zero_db_v[0]
            columns = {_TOTALS[level]: level_db(far.magnitude[0], zero_db_v)}
            if pattern.has_phase:
                for name, values in zip(_PAIRS[components], pair_of(far, components), strict=True):
                    columns[f"{name}_{unit}"] = level_db(values[0], zero_db_v)
                    columns[f"{name}_phase_deg"] = np.angle(values[0], deg=True)
            constants = {last: zero_db_v if level == "relative" else pattern.power_w[level][0]}
            if pattern.radius_m is not None:
                constants["radius_m"] = pattern.radius_m
            if not index:
                file.write(",".join([*_PLACE, *columns, *constants]) + "\n")
            cells = ",%.6f" * len(columns) + "".join(f",{each:.9g}" for each in constants.values())
            _write_rows(file, far, np.stack([*columns.values()], axis=-1), cells)


def _write_rows(file: TextIO, field: SphericalField, rings: RealArray, cells: str) -> None:
    endings = [f"{phi:.12g}{cells}\n" for phi in field.grid.phi_deg]
    for theta, ring in zip(field.grid.theta_deg, rings, strict=True):
        start = f"{field.frequency_hz[0]:.15g},{theta:.12g},"
        file.write((start + start.join(endings)) % tuple(ring.ravel().tolist()))
