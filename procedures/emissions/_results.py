"""A prediction with its factors and the direct measurement, as levels for tables and plots."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...formats._table_writer import write_table
from ...model._arrays import BoolArray, RealArray
from ...model._units import at_frequencies, format_frequency
from ...processing.emissions import Factors, MagneticScan, Prediction, TransferFunctions
from ...processing.emissions._levels import micro_db, peaks
from ...processing.emissions._sources import in_millimetres
from ...processing.emissions._transfer import NEAR_NOISE_DB, POLARISATIONS

CLEAR_DB = 20.0
_PEAKS, _MOST_BANDS = 5, 4


def bands(frequency_hz: RealArray, flags: BoolArray) -> str:
    """Such as "30 MHz to 150 MHz, 400 MHz"."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    texts = [
        " to ".join(format_frequency(hz, 4) for hz in np.unique(frequency_hz[[first, end - 1]]))
        for first, end in edges
    ]
    more = f" and {len(texts) - _MOST_BANDS} more" * (len(texts) > _MOST_BANDS)
    return ", ".join(texts[:_MOST_BANDS]) + more


def worst_level(frequency_hz: RealArray, field: RealArray, margin: RealArray) -> tuple[str, str]:
    """A label and words for the least margin, or with no limit for the highest field."""
    is_limited = not np.isnan(margin).all()
    at = np.nanargmin(margin) if is_limited else field.argmax()
    level = f"{field[at]:.1f} dBµV/m at {format_frequency(frequency_hz[at], 6)}"
    if not is_limited:
        return "Highest field", level
    side = "OVER" if margin[at] < 0 else "under"
    return "Least margin", f"{abs(margin[at]):.1f} dB {side} the limit: {level}"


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

    def summary(self) -> dict[str, str]:
        rows = {}
        for name, field, margin in zip(
            POLARISATIONS, self.field_dbuv_m.T, self.margin_db.T, strict=True
        ):
            label, words = worst_level(self.frequency_hz, field, margin)
            rows[f"{label}, {name}"] = words
        return rows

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
    """A spectrum analyzer's levels in the chamber. Each stands for `reach_hz` on either side.

    `drive_dbm` is the power of a generator that fed the board. Noise that is not known is NaN.
    """

    reach_hz: float
    drive_dbm: float | None = None
    is_simulated: bool = False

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

    @classmethod
    def of(
        cls,
        scan: MagneticScan,
        transfer: TransferFunctions,
        prediction: Prediction,
        factors: tuple[Factors, Factors],
        direct: DirectMeasurement | None,
    ) -> "Emissions":
        return cls(
            frequency_hz=scan.frequency_hz,
            voltage_dbuv=micro_db(prediction.voltage_v),
            noise_dbuv=micro_db(prediction.noise_v),
            factors=factors,
            scan=scan,
            transfer=transfer,
            prediction=prediction,
            direct=direct,
        )

    @property
    def error_dbuv(self) -> RealArray:
        """The likely error: the noise, with rough sizes for the others."""
        return micro_db(self.prediction.error_v)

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
        return np.where(voltage < noise + CLEAR_DB, np.nan, voltage)

    @property
    def doubts(self) -> list[str]:
        """Beside those of the `prediction`."""
        found = [
            f"The {name} prediction is doubtful at {bands(self.frequency_hz, flags)}: it is near "
            "the noise or the transfer functions' errors, or the model fits poorly."
            for name, flags in zip(POLARISATIONS, self.prediction.is_doubtful.T, strict=True)
            if flags.any()
        ]
        if (lacking := self.prediction.lacks_a_via).any():
            places_m, counts = np.unique(
                self.prediction.model.stray_m[lacking, :2], axis=0, return_counts=True
            )
            found.append(
                "The scan suggests a vertical current that the model lacks, near "
                f"{in_millimetres(places_m[counts.argmax()].round(3))} mm, at "
                f"{bands(self.frequency_hz, lacking)}. Look there for a via or a part to ground, "
                "and check that the model lines up with the scan."
            )
        if self.factors[0].limit and np.isnan(self.limit_dbuv_m).all():
            found.append(f"The limit line has no value {at_frequencies(self.frequency_hz)}.")
        return found

    def summary(self) -> dict[str, str]:
        residual_db = self.prediction.model.residual_db
        rows = {
            "Residual": f"{np.median(residual_db):.0f} dB, and {residual_db.max():.0f} at worst"
        }
        rows |= super().summary()
        errors = abs(np.stack([self.voltage_dbuv, self.ideal_dbuv]) - self.direct_dbuv)
        for name, (own, ideal) in zip(POLARISATIONS, errors.transpose(2, 0, 1), strict=True):
            if count := int(np.isfinite(own).sum()):
                rows[f"Against direct, {name}"] = (
                    f"within {np.nanmax(own):.2f} dB at {count} frequencies "
                    f"(uncorrected: {np.nanmax(ideal):.1f} dB)"
                )
            elif self.direct:
                rows[f"Against direct, {name}"] = "no shared frequency is 20 dB above the noise"
        return rows

    def write_csv(self, path: Path | str) -> None:
        prediction, indices = self.prediction, range(len(self.frequency_hz))
        more = {
            "error_dbuv": _column(self.error_dbuv),
            "ideal_voltage_dbuv": _column(self.ideal_dbuv),
            "direct_voltage_dbuv": _column(self.direct_dbuv),
            "residual_db": np.tile(prediction.model.residual_db.round(1), 2),
            "doubtful": prediction.is_doubtful.T.ravel().astype(int),
            "main_source": [next(iter(prediction.causes(i, p))) for p in (0, 1) for i in indices],
        }
        write_table(path, self.columns() | more)
