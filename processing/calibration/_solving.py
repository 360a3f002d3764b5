"""SOLT and SOLR from the fewest thrus: one from the first port to each other.

scikit-rf solves each pair. Paths that had no thru follow from those that had.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from skrf import Network
from skrf.calibration import OnePort, TwelveTerm, UnknownThru

from ...model import InputError
from ...model._arrays import ComplexArray, RealArray
from ...model._modes import make_network
from ._terms import ErrorTerms

Method = Literal["solt", "solr"]
REFLECTS = ("load", "open", "short")
# The phase is followed down to 0 Hz only from a band at least this share of its top wide.
_WIDE_ENOUGH, _FEWEST_TO_FOLLOW = 0.1, 5
# From this share, its slope is still good enough to expose a guess that is half a turn out.
_HAS_A_SLOPE = 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Standards:
    """What the kit says. A reflect is (frequency, port), and `thrus` is by the far port.

    A thru is (frequency, 2, 2), with the first of `ports` as its port 1. For SOLR it is a guess.
    """

    frequency_hz: RealArray
    ports: tuple[int, ...]
    load: ComplexArray
    open: ComplexArray
    short: ComplexArray
    thrus: Mapping[int, ComplexArray]
    reference_ohm: float = 50.0

    def reflects_at(self, port: int) -> dict[str, ComplexArray]:
        return {name: getattr(self, name)[:, self.ports.index(port)] for name in REFLECTS}


@dataclass(frozen=True, kw_only=True, eq=False)
class RawStandards:
    """What the VNA read, shaped as in `Standards`.

    switch_terms: SOLR needs, for each thru, a/b at its idle port: the first's, then the far one's.
    isolation: (frequency, port, port), with a load on every port.
    """

    load: ComplexArray
    open: ComplexArray
    short: ComplexArray
    thrus: Mapping[int, ComplexArray]
    switch_terms: Mapping[int, ComplexArray] | None = None
    isolation: ComplexArray | None = None


class Pair(NamedTuple):
    """The terms of a thru's two ports, and the thru as they correct it.

    `doubt_deg` is how far an unknown thru's phase lies from what decided its sign.
    """

    terms: ErrorTerms
    thru: ComplexArray
    doubt_deg: float = 0.0


def solve_error_terms(
    standards: Standards, raw: RawStandards, method: Method = "solt"
) -> ErrorTerms:
    """With one port, either method is short, open and load."""
    ports, frequency_hz = standards.ports, standards.frequency_hz
    count, points = len(ports), len(frequency_hz)
    if (
        method not in ("solt", "solr")
        or not set(ports[1:]) <= raw.thrus.keys() & standards.thrus.keys()
    ):
        raise InputError('Choose "solt" or "solr", and give a thru to every port but the first.')
    if count == 1:
        measured = {name: getattr(raw, name)[:, 0] for name in REFLECTS}
        return solve_port(standards, ports[0], measured)
    pairs = [solve_pair(standards, raw, port, method).terms for port in ports[1:]]

    def of_each_port(values: list[ComplexArray]) -> ComplexArray:
        first = np.mean([value[:, 0] for value in values], axis=0)
        return np.column_stack([first, *(value[:, 1] for value in values)])

    directivity = of_each_port([pair.directivity for pair in pairs])
    source_match = of_each_port([pair.source_match for pair in pairs])
    load_match = of_each_port([pair.load_match for pair in pairs])
    reflection = of_each_port([np.diagonal(pair.tracking, axis1=1, axis2=2) for pair in pairs])
    # Every tracking is a source's factor times an idle receiver's, so T_ij = T_i1 T_1j / T_11.
    own = idle_tracking(pairs[0])[:, 0]
    outward = np.column_stack([own, *(pair.tracking[:, 1, 0] for pair in pairs)])
    inward = np.column_stack([own, *(pair.tracking[:, 0, 1] for pair in pairs)])
    tracking = outward[:, :, None] * inward[:, None, :] / own[:, None, None]
    tracking[:, range(count), range(count)] = reflection
    isolation = (
        np.zeros((points, count, count), complex) if raw.isolation is None else raw.isolation
    )
    return ErrorTerms(
        frequency_hz=frequency_hz,
        ports=ports,
        reference_ohm=standards.reference_ohm,
        directivity=directivity,
        source_match=source_match,
        load_match=load_match,
        tracking=tracking,
        isolation=isolation * (1 - np.eye(count)),
    )


def idle_tracking(terms: ErrorTerms) -> ComplexArray:
    """Each port's source factor times the factor that its receiver has while the port is idle."""
    reflection = np.diagonal(terms.tracking, axis1=1, axis2=2)
    return reflection + terms.directivity * (terms.load_match - terms.source_match)


