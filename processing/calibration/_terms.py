"""The twelve-term error model, for any number of ports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from scipy.interpolate import CubicSpline
from skrf import Network

from ...model import InputError
from ...model._arrays import ComplexArray, RealArray
from ...model._modes import make_network
from ...model._units import format_frequency

# An instrument may report a frequency this far from the one that it was given.
_SAME_HZ = 1.0
_OF_A_PORT = ("directivity", "source_match", "load_match")
_OF_A_PATH = ("tracking", "isolation")
_FEWEST_TO_INTERPOLATE = 9
# A cubic spline's error falls 16-fold as its step halves. Half of that is counted on.
_GAIN_OF_HALVING, _FOLLOWED = 8, 0.05
_FORWARD_TURN = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class ErrorTerms:
    """`directivity` and the matches are (frequency, port); the others (frequency, to, from).

    `tracking` has reflection tracking on its diagonal. `ports` are the VNA's, from 1.
    """

    frequency_hz: RealArray
    ports: tuple[int, ...]
    reference_ohm: float
    directivity: ComplexArray
    source_match: ComplexArray
    load_match: ComplexArray
    tracking: ComplexArray
    isolation: ComplexArray

    def apply(self, raw: Network) -> Network:
        """Correct a raw measurement of all the `ports`, made at the same frequencies."""
        if raw.nports != len(self.ports) or not self.has_frequencies(raw.f):
            raise InputError(
                f"The calibration has {len(self.ports)} port(s) and {self._band()}, and the "
                "measurement differs. Measure with its sweep, or use `of_ports` or `interpolated`."
            )
        return make_network(raw.f, self.correct(raw.s), self.reference_ohm, name=raw.name)

    def correct(self, raw: ComplexArray) -> ComplexArray:
        """S = B A⁻¹, where column j has the waves at the device while port j drives."""
        own = np.eye(len(self.ports), dtype=bool)
        leaving = (raw - np.where(own, self.directivity[:, None], self.isolation)) / self.tracking
        match = np.where(own, self.source_match[:, :, None], self.load_match[:, :, None])
        return np.linalg.solve((own + match * leaving).mT, leaving.mT).mT

    def has_frequencies(self, frequency_hz: RealArray) -> bool:
        own = self.frequency_hz
        return len(own) == len(frequency_hz) and bool(
            (np.abs(own - frequency_hz) <= _SAME_HZ).all()
        )

    def of_ports(self, ports: Sequence[int]) -> Self:
        """For a device on some of the ports, in this order."""
        if missing := set(ports) - set(self.ports):
            raise InputError(
                f"Port {min(missing)} is not calibrated: only {', '.join(map(str, self.ports))}. "
                "Use those, or calibrate again."
            )
        at = np.array([self.ports.index(port) for port in ports])
        terms = {name: getattr(self, name)[:, at] for name in _OF_A_PORT}
        terms |= {name: getattr(self, name)[:, at[:, None], at] for name in _OF_A_PATH}
        return self._with(terms, ports=tuple(ports))

    def interpolated(self, frequency_hz: RealArray) -> tuple[Self, float]:
        """The terms at other frequencies in the band, and the error that this may add to S."""
        known = self.frequency_hz
        if frequency_hz.min() < known[0] - _SAME_HZ or frequency_hz.max() > known[-1] + _SAME_HZ:
            raise InputError(
                f"The sweep leaves the calibration, which has {self._band()}. Error terms are "
                "never extrapolated: narrow the sweep, or calibrate again."
            )
        above = np.searchsorted(known, frequency_hz - _SAME_HZ)
        if (np.abs(known[above] - frequency_hz) <= _SAME_HZ).all():
            return self._at(above, frequency_hz), 0.0
        if len(known) < _FEWEST_TO_INTERPOLATE:
            raise InputError(
                f"The calibration has only {self._band()}, too few to interpolate. Use those."
            )
        return self._splined(frequency_hz), self._interpolation_error()

    def to_arrays(self) -> dict[str, Any]:
        return {field.name: np.asarray(getattr(self, field.name)) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        terms = {name: arrays[name] for name in ("frequency_hz", *_OF_A_PORT, *_OF_A_PATH)}
        ports = tuple(arrays["ports"].tolist())
        return cls(**terms, ports=ports, reference_ohm=float(arrays["reference_ohm"]))

    def _band(self) -> str:
        low, high = (format_frequency(self.frequency_hz[end], 10) for end in (0, -1))
        return f"{len(self.frequency_hz):,} frequencies from {low} to {high}"

    def _with(self, terms: Mapping[str, Any], **others: Any) -> Self:
        return type(self)(**(vars(self) | dict(terms) | others))

    def _at(self, rows: Any, frequency_hz: RealArray) -> Self:
        terms = {name: getattr(self, name)[rows] for name in (*_OF_A_PORT, *_OF_A_PATH)}
        return self._with(terms, frequency_hz=frequency_hz)

    def _splined(self, frequency_hz: RealArray) -> Self:
        known = self.frequency_hz
        terms = {
            name: CubicSpline(known, getattr(self, name))(frequency_hz)
            for name in (*_OF_A_PORT, "isolation")
        }
        # Tracking turns with the cables' whole delay, which its logarithm turns into a line.
        logarithm = np.log(np.abs(self.tracking)) + 1j * np.unwrap(np.angle(self.tracking), axis=0)
        terms["tracking"] = np.exp(CubicSpline(known, logarithm)(frequency_hz))
        return self._with(terms, frequency_hz=frequency_hz)

    def _interpolation_error(self) -> float:
        """From how well every other frequency predicts those between."""
        known = self.frequency_hz
        turns = np.diff(np.unwrap(np.angle(self.tracking), axis=0), axis=0)
        if (np.median(turns, axis=0) > _FORWARD_TURN).any():
            return np.inf  # A cable cannot advance the phase: it has turned too far to follow.
        guessed = self._at(slice(0, None, 2), known[::2])._splined(known[1:-1:2])
        true = self._at(slice(1, -1, 2), known[1:-1:2])
        reflection = np.diagonal(true.tracking, axis1=1, axis2=2)
        error = (
            np.abs((guessed.directivity - true.directivity) / reflection)
            + np.abs(guessed.source_match - true.source_match)
            + np.abs(guessed.load_match - true.load_match)
            + np.abs(guessed.tracking / true.tracking - 1).max(axis=1)
        ).max()
        # That rate holds only once the terms are followed at all.
        return float(error / _GAIN_OF_HALVING if error < _FOLLOWED else error)
