"""What a scan needs from instruments. Any object with these methods will do.

Every method returns or raises `InstrumentError` within a deadline of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol, runtime_checkable

from ._arrays import ComplexArray
from ._errors import InputError


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """A VNA sweep. `parameters` are S-parameters (`"S21"`) or receiver ratios (`"B/R1,1"`)."""

    frequency_hz: tuple[float, ...]
    if_bandwidth_hz: float = 1e3
    power_dbm: float = -10.0
    parameters: tuple[str, ...] = ("S21",)

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequency_hz", tuple(map(float, self.frequency_hz)))
        object.__setattr__(self, "parameters", tuple(self.parameters))
        if not self.frequency_hz or not all(a < b for a, b in pairwise((0, *self.frequency_hz))):
            raise InputError("A sweep's frequencies must be above zero and rise, with no repeats.")
        if not (self.parameters and self.if_bandwidth_hz > 0):
            raise InputError("A sweep needs a parameter and an IF bandwidth above zero.")

    @property
    def estimated_time_s(self) -> float:
        """A typical duration: the IF filter and a synthesiser step a point, plus retrace."""
        return 0.005 + len(self.frequency_hz) * (1 / self.if_bandwidth_hz + 1e-4)


@runtime_checkable
class Vna(Protocol):
    def identify(self) -> str:
        """Maker, model, serial number and firmware."""
        ...

    def check(self, sweep: Sweep) -> None:
        """Raise if the sweep is beyond the instrument. Changes nothing."""
        ...

    def configure(self, sweep: Sweep) -> Sweep:
        """Set the sweep up with RF off, and return it as the instrument reports it."""
        ...

    def set_rf(self, on: bool) -> None: ...

    def measure(self) -> ComplexArray:
        """Take one fresh sweep. The result has the shape (parameter, frequency)."""
        ...


@runtime_checkable
class Positioner(Protocol):
    """Named axes, in the units of their `Axis`."""

    def identify(self) -> str: ...

    def limits(self) -> Mapping[str, tuple[float, float]]:
        """The travel that the controller itself permits. Axes without limits may be left out."""
        ...

    def position(self) -> Mapping[str, float]:
        """Where every axis is, by measurement."""
        ...

    def start_move(self, targets: Mapping[str, float]) -> None:
        """Start the given axes together, and return at once."""
        ...

    def is_moving(self) -> bool:
        """Whether any axis is moving. Raises if one was stopped by a limit or a fault."""
        ...

    def stop(self) -> None:
        """Bring every axis to rest. Must be safe at any moment."""
        ...


@runtime_checkable
class Switch(Protocol):
    """Named RF paths, of which one is connected at a time."""

    def identify(self) -> str: ...

    def check(self, path: str) -> None:
        """Raise if the path does not exist. Changes nothing."""
        ...

    def select(self, path: str) -> None:
        """Connect this path alone, and return when the relays have moved."""
        ...
