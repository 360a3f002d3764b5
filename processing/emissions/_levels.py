"""From a receiver's voltage to field strength, and the margin to a limit line."""

from dataclasses import dataclass

import numpy as np

from ...model import FrequencyTable, InputError
from ...model._arrays import ComplexArray, IntArray, RealArray
from ...model._units import SYSTEM_OHM

# A receiver's voltage when it takes 1 mW, and the same in dBµV.
VOLTS_AT_0_DBM = (SYSTEM_OHM * 1e-3) ** 0.5
DBUV_AT_0_DBM = float(20 * np.log10(VOLTS_AT_0_DBM) + 120)
_FAINTEST = 1e-15
_PEAK_PROMINENCE_DB = 3.0
_MOST_HARMONICS = 40


def micro_db(amplitude: ComplexArray) -> RealArray:
    """Decibels above a millionth: dBµV, dBµV/m or dBµA/m."""
    return 20 * np.log10(np.maximum(np.abs(amplitude), _FAINTEST)) + 120


@dataclass(frozen=True, eq=False)
class Factors:
    """What lies between the field at the antenna and the receiver, and the limit on that field."""

    antenna_factor: FrequencyTable
    cable_loss: FrequencyTable | None = None
    preamplifier_gain: FrequencyTable | None = None
    limit: FrequencyTable | None = None

    def __post_init__(self) -> None:
        if self.limit and self.limit.unit != "dBµV/m":
            raise InputError(f"The limit is in {self.limit.unit}. Give one in dBµV/m.")

    def total_db(self, frequency_hz: RealArray) -> RealArray:
        """Add it to dBµV at the receiver for dBµV/m at the antenna."""
        loss, gain = (
            t.at(frequency_hz) if t else 0 for t in (self.cable_loss, self.preamplifier_gain)
        )
        return self.antenna_factor.at(frequency_hz) + loss - gain

    def limit_dbuv_m(self, frequency_hz: RealArray) -> RealArray:
        """NaN where there is none."""
        if self.limit is None:
            return np.full(np.shape(frequency_hz), np.nan)
        return self.limit.at_or_nan(frequency_hz)


def peaks(field_dbuv_m: RealArray, limit_dbuv_m: RealArray, most: int) -> IntArray:
    """The indices of a spectrum's peaks: those nearest a limit first, then the highest others.

    A peak is one of the excess over the limit, so the edge of a limit's band can be one. A short
    sweep is taken as a list of harmonics, of which each is a peak.
    """
    from scipy.signal import find_peaks

    found: list[int] = []
    others = np.where(np.isnan(limit_dbuv_m), field_dbuv_m, np.nan)
    for height in (field_dbuv_m - limit_dbuv_m, others):
        padded = np.pad(np.nan_to_num(height, nan=-1e3), 1, constant_values=-1e3)
        tops = find_peaks(padded, prominence=_PEAK_PROMINENCE_DB)[0] - 1
        if len(height) <= _MOST_HARMONICS:
            tops = np.flatnonzero(~np.isnan(height))
        found += tops[np.argsort(-height[tops])].tolist()
    return np.array(found[:most], int)
