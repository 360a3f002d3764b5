"""Decibels against frequency: calibration tables, limit lines and readings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import RealArray
from ._errors import InputError
from ._units import at_frequencies, format_frequency

# A sweep's end may miss a table's end by rounding.
_SAME_FREQUENCY = 1e-9


@dataclass(frozen=True, eq=False)
class FrequencyTable:
    """`values_db` in `unit`, joined by straight lines against frequency or its logarithm.

    Frequencies ascend. In a limit line a repeated frequency is a step, and a NaN value is a
    gap, after which the line may start anywhere. Where two values apply, the lower one holds.
    `source` names the table in messages.
    """

    frequency_hz: RealArray
    values_db: RealArray
    unit: str = "dB"
    source: str = "the table"
    log_frequency: bool = False

    def __post_init__(self) -> None:
        frequency_hz, values_db = (np.array(a, float) for a in (self.frequency_hz, self.values_db))
        object.__setattr__(self, "frequency_hz", frequency_hz)
        object.__setattr__(self, "values_db", values_db)
        if frequency_hz.ndim != 1 or frequency_hz.shape != values_db.shape:
            raise InputError(f"Give {self.source} one value for each frequency.")
        if np.isnan(values_db).all() or np.isinf(values_db).any():
            raise InputError(f"Give {self.source} finite values.")
        usable = frequency_hz > 0 if self.log_frequency else frequency_hz >= 0
        backward = (np.diff(frequency_hz) < 0) & ~np.isnan(np.diff(values_db))
        if not (usable & np.isfinite(frequency_hz)).all() or backward.any():
            raise InputError(f"Give {self.source} frequencies that are above zero and ascend.")

    @property
    def band_hz(self) -> tuple[float, float]:
        """The lowest and highest frequencies that have a value."""
        known = self.frequency_hz[~np.isnan(self.values_db)]
        return float(known.min()), float(known.max())

    def at(self, frequency_hz: ArrayLike) -> RealArray:
        """The values, in the shape of `frequency_hz`. A frequency without one is an error."""
        values = self.at_or_nan(frequency_hz)
        if (outside := np.isnan(values)).any():
            low, high = (format_frequency(edge, 10) for edge in self.band_hz)
            gaps = ", with gaps" if np.isnan(self.values_db).any() else ""
            raise InputError(
                f"There is no value {at_frequencies(np.asarray(frequency_hz, float)[outside])} in "
                f"{self.source}, which covers {low} to {high}{gaps}. Tables are never "
                "extrapolated: extend the table, or keep the frequencies within it."
            )
        return values

    def at_or_nan(self, frequency_hz: ArrayLike) -> RealArray:
        """As `at`, but NaN outside the band and in gaps."""
        wanted = np.asarray(frequency_hz, float)
        result = np.full(wanted.shape, np.nan)
        scale = np.log if self.log_frequency else np.asarray
        joined = (np.diff(self.frequency_hz) > 0) & ~np.isnan(np.diff(self.values_db))
        for piece in np.split(np.arange(len(self.values_db)), np.flatnonzero(~joined) + 1):
            known = self.frequency_hz[piece]
            nearest = np.clip(wanted, known[0], known[-1])
            values = np.interp(scale(nearest), scale(known), self.values_db[piece])
            inside = np.abs(wanted - nearest) <= _SAME_FREQUENCY * nearest
            result = np.fmin(result, np.where(inside, values, np.nan))
        return result

    def to_arrays(self, name: str) -> dict[str, NDArray[Any]]:
        """Numeric arrays whose keys start with `name`, to store in a run."""
        return {
            f"{name}_frequency_hz": self.frequency_hz,
            f"{name}_values_db": self.values_db,
            f"{name}_log_frequency": np.array([self.log_frequency], np.uint8),
            f"{name}_label": np.frombuffer(f"{self.unit}\n{self.source}".encode(), np.uint8),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any], name: str) -> "FrequencyTable":
        """The table that `to_arrays` stored under `name`."""
        unit, source = np.asarray(arrays[f"{name}_label"], np.uint8).tobytes().split(b"\n", 1)
        return cls(
            arrays[f"{name}_frequency_hz"],
            arrays[f"{name}_values_db"],
            unit.decode(),
            source.decode(),
            bool(arrays[f"{name}_log_frequency"][0]),
        )
