"""A procedure's [sweep] table."""

import re
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..model import InputError, Sweep
from ._toml import Frequency, Power, Section


class FrequenciesSection(Section):
    frequencies_hz: list[Frequency] | None = Field(None, alias="frequencies", min_length=1)
    start_hz: Frequency | None = Field(None, alias="start")
    stop_hz: Frequency | None = Field(None, alias="stop")
    points: int | None = Field(None, ge=1, le=1_000_000)
    spacing: Literal["linear", "log"] = "linear"

    @model_validator(mode="after")
    def _are_frequencies(self) -> Self:
        Sweep(frequency_hz=self.frequency_hz)
        return self

    @property
    def frequency_hz(self) -> tuple[float, ...]:
        start, stop, points = self.start_hz, self.stop_hz, self.points
        if self.frequencies_hz and not (start or stop or points):
            return tuple(sorted(self.frequencies_hz))
        if not (start and stop and points) or self.frequencies_hz:
            raise InputError("give either a list of frequencies, or start, stop and points.")
        if start > stop or (points == 1) != (start == stop):
            raise InputError("stop must be above start, or equal to it with points = 1.")
        spaced = np.linspace if self.spacing == "linear" else np.geomspace
        return tuple(spaced(start, stop, points).tolist())


class VnaSweepSection(FrequenciesSection):
    if_bandwidth_hz: Frequency = Field(1e3, alias="if_bandwidth")
    power_dbm: Power = Field(-10.0, alias="power")
    averages: int = Field(1, ge=1, le=65536)

    def sweep_of(self, parameters: tuple[str, ...], *, correction: bool = False) -> Sweep:
        return Sweep(
            frequency_hz=self.frequency_hz,
            if_bandwidth_hz=self.if_bandwidth_hz,
            power_dbm=self.power_dbm,
            parameters=parameters,
            averages=self.averages,
            correction=correction,
        )


class SweepSection(VnaSweepSection):
    """One transmission."""

    parameter: str = "S21"
    correction: bool = False

    @model_validator(mode="after")
    def _is_a_transmission(self) -> Self:
        if re.fullmatch(r"S(\d)\1", self.parameter):
            raise InputError(f"{self.parameter} is a reflection. Give a transmission, such as S21.")
        return self

    @property
    def sweep(self) -> Sweep:
        return self.sweep_of((self.parameter,), correction=self.correction)
