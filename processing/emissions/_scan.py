"""The magnetic field over a board, with phase or without."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...model import InputError
from ...model._arrays import BoolArray, ComplexArray, RealArray

_SAME_PLACE_M = 5e-4
# Below twice the background's power, what is left after subtraction is mostly chance.
_LEAST_POWER_RATIO = 2.0


def _require_shape(frequency_hz: RealArray, position_m: RealArray, field: ComplexArray) -> None:
    shape = (len(frequency_hz), len(position_m), 3)
    if position_m.shape != shape[1:] or field.shape != shape or not field.size:
        raise InputError(
            "A scan needs positions of shape (point, 3) and a field of shape (frequency, point, 3)."
        )
    if not (np.isfinite(frequency_hz).all() and (np.diff(frequency_hz, prepend=0) > 0).all()):
        raise InputError("A scan's frequencies must be above zero and rise, with no repeats.")
    if not (np.isfinite(position_m).all() and (position_m[:, 2] > 0).all()):
        raise InputError("A scan must lie above the ground plane, which is at z = 0.")


@dataclass(frozen=True, eq=False)
class MagneticScan:
    """Complex H in A/m RMS, of shape (frequency, point, 3), at `position_m` (point, 3).

    The ground plane is z = 0. A component that was not measured at a point is NaN throughout.
    """

    frequency_hz: RealArray
    position_m: RealArray
    field_a_m: ComplexArray

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequency_hz", np.array(self.frequency_hz, float, ndmin=1))
        object.__setattr__(self, "position_m", np.array(self.position_m, float, ndmin=2))
        object.__setattr__(self, "field_a_m", np.asarray(self.field_a_m, complex))
        _require_shape(self.frequency_hz, self.position_m, self.field_a_m)
        if (np.isfinite(self.field_a_m) != self.measured).any() or not self.measured.any():
            raise InputError("A scan needs the same points and components at every frequency.")

    @property
    def measured(self) -> BoolArray:
        """Of shape (point, 3)."""
        return np.isfinite(self.field_a_m[0])


@dataclass(frozen=True, eq=False)
class MagnitudeMap:
    """|H| in A/m RMS, laid out as a `MagneticScan`. With no phase, it cannot be fitted."""

    frequency_hz: RealArray
    position_m: RealArray
    field_a_m: RealArray

    def __post_init__(self) -> None:
        for name in ("frequency_hz", "position_m", "field_a_m"):
            object.__setattr__(self, name, np.asarray(getattr(self, name), float))
        _require_shape(self.frequency_hz, self.position_m, self.field_a_m)

    def without(self, background: "MagnitudeMap") -> Self:
        """Subtract the power of a map taken with the board off, at the same points or at one.

        Where the reading is less than 3 dB above the background, the result is zero.
        """
        if not (
            background.frequency_hz.shape == self.frequency_hz.shape
            and np.allclose(background.frequency_hz, self.frequency_hz, rtol=1e-9)
        ):
            raise InputError("The background has other frequencies. Measure it with this sweep.")
        if len(background.position_m) > 1 and not (
            background.position_m.shape == self.position_m.shape
            and np.allclose(background.position_m, self.position_m, atol=_SAME_PLACE_M)
        ):
            raise InputError("The background has other points. Measure it at these, or at one.")
        if (np.isnan(background.field_a_m) & np.isfinite(self.field_a_m)).any():
            raise InputError("The background lacks a component of the scan. Measure it with all.")
        power, floor = self.field_a_m**2, background.field_a_m**2
        left = np.where(power < _LEAST_POWER_RATIO * floor, 0.0, power - floor)
        return replace(self, field_a_m=np.sqrt(left))
