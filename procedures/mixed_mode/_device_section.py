"""The [device] table of a procedure file."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from ...formats import read_frequency_table, read_touchstone
from ...model import FrequencyTable, InputError, parse_quantity
from ...processing.networks import Fixture, Limit, PortExtension
from .._toml import Delay, Frequency, Level, Section
from ._device_setup import DeviceSetup

Line = float | str | list[tuple[float, float]]
"""One level, a file's name, or corners (frequency in Hz, level)."""


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def parse_line(value: Any) -> Line:
    if isinstance(value, list):
        if not value or not all(isinstance(point, list) and len(point) == 2 for point in value):
            raise InputError('Give each corner a frequency and a level, as in [["1 GHz", -20], …].')
        return [(parse_quantity(at, "frequency"), parse_quantity(v, "ratio")) for at, v in value]
    try:
        return parse_quantity(value, "ratio")
    except InputError:
        if isinstance(value, str):
            return value
        raise


_Port = Annotated[int, Field(ge=1)]
_TwoPorts = Annotated[list[_Port], Field(min_length=2, max_length=2)]
_Ohms = Annotated[list[Annotated[float, Field(gt=0)]], BeforeValidator(_listed)]
_Line = Annotated[Any, PlainValidator(parse_line)]


class FixtureSection(Section):
    file: str
    ports: Annotated[list[_Port], BeforeValidator(_listed)]
    through: list[_TwoPorts] = Field(default_factory=list)


class ExtensionSection(Section):
    port: _Port
    delay: Delay = 0.0
    loss: Level = 0.0
    loss_frequency: Frequency | None = None


class LimitSection(Section):
    parameter: str
    upper: _Line = None
    lower: _Line = None
    log_frequency: bool = True

    @model_validator(mode="after")
    def _has_a_side(self) -> "LimitSection":
        if self.upper is None and self.lower is None:
            raise InputError("Give upper, lower or both.")
        return self


class DeviceSection(Section):
    pairs: list[_TwoPorts] = Field(default_factory=list)
    single_ended: list[_Port] = Field(default_factory=list)
    differential_ohm: _Ohms | None = None
    common_ohm: _Ohms | None = None
    single_ended_ohm: _Ohms | None = None
    extensions: list[ExtensionSection] = Field(default_factory=list)
    fixtures: list[FixtureSection] = Field(default_factory=list)
    limits: list[LimitSection] = Field(default_factory=list)


def load_device_setup(section: DeviceSection, folder: Path) -> DeviceSetup:
    """Read the files that the table names, relative to `folder`."""
    return DeviceSetup(
        pairs=tuple(map(tuple, section.pairs)),
        single_ended=tuple(section.single_ended),
        differential_ohm=section.differential_ohm,
        common_ohm=section.common_ohm,
        single_ended_ohm=section.single_ended_ohm,
        extensions=tuple(
            PortExtension(line.port, line.delay, line.loss, line.loss_frequency)
            for line in section.extensions
        ),
        fixtures=tuple(
            Fixture(read_touchstone(folder / fixture.file), fixture.ports, fixture.through)
            for fixture in section.fixtures
        ),
        limits=tuple(
            load_limit(limit.parameter, side, line, folder, log_frequency=limit.log_frequency)
            for limit in section.limits
            for side in ("upper", "lower")
            if (line := getattr(limit, side)) is not None
        ),
    )


def load_limit(
    parameter: str,
    side: Literal["upper", "lower"],
    line: Line,
    folder: Path,
    *,
    log_frequency: bool,
) -> Limit:
    source = f"the {side} limit on {parameter}"
    if isinstance(line, str):
        if parameter.lower().startswith(("phase", "z")):
            raise InputError(
                f"{line!r} is no number, and a file can only hold limits in dB. Give {source} as "
                "a bare number or as corners."
            )
        table = read_frequency_table(folder / line, "limit", unit="dB")
        return Limit(parameter, side, replace(table, log_frequency=log_frequency))
    if isinstance(line, list):
        frequency_hz, levels = np.transpose(line)
        return Limit(
            parameter, side, FrequencyTable(frequency_hz, levels, "", source, log_frequency)
        )
    return Limit(parameter, side, line)
