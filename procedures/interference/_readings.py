"""Measured levels at a set of distances."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...formats._table import read_table
from ...model import InputError
from ...model._arrays import BoolArray, RealArray

# At this margin, noise adds 0.4 dB to a reading.
AMBIENT_MARGIN_DB = 10.0
_PLAUSIBLE_DBM = (-250.0, 100.0)
_SYNONYMS = {
    "distance_m": ["d", "dist", "range", "separation"],
    "power_dbm": ["p", "level", "received", "received power", "rx power", "measured"],
    "ambient_dbm": ["noise", "noise floor", "background"],
}


@dataclass(frozen=True, eq=False)
class Readings:
    """Levels at the victim's antenna terminals, with RF on and, if it was measured, off."""

    distance_m: RealArray
    power_dbm: RealArray
    ambient_dbm: RealArray | None = None
    doubts: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name, given in self.columns.items():
            values = np.array(given, float, ndmin=1)
            if values.shape != (np.size(self.distance_m),) or not np.isfinite(values).all():
                raise InputError(f"{name} must have one finite number for each distance.")
            object.__setattr__(self, name, values)

    @property
    def columns(self) -> dict[str, RealArray]:
        ambient = {} if self.ambient_dbm is None else {"ambient_dbm": self.ambient_dbm}
        return {"distance_m": self.distance_m, "power_dbm": self.power_dbm} | ambient

    @property
    def near_ambient(self) -> BoolArray:
        if self.ambient_dbm is None:
            return np.zeros(len(self.distance_m), bool)
        return self.power_dbm < self.ambient_dbm + AMBIENT_MARGIN_DB


def read_readings(path: Path | str) -> Readings:
    """A table with the columns distance_m, power_dbm and, optionally, ambient_dbm."""
    table = read_table(
        path, ["distance_m", "power_dbm"], optional=["ambient_dbm"], synonyms=_SYNONYMS
    )
    for name, values in table.columns.items():
        low, high = (0, np.inf) if name == "distance_m" else _PLAUSIBLE_DBM
        if (wild := (values <= low) | (values > high)).any():
            raise InputError(
                f"{path}, line {table.line[wild.argmax()]}: {name} cannot be "
                f"{values[wild.argmax()]:g}. Correct or remove that row."
            )
    return Readings(table["distance_m"], table["power_dbm"], table.columns.get("ambient_dbm"))