def solve_port(standards: Standards, port: int, measured: Mapping[str, ComplexArray]) -> ErrorTerms:
    def networks(values: Mapping[str, ComplexArray]) -> list[Network]:
        return [_network(standards, values[name][:, None, None]) for name in REFLECTS]

    terms: Any = OnePort(networks(measured), networks(standards.reflects_at(port))).coefs
    zero = np.zeros((len(standards.frequency_hz), 1), complex)
    return ErrorTerms(
        frequency_hz=standards.frequency_hz,
        ports=(port,),
        reference_ohm=standards.reference_ohm,
        directivity=terms["directivity"][:, None],
        source_match=terms["source match"][:, None],
        load_match=zero,
        tracking=terms["reflection tracking"][:, None, None],
        isolation=zero[:, None],
    )


def solve_pair(standards: Standards, raw: RawStandards, port: int, method: Method) -> Pair:
    at = np.array([0, standards.ports.index(port)])

    def networks(source: Standards | RawStandards, thru: ComplexArray) -> list[Network]:
        reflects = (getattr(source, name)[:, at, None] * np.eye(2) for name in REFLECTS)
        return [_network(standards, s) for s in (*reflects, thru)]

    as_read = raw.thrus[port]
    leak = (
        0 * as_read
        if raw.isolation is None
        else raw.isolation[:, at[:, None], at] * (1 - np.eye(2))
    )
    measured, ideals = networks(raw, as_read - leak), networks(standards, standards.thrus[port])
    if method == "solt":
        solved: Any = TwelveTerm(measured, ideals, n_thrus=1).coefs
    elif raw.switch_terms is None:
        raise InputError("SOLR needs switch terms. Measure them with each thru, or use SOLT.")
    else:
        # The leak was in the b of each a/b too.
        across = [0, 1], [1, 0]
        idle = raw.switch_terms[port] * as_read[:, *across] / (as_read - leak)[:, *across]
        switch_terms = [_network(standards, idle[:, end, None, None]) for end in (1, 0)]
        solved = UnknownThru(measured, ideals, switch_terms=switch_terms).coefs_12term

    def both(name: str) -> ComplexArray:
        return np.column_stack([solved[f"forward {name}"], solved[f"reverse {name}"]])

    tracking = both("reflection tracking")[:, :, None] * np.eye(2)
    tracking[:, [1, 0], [0, 1]] = both("transmission tracking")
    terms = ErrorTerms(
        frequency_hz=standards.frequency_hz,
        ports=(standards.ports[0], port),
        reference_ohm=standards.reference_ohm,
        directivity=both("directivity"),
        source_match=both("source match"),
        load_match=both("load match")[:, ::-1],
        tracking=tracking,
        isolation=leak,
    )
    if method == "solt":
        return Pair(terms, standards.thrus[port])
    ratio = terms.correct(as_read)[:, 1, 0] / standards.thrus[port][:, 1, 0]
    sign, doubt_deg = _root_sign(standards.frequency_hz, ratio)
    tracking[:, [1, 0], [0, 1]] *= sign[:, None]
    return Pair(terms, terms.correct(as_read), doubt_deg)


def delay_latitude_s(frequency_hz: RealArray) -> float:
    """How far the guess at an unknown thru's delay may be out."""
    is_followed = _can_follow(frequency_hz)
    return float(1 / (8 * np.diff(frequency_hz).max() if is_followed else 6 * frequency_hz[-1]))


def _can_follow(frequency_hz: RealArray) -> bool:
    is_wide = np.ptp(frequency_hz) >= _WIDE_ENOUGH * frequency_hz[-1]
    return bool(is_wide) and len(frequency_hz) >= _FEWEST_TO_FOLLOW


def _root_sign(frequency_hz: RealArray, ratio: ComplexArray) -> tuple[RealArray, float]:
    """Which root gives the thru a smooth phase that is 0 at 0 Hz. `ratio` is to the kit's guess.

    scikit-rf takes the root nearer the guess, which flips wherever the guess is 90° out.
    """
    off_guess_deg = float(np.abs(np.angle(ratio, deg=True)).max())
    if np.ptp(frequency_hz) < _HAS_A_SLOPE * frequency_hz[-1]:
        return np.ones(len(ratio)), off_guess_deg
    phase = np.unwrap(np.angle(ratio**2)) / 2
    line = np.polynomial.Polynomial.fit(frequency_hz, phase, 1)
    if not _can_follow(frequency_hz):
        # The other root would meet 0 Hz half a turn away, so half of this distance is the doubt.
        return np.ones(len(ratio)), max(off_guess_deg, float(np.degrees(np.abs(line(0.0))) / 2))
    at_zero = np.pi * np.round(line(0.0) / np.pi)
    doubt = max(
        np.abs(line(0.0) - at_zero),
        np.abs(phase - line(frequency_hz)).max(),
        np.abs(np.diff(phase)).max(),
    )
    return np.sign((ratio * np.exp(-1j * (phase - at_zero))).real), float(np.degrees(doubt))


def _network(standards: Standards, s: ComplexArray) -> Network:
    """Always labelled 50 Ω, as scikit-rf's own terms are: it joins unlike labels by a mismatch."""
    return make_network(standards.frequency_hz, s, 50.0)
