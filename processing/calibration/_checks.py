"""Telling from raw readings whether a standard is what and where it should be.

A raw reading has an unknown offset and scale, so each is compared with others of the same port.
The first of them is that of the bare connector, which is nearly an open at low frequencies.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from ...model._arrays import ComplexArray, RealArray
from ...model._units import format_frequency
from ._solving import REFLECTS, Pair, Standards, idle_tracking, solve_port

BARE = "bare"
# Above this a bare connector's own length may turn its reflection too far.
_BARE_IS_OPEN_HZ = 6e9
# One way. An SMA or 3.5 mm connector is within the first, and a type N one within twice the second.
_FLUSH_DELAY_S, _USUAL_BARE_DELAY_S = 5e-12, 10e-12
_LARGEST_LOAD, _LEAST_REFLECT = 0.7, 0.4
# Two readings are of one thing if they differ by less than this share of what they should.
_SAME = 0.2
_TELLING_DIFFERENCE = 0.01
_CHANGED = 0.15
_WORST_SOURCE_MATCH = 0.6
_LARGEST_LOSS_OF_AN_OPEN = 0.3
# The first is a share of what the kit's thru passes.
_WEAK_TRANSMISSION, _NO_TRANSMISSION = 0.05, 1e-3
# Cables flex and connectors repeat less well as frequency rises; a poor contact shows at any.
_KNOWN_THRU_HZ, _KNOWN_THRU_TOLERANCE = (0, 11e9), (0.04, 0.15)
_UNKNOWN_THRU_TOLERANCE = 0.15
_NOISE_ALLOWANCE, _LARGEST_NOISE_ALLOWANCE = 4, 0.15
_AVERAGED = 9
_LARGEST_ROOT_DOUBT_DEG = 60


class Fault(NamedTuple):
    """`suspects` are the port's earlier readings that may be the wrong ones instead.

    One that `is_fatal` leaves the calibration with no solution.
    """

    message: str
    suspects: tuple[str, ...] = ()
    is_fatal: bool = False


def _size(values: ComplexArray | RealArray) -> float:
    return float(np.median(np.abs(values)))


def _ratio(over: ComplexArray, under: ComplexArray | RealArray) -> ComplexArray:
    return over / np.where(under == 0, 1e-30, under)


def reflect_fault(
    standards: Standards, port: int, name: str, readings: Mapping[str, ComplexArray]
) -> Fault | None:
    """`readings` are the port's raw reflections so far, by standard, with this one's."""
    model = standards.reflects_at(port)
    # A flush open may be just like a bare connector, so that one is taken as near it as it can be.
    lag = np.clip(-np.angle(model["open"]), 0, 4 * np.pi * standards.frequency_hz * _FLUSH_DELAY_S)
    model[BARE] = np.exp(-1j * lag)
    now, others = readings[name], {n: value for n, value in readings.items() if n != name}
    if not others:
        return None
    # Nearly the size of the reflection tracking, since one of these is a full reflection.
    origin = others.get("load", now if name != "load" else 0 * now)
    scale = np.max([np.abs(value - origin) for value in (now, *others.values())], axis=0)
    if "load" not in others or BARE not in others:
        scale = np.max([scale, *(np.abs(value) for value in (now, *others.values()))], axis=0)
    for other, before in others.items():
        expected = np.abs(model[name] - model[other])
        telling = expected > _TELLING_DIFFERENCE
        if telling.any() and _size(_ratio(now - before, scale * expected)[telling]) < _SAME:
            if other == BARE:
                return Fault(f"Port {port} reads as it did with nothing connected.")
            return Fault(
                f"Port {port} reads as it did with the {other}. Either this is no {name}, or that "
                f"was no {other}.",
                (other,),
                is_fatal=_size(_ratio(now - before, scale)) < 1e-3,
            )
    if BARE in others and (fault := _against_bare(standards, port, name, readings, model)):
        return fault
    return _implausible(standards, port, readings) if readings.keys() >= set(REFLECTS) else None


def _against_bare(
    standards: Standards,
    port: int,
    name: str,
    readings: Mapping[str, ComplexArray],
    model: Mapping[str, ComplexArray],
) -> Fault | None:
    now, bare = readings[name], readings[BARE]
    if name == "load":
        if _size(_ratio(now, bare)) > _LARGEST_LOAD:
            return Fault(f"Port {port} reflects as an open or a short does, not as a load.")
        return None
    frequency_hz = standards.frequency_hz
    low = frequency_hz <= min(_BARE_IS_OPEN_HZ, np.quantile(frequency_hz, 0.25))
    if "load" not in readings or not low.any():
        return None
    reflection = _ratio(now - readings["load"], bare - readings["load"])[low]
    reflection *= np.exp(-4j * np.pi * frequency_hz[low] * _USUAL_BARE_DELAY_S)
    nearest = min(("open", "short"), key=lambda other: _size(reflection - model[other][low]))
    if _size(reflection) < _LEAST_REFLECT * _size(model[name][low]):
        nearest = "load"
    if nearest == name:
        return None
    like = {"open": "an open, or nothing,", "short": "a short,", "load": "a load,"}[nearest]
    return Fault(f"Port {port} reads as if it had {like} and not the {name}.")


def _implausible(
    standards: Standards, port: int, readings: Mapping[str, ComplexArray]
) -> Fault | None:
    terms = solve_port(standards, port, readings)
    if (match := _size(terms.source_match)) > _WORST_SOURCE_MATCH:
        found = f"a source match of {20 * np.log10(match):.1f} dB"
    elif BARE in readings:
        low = standards.frequency_hz <= np.quantile(standards.frequency_hz, 0.25)
        bare = _size(terms.correct(readings[BARE][:, None, None])[low])
        if abs(bare - 1) <= _LARGEST_LOSS_OF_AN_OPEN:
            return None
        found = f"the bare connector a reflection of {bare:.2f}"
    else:
        return None
    return Fault(
        f"The three standards of port {port} give {found}, which is not plausible. One of them is "
        "wrong, loose or damaged, or the kit file describes another.",
        REFLECTS,
    )


def changed_port(now: ComplexArray, before: ComplexArray, bare: ComplexArray) -> int | None:
    """The column, of (frequency, port), that has been given something since `before`."""
    changes = [
        np.quantile(np.abs(_ratio(now - then, bare)), 0.9, axis=0) for then in (before, bare)
    ]
    change = np.minimum(*changes)
    return int(change.argmax()) if change.max() > _CHANGED else None


def transmission(raw: ComplexArray, tracking: ComplexArray) -> RealArray:
    """About |S| between each two ports, from the raw matrix and the reflection tracking."""
    product = _ratio(raw * raw.mT, tracking[:, :, None] * tracking[:, None, :])
    return np.sqrt(np.median(np.abs(product), axis=0)) * (1 - np.eye(raw.shape[1]))


def missing_thru(size: RealArray, standards: Standards, far: int) -> Fault | None:
    """`size` is from `transmission`."""
    ports, least = standards.ports, _WEAK_TRANSMISSION * _size(standards.thrus[far][:, 1, 0])
    if (passed := size[0, ports.index(far)]) > least:
        return None
    between = f"between ports {ports[0]} and {far}"
    if size.max() > least:
        one, other = sorted(ports[at] for at in np.unravel_index(size.argmax(), size.shape))
        hint = f"The thru seems to be between ports {one} and {other}."
        return Fault(f"Nothing passes {between}. {hint}", is_fatal=True)
    if passed < _NO_TRANSMISSION:
        return Fault(f"Nothing passes {between}.", is_fatal=True)
    return Fault(
        f"Only {20 * np.log10(passed):.0f} dB passes {between}. The thru is missing, or far "
        "lossier than the kit's."
    )


def _beyond(
    values: ComplexArray, tolerance: float | RealArray, frequency_hz: RealArray
) -> str | None:
    """In words, the worst of `values` if it is beyond the tolerance and their noise."""
    allowed = np.broadcast_to(tolerance, values.shape)
    noise = _size(np.diff(values, 2)) / 2 if len(values) > 2 * _AVERAGED else 0.0
    views = [(np.abs(values), noise)]
    if noise:
        # A single point may be a spur, but a suck-out is a few points wide. A poor contact's loss
        # is steady, and shows in a mean that noise and ripple have left.
        views = [
            (median_filter(np.abs(values), 3, mode="mirror"), noise),
            (np.abs(uniform_filter1d(values, _AVERAGED, mode="mirror")), noise / _AVERAGED**0.5),
        ]
    for size, scatter in views:
        excess = size - allowed - min(_NOISE_ALLOWANCE * scatter, _LARGEST_NOISE_ALLOWANCE)
        if excess[at := excess.argmax()] > 0:
            where = format_frequency(frequency_hz[at], 4)
            return f"{size[at]:.2g} at {where}, where {allowed[at]:.2g} is allowed"
    return None


def known_thru_fault(pair: Pair, tolerance: float | None) -> Fault | None:
    """Twelve terms are one more than a real VNA has, and a wrong thru shows in that one."""
    terms = pair.terms
    residual = terms.tracking[:, 0, 1] * terms.tracking[:, 1, 0] / idle_tracking(terms).prod(axis=1)
    allowed = tolerance or np.interp(terms.frequency_hz, _KNOWN_THRU_HZ, _KNOWN_THRU_TOLERANCE)
    if worst := _beyond(residual - 1, allowed, terms.frequency_hz):
        return Fault(
            f"The thru differs from the kit's by {worst}. It is loose, or the kit file has another "
            "delay, or a cable has moved, or an earlier standard was wrong."
        )
    return None


def unknown_thru_fault(pair: Pair, tolerance: float | None) -> Fault | None:
    allowed = tolerance or _UNKNOWN_THRU_TOLERANCE
    for end in (0, 1):
        if worst := _beyond(pair.thru[:, end, end], allowed, pair.terms.frequency_hz):
            return Fault(
                f"The thru reflects {worst}. It is loose, or an earlier standard was wrong."
            )
    if pair.doubt_deg > _LARGEST_ROOT_DOUBT_DEG:
        return Fault(
            f"The thru's phase is {pair.doubt_deg:.0f}° from what is expected, so the sign of "
            "every transmission is in doubt. Give its delay more closely in the kit file."
        )
    return None
