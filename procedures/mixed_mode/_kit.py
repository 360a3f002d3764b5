"""A calibration kit's file, in the units of its data sheet."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from skrf import Network

from ...formats import read_touchstone
from ...model import SPEED_OF_LIGHT_M_S, InputError
from ...model._arrays import ComplexArray, RealArray
from ...model._errors import warn
from ...model._modes import is_mixed, mode_ports
from ...model._units import format_frequency
from ...processing.calibration import Standards
from ...processing.calibration._solving import REFLECTS
from ...processing.calibration._standards import OffsetLine, open_end, resistive_end
from ...processing.networks._references import s_referred_to
from ...processing.networks._resampling import resampled
from .._toml import Frequency, Section, Version, load_toml

_DB_PER_NEPER = 20 / np.log(10)
# Of the four coefficients, in farads or henries and powers of hertz.
_SCALES = {"keysight": (1, 1e-12, 1e-21, 1e-30), "rs": (1, 1e-9, 1e-18, 1e-27)}
_FEMTO, _PICO = 1e-15, 1e-12
_KEYS_OF_UNITS = {"keysight": {"delay_ps", "loss_gohm_s"}, "rs": {"length_mm", "loss_db"}}
# A real standard's capacitance or inductance stays within this; one in the wrong units does not.
_LARGEST_FARADS, _LARGEST_HENRIES = 500e-15, 1e-9
# Coefficients in the wrong units show by here, even if the sweep ends sooner.
_TELLING_HZ = 6e9
_CAPACITANCES, _INDUCTANCES = ("c0", "c1", "c2", "c3"), ("l0", "l1", "l2", "l3")
_LEAST_COEFFICIENT = 1e-9
_LEAST_DIFFERENCE = 0.05


class LineSection(Section):
    """An offset line, or a file in place of the whole model."""

    file: str | None = None
    delay_ps: float = Field(0.0, ge=-100, le=1e6)
    loss_gohm_s: float = Field(0.0, ge=0, le=1000)
    length_mm: float = Field(0.0, ge=-30, le=3e5)
    loss_db: float = Field(0.0, ge=0, le=30)
    z0: float | None = Field(None, ge=1, le=1000)

    @model_validator(mode="after")
    def _is_one_form(self) -> Self:
        given = self.model_fields_set
        if self.file and (others := given - {"file"}):
            raise InputError(f"a file replaces the model. Remove it, or {min(others)}.")
        if all(given & keys for keys in _KEYS_OF_UNITS.values()):
            raise InputError("give delay_ps and loss_gohm_s, or length_mm and loss_db, not both.")
        if 0 < abs(self.delay_ps) < 1e-3:
            raise InputError("delay_ps is in picoseconds, not seconds. Write 29.2 for 29.2e-12.")
        for key in sorted(given & {*_CAPACITANCES, *_INDUCTANCES}):
            if 0 < abs(getattr(self, key)) < _LEAST_COEFFICIENT:
                raise InputError(
                    f"{key} has its power of ten. Leave that out, as the data sheet's column does: "
                    "c0 is in femtofarads, and l0 in picohenries."
                )
        return self

    def line(self, reference_ohm: float, passes: int) -> OffsetLine:
        """R&S state the loss of a wave that `passes` twice through a reflect, and once a thru."""
        ohm = self.z0 or reference_ohm
        if not self.length_mm:
            return OffsetLine(self.delay_ps * 1e-12, self.loss_gohm_s * 1e9, ohm)
        delay_s = self.length_mm * 1e-3 / SPEED_OF_LIGHT_M_S
        return OffsetLine(delay_s, 2 * ohm * self.loss_db / (passes * _DB_PER_NEPER * delay_s), ohm)


class OpenSection(LineSection):
    c0: float = 0.0
    c1: float = 0.0
    c2: float = 0.0
    c3: float = 0.0


class ShortSection(LineSection):
    l0: float = 0.0
    l1: float = 0.0
    l2: float = 0.0
    l3: float = 0.0


class LoadSection(ShortSection):
    resistance: float | None = Field(None, gt=0)


class KitSettings(Section):
    version: Version = 1
    name: str = ""
    units: Literal["keysight", "rs"] | None = None
    impedance: float = Field(50.0, ge=1, le=1000)
    highest_hz: Frequency | None = Field(None, alias="highest_frequency")
    open: OpenSection
    short: ShortSection
    load: LoadSection = LoadSection.model_validate({})
    thru: LineSection | None = None

    @model_validator(mode="after")
    def _units_are_known(self) -> Self:
        for name in (*REFLECTS, "thru"):
            given = section.model_fields_set if (section := getattr(self, name)) else set()
            if not self.units and (keys := given & {*_CAPACITANCES[1:], *_INDUCTANCES[1:]}):
                raise InputError(
                    f"{name}.{min(keys)} differs a thousandfold between makers. Add units = "
                    '"keysight" or "rs" at the top of the file.'
                )
        return self

    def _polynomial(self, section: LineSection, letter: str, unit: float) -> list[float]:
        scales = _SCALES[self.units or "keysight"]
        return [getattr(section, f"{letter}{n}") * unit * scale for n, scale in enumerate(scales)]

    @property
    def capacitance(self) -> list[float]:
        return self._polynomial(self.open, "c", _FEMTO)

    def inductance(self, name: str) -> list[float]:
        return self._polynomial(getattr(self, name), "l", _PICO)

    def resistance_ohm(self, name: str) -> float:
        return (self.load.resistance or self.impedance) if name == "load" else 0.0


@dataclass(frozen=True, eq=False)
class Kit:
    """`data` has the standards that are given as Touchstone files."""

    path: Path
    text: str
    settings: KitSettings
    data: dict[str, Network]

    def response(self, name: str, frequency_hz: RealArray) -> ComplexArray:
        """(frequency, 1, 1) for "open", "short" or "load", and (frequency, 2, 2) for "thru"."""
        kit, ohm = self.settings, self.settings.impedance
        if kit.highest_hz and frequency_hz[-1] > kit.highest_hz:
            raise InputError(
                f"{self.path} holds only up to {format_frequency(kit.highest_hz)}. Lower the "
                "sweep's top, or use another kit."
            )
        if name in self.data:
            return data_at(self.data[name], frequency_hz, ohm)
        if name == "thru":
            thru = kit.thru or LineSection.model_validate({})
            return thru.line(ohm, 1).scattering(frequency_hz, ohm)
        polynomial = kit.capacitance if name == "open" else kit.inductance(name)
        largest = _LARGEST_FARADS if name == "open" else _LARGEST_HENRIES
        tried_hz = np.append(frequency_hz, min(kit.highest_hz or _TELLING_HZ, _TELLING_HZ))
        if np.abs(np.polynomial.polynomial.polyval(tried_hz, polynomial)).max() > largest:
            warn(f"The {name} of {self.path} has an unlikely reactance. Check the file's units.")
        if name == "open":
            end = open_end(frequency_hz, polynomial, ohm)
        else:
            end = resistive_end(frequency_hz, kit.resistance_ohm(name), polynomial, ohm)
        return getattr(kit, name).line(ohm, 2).ended_by(end, frequency_hz, ohm)[:, None, None]


def read_data(path: Path, ports: int) -> Network:
    network = read_touchstone(path)
    if network.nports != ports or is_mixed(mode_ports(network)):
        raise InputError(f"{path} is not a single-ended {ports}-port, which is needed. Give one.")
    return network


def data_at(network: Network, frequency_hz: RealArray, reference_ohm: float) -> ComplexArray:
    return resampled(
        network.f, s_referred_to(network, reference_ohm), frequency_hz, str(network.name)
    )


def load_kit(path: Path | str) -> Kit:
    settings, text = load_toml(path := Path(path), KitSettings)
    data = {
        name: read_data(path.parent / section.file, 2 if name == "thru" else 1)
        for name in (*REFLECTS, "thru")
        if (section := getattr(settings, name)) and section.file
    }
    return Kit(path, text, settings, data)


def standards_of(kits: Sequence[Kit], ports: Sequence[int], frequency_hz: RealArray) -> Standards:
    """`kits` has one for each port. A thru is that of its far port's kit."""
    if len({kit.settings.impedance for kit in kits}) > 1:
        raise InputError("The kits have different impedances. Use kits of one impedance.")
    reflects = {
        name: np.column_stack([kit.response(name, frequency_hz)[:, 0, 0] for kit in kits])
        for name in REFLECTS
    }
    for one, other in (("open", "short"), ("open", "load"), ("short", "load")):
        difference = np.abs(reflects[one] - reflects[other])
        if difference.min() < _LEAST_DIFFERENCE:
            row, column = np.unravel_index(difference.argmin(), difference.shape)
            raise InputError(
                f"By {kits[int(column)].path}, the {one} and the {other} are alike at "
                f"{format_frequency(frequency_hz[row], 4)}, so they cannot calibrate there. Check "
                "their offsets, or narrow the sweep."
            )
    return Standards(
        frequency_hz=frequency_hz,
        ports=tuple(ports),
        thrus={
            p: kit.response("thru", frequency_hz)
            for p, kit in zip(ports[1:], kits[1:], strict=True)
        },
        reference_ohm=kits[0].settings.impedance,
        **reflects,
    )
