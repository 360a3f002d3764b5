"""A prediction with its factors and the direct measurement, as levels for tables and plots."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...formats._table import write_table
from ...model._arrays import BoolArray, RealArray
from ...processing.emissions import Factors, MagneticScan, Prediction, TransferFunctions
from ...processing.emissions._levels import micro_db, peaks
from ...processing.emissions._transfer import NEAR_NOISE_DB, POLARISATIONS

CLEAR_DB = 20.0
_PEAKS = 5


@dataclass(frozen=True, kw_only=True, eq=False)
class Levels:
    """The receiver's voltage (frequency, polarisation) and what follows from it.

    factors: for each polarisation, vertical first.
    noise_dbuv: what the receiver reads with the board off, or a prediction's standard deviation.
    """

    frequency_hz: RealArray
    voltage_dbuv: RealArray
    noise_dbuv: RealArray
    factors: tuple[Factors, Factors]

    @cached_property
    def total_db(self) -> RealArray:
        return np.column_stack([each.total_db(self.frequency_hz) for each in self.factors])

    @property
    def field_dbuv_m(self) -> RealArray:
        return self.voltage_dbuv + self.total_db

    @property
    def limit_dbuv_m(self) -> RealArray:
        """NaN where there is none."""
        return np.column_stack([each.limit_dbuv_m(self.frequency_hz) for each in self.factors])

    @property
    def margin_db(self) -> RealArray:
        """Positive below the limit."""
        return self.limit_dbuv_m - self.field_dbuv_m

    @property
    def near_noise(self) -> BoolArray:
        return self.voltage_dbuv <= self.noise_dbuv + NEAR_NOISE_DB

    def peaks(self, polarisation: int) -> list[int]:
        """Indices of frequencies: the peaks of least margin, then the highest with no limit."""
        field, limit = self.field_dbuv_m[:, polarisation], self.limit_dbuv_m[:, polarisation]
        return peaks(field, limit, _PEAKS).tolist()

    def columns(self) -> dict[str, Any]:
        """A row for each polarisation and frequency."""
        names = ("voltage_dbuv", "noise_dbuv", "field_dbuv_m", "limit_dbuv_m", "margin_db")
        return {
            "frequency_hz": np.tile(self.frequency_hz, 2),
            "polarisation": np.repeat(POLARISATIONS, len(self.frequency_hz)),
        } | {name: _column(getattr(self, name)) for name in names}


def _column(levels: RealArray) -> RealArray:
    return levels.T.ravel().round(3)


@dataclass(frozen=True, kw_only=True, eq=False)
class DirectMeasurement(Levels):
    """A spectrum analyzer's levels in the chamber. Each stands for `reach_hz` on either side."""

    reach_hz: float

    def at(self, frequency_hz: RealArray) -> tuple[RealArray, RealArray]:
        """The largest voltage and noise within reach of each frequency, or NaN."""
        first = self.frequency_hz.searchsorted(frequency_hz - self.reach_hz)
        last = self.frequency_hz.searchsorted(frequency_hz + self.reach_hz, "right")
        both = np.stack([self.voltage_dbuv, self.noise_dbuv], axis=1)
        found = np.full((len(frequency_hz), 2, 2), np.nan)
        for index in np.flatnonzero(first < last):
            found[index] = both[first[index] : last[index]].max(axis=0)
        return found[:, 0], found[:, 1]

    def write_csv(self, path: Path | str) -> None:
        write_table(path, self.columns() | {"near_noise": self.near_noise.T.ravel().astype(int)})


@dataclass(frozen=True, kw_only=True, eq=False)
class Emissions(Levels):
    """The levels that a scan predicts, with all that they came from."""

    scan: MagneticScan
    transfer: TransferFunctions
    prediction: Prediction
    direct: DirectMeasurement | None = None

    @property
    def ideal_dbuv(self) -> RealArray:
        """The voltage without the transfer functions: an infinite ground plane, and no chamber."""
        return micro_db(self.prediction.ideal_v_m) - self.total_db

    @cached_property
    def direct_dbuv(self) -> RealArray:
        """The direct measurement at these frequencies, where it is 20 dB above its noise."""
        if self.direct is None:
            return np.full_like(self.voltage_dbuv, np.nan)
        voltage, noise = self.direct.at(self.frequency_hz)
        return np.where(voltage >= noise + CLEAR_DB, voltage, np.nan)

    def write_csv(self, path: Path | str) -> None:
        prediction, indices = self.prediction, range(len(self.frequency_hz))
        more = {
            "ideal_voltage_dbuv": _column(self.ideal_dbuv),
            "direct_voltage_dbuv": _column(self.direct_dbuv),
            "residual_db": np.tile(prediction.model.residual_db.round(1), 2),
            "doubtful": prediction.is_doubtful.T.ravel().astype(int),
            "main_source": [next(iter(prediction.causes(i, p))) for p in (0, 1) for i in indices],
        }
        write_table(path, self.columns() | more)
