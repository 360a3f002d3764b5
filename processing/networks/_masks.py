"""Limit masks: margin, and pass or fail."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...model import FrequencyTable, InputError
from ...model._arrays import RealArray
from ...model._modes import mode_ports, parameter_name
from ...model._units import format_frequency
from ._balance import balance_figures, level_db

if TYPE_CHECKING:
    from skrf import Network

_UNITS = {"db": "dB", "deg": "°", "ohm": "Ω"}


@dataclass(frozen=True, eq=False)
class Limit:
    """A bound on an S-parameter in dB, such as "sdd21", or on a figure, such as "cmrr21".

    An imbalance or an impedance is judged by its magnitude. A number holds at every frequency,
    and a table only within its band.
    """

    parameter: str
    side: Literal["upper", "lower"]
    line: float | FrequencyTable

    def __post_init__(self) -> None:
        if self.side not in ("upper", "lower"):
            raise InputError(f"A limit is upper or lower, not {self.side!r}.")

    def at(self, frequency_hz: RealArray) -> RealArray:
        """NaN where it does not apply. At a step, the stricter value holds."""
        if not isinstance(line := self.line, FrequencyTable):
            return np.full(len(frequency_hz), line, dtype=float)
        sign = 1 if self.side == "upper" else -1
        table = FrequencyTable(
            line.frequency_hz, sign * line.values_db, log_frequency=line.log_frequency
        )
        return sign * table.at_or_nan(frequency_hz)


@dataclass(frozen=True, eq=False)
class Verdict:
    """How one limit was met. The margin is the least, and is negative in a failure.

    `values` and `bounds` are in `unit`, at each of the network's frequencies.
    """

    name: str
    side: Literal["upper", "lower"]
    unit: str
    margin: float
    worst_frequency_hz: float
    points_judged: int
    points_failed: int
    values: RealArray
    bounds: RealArray
    doubts: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return not self.points_failed


def judge(network: Network, limits: Sequence[Limit]) -> list[Verdict]:
    """A verdict for each limit. A value on the line passes, and an undefined one fails."""
    traces = _traces(network) if limits else {}
    verdicts = []
    for limit in limits:
        if (trace := traces.get(limit.parameter.strip().lower())) is None:
            known = ", ".join(list(traces)[:40])
            raise InputError(f"The device has no {limit.parameter!r} to limit. It has: {known}.")
        name, unit, values = trace
        bounds = limit.at(network.f)
        if not len(judged := np.flatnonzero(~np.isnan(bounds))):
            raise InputError(
                f"The {limit.side} limit on {name} covers no frequency of the sweep, which is from "
                f"{format_frequency(network.f.min())} to {format_frequency(network.f.max())}. "
                "Check its frequencies: bare numbers are hertz."
            )
        margins = (bounds - values if limit.side == "upper" else values - bounds)[judged]
        margins[np.isnan(margins)] = -np.inf
        verdicts.append(
            Verdict(
                name=name,
                side=limit.side,
                unit=unit,
                margin=float(margins.min()),
                worst_frequency_hz=float(network.f[judged[margins.argmin()]]),
                points_judged=len(judged),
                points_failed=int((margins < 0).sum()),
                values=values,
                bounds=bounds,
                doubts=(*_sign_doubts(limit, name, bounds[judged]), *_gaps(limit, name, network.f)),
            )
        )
    return verdicts


def _traces(network: Network) -> dict[str, tuple[str, str, RealArray]]:
    """The name, unit and values of all that can be limited."""
    ports, levels, traces = mode_ports(network), level_db(network.s), {}
    for row, column in product(range(len(ports)), repeat=2):
        name = parameter_name(ports, row, column)
        traces[name.lower()] = name, "dB", levels[:, row, column]
    for key, values in balance_figures(network).items():
        name, unit = key.rsplit("_", 1)
        traces[name] = name, _UNITS[unit], values if name.startswith("cmrr") else np.abs(values)
    return traces


def _sign_doubts(limit: Limit, name: str, bounds: RealArray) -> list[str]:
    """Datasheets give losses as positive numbers, and as limits those would pass anything."""
    modes = re.fullmatch(r"S([dcs]{2})?(\d+)_?\2", name)
    is_loss = modes or name.startswith(("Sdc", "Scd"))
    if is_loss and limit.side == "upper" and bounds.min() > 0:
        return [
            f"The upper limit on {name} is above 0 dB, so any passive device passes. "
            f"For a loss of at least {bounds.min():g} dB, write {-bounds.min():g}."
        ]
    if name.startswith("cmrr") and limit.side == "lower" and bounds.max() < 0:
        return [f"The lower limit on {name} is below 0 dB, but good rejection is positive."]
    return []


def _gaps(limit: Limit, name: str, frequency_hz: RealArray) -> list[str]:
    """Where the mask goes beyond the sweep, or has a band between two of its points."""
    if not isinstance(line := limit.line, FrequencyTable):
        return []
    first, last, (low, high) = frequency_hz.min(), frequency_hz.max(), line.band_hz
    missed = [(low, first)] * int(low < first * (1 - 1e-9))
    missed += [(last, high)] * int(high > last * (1 + 1e-9))
    breaks = (np.diff(line.frequency_hz) <= 0) | np.isnan(np.diff(line.values_db))
    for piece in np.split(line.frequency_hz, np.flatnonzero(breaks) + 1):
        start, stop = piece[0], piece[-1]
        inside = (frequency_hz >= start * (1 - 1e-9)) & (frequency_hz <= stop * (1 + 1e-9))
        if first < start < stop < last and not inside.any():
            missed.append((start, stop))
    bands = ", ".join(" to ".join(map(format_frequency, band)) for band in sorted(missed))
    message = f"The sweep has no points to check the {limit.side} limit on {name} from {bands}."
    return [message] if missed else []
