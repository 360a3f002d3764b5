"""Whether the data fits another pairing better than the one given.

A balanced device converts little between modes, which a wrong pairing
usually spoils. But a pair of lines is also symmetric end for end, so that the wrong pairing
converts nothing either: it shows instead as a through path within each pair. And good loads
reflect too little for either sign, but the two lines of a pair still couple.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from ...model._arrays import ComplexArray, RealArray
from ._mixed_mode import device_ports, mode_matrix
from ._references import line_references, s_referred_to

if TYPE_CHECKING:
    from skrf import Network

_Pairs = Sequence[Sequence[int]]

_MOST_PORTS = 8
_MOST_FREQUENCIES = 400
# Shares of all the power that leaves the device.
_NOTABLE_CONVERSION = 0.02
_CLEARLY_LESS = 0.1
# Below this, a load's asymmetry is only what the calibration left.
_FAINTEST_SIGNAL = 0.02
_STRONGEST_CROSSTALK = 0.3


def pairing_doubts(network: Network, pairs: _Pairs) -> list[str]:
    """Messages if the single-ended network suggests other pairs, or another polarity.

    None is no proof: some devices, such as an ideal transformer, look right in two pairings.
    """
    every = -(-len(network.f) // _MOST_FREQUENCIES)
    s = s_referred_to(network, line_references(network))[::every]
    mixed = _mixed(s, pairs)
    if np.abs(s).max() < _FAINTEST_SIGNAL:
        return []
    ports = range(1, network.nports + 1) if network.nports <= _MOST_PORTS else ()
    given = {frozenset(pair) for pair in pairs}
    own = _conversion(mixed, len(pairs))
    others = []
    for other in _pairings(list(ports), len(pairs)):
        if set(map(frozenset, other)) == given:
            continue
        conversion = _conversion(_mixed(s, other), len(pairs))
        if conversion < own / 2 and all(_is_crosstalk(s, pair) for pair in other):
            return [
                f"The ports of {_spelt(pairs)} hardly couple, while others do as neighbouring "
                f"lines would. Check the cabling: the data suggests {_spelt(other)}."
            ]
        if not all(_is_line(s, pair, leniently=True) for pair in other):
            others.append((conversion, other))
    if others:
        # Of those that convert about equally little, the first in numerical order is the likeliest.
        least = min(conversion for conversion, _ in others)
        conversion, best = next(other for other in others if other[0] <= 2 * least + 1e-6)
        advice = f"Check the cabling: the data suggests {_spelt(best)}."
        if all(_is_line(s, pair) for pair in pairs):
            return [
                f"The signal passes from one port of each pair to the other, as if {_spelt(pairs)} "
                f"were the two ends of a line. {advice}"
            ]
        if own > _NOTABLE_CONVERSION and conversion < _CLEARLY_LESS * own:
            return [
                f"With {_spelt(pairs)}, {own:.0%} of the power changes mode, and with other pairs "
                f"only {conversion:.1%}. {advice}"
            ]
    return [
        f"From {_spelt([pairs[first]])} to {_spelt([pairs[second]])} the differential mode is "
        f"inverted and the common mode is not. Unless the lines cross, write "
        f"{_spelt([pairs[second][::-1]])}."
        for first, second in combinations(range(len(pairs)), 2)
        if _is_crossed(network.f[::every], mixed, first, second, len(pairs))
    ]


def _spelt(pairs: _Pairs) -> str:
    return " and ".join(f"({positive},{negative})" for positive, negative in pairs)


def _pairings(ports: list[int], count: int) -> Iterator[list[tuple[int, int]]]:
    if not count:
        yield []
        return
    for first, second in combinations(ports, 2):
        later = [port for port in ports if port > first and port != second]
        yield from ([(first, second), *rest] for rest in _pairings(later, count - 1))


def _mixed(s: ComplexArray, pairs: _Pairs) -> ComplexArray:
    count = s.shape[1]
    rest = sorted(set(range(1, count + 1)) - set(np.ravel(pairs).tolist()))
    matrix = mode_matrix(device_ports(pairs, rest, count))
    return matrix @ s @ matrix.T


def _conversion(mixed: ComplexArray, pairs: int) -> float:
    """A single-ended port may feed either mode, as a balun or a splitter does, but not both."""
    power = (np.abs(mixed) ** 2).sum(axis=0)
    both_ways = power + power.T
    differential, common = both_ways[:pairs], both_ways[pairs : 2 * pairs]
    single = np.minimum(differential.sum(axis=0), common.sum(axis=0))[2 * pairs :]
    return float((differential[:, pairs : 2 * pairs].sum() + single.sum()) / power.sum())


def _shares(s: ComplexArray, pair: Sequence[int]) -> tuple[RealArray, RealArray, RealArray]:
    """The most that goes from a port of the pair to the other, back, and to any third port."""
    p, n = np.subtract(pair, 1)
    return (
        np.abs(s[:, [p, n], [n, p]]).max(axis=1),
        np.abs(s[:, [p, n], [p, n]]).max(axis=1),
        np.delete(np.abs(s[:, :, [p, n]]), [p, n], axis=1).max(axis=(1, 2), initial=0),
    )


def _is_crosstalk(s: ComplexArray, pair: Sequence[int]) -> bool:
    """Whether two matched ports couple weakly, only to each other, and more as frequency rises."""
    through, reflected, leaked = _shares(s, pair)
    if len(s) < 2 or max(through.max(), reflected.max()) > _STRONGEST_CROSSTALK:
        return False
    low, high = (half.mean() for half in np.array_split(through, 2))
    return bool(high > 1.3 * low and through.mean() > 5 * leaked.mean())


def _is_line(s: ComplexArray, pair: Sequence[int], *, leniently: bool = False) -> bool:
    """Whether most of what enters one port of the pair leaves by the other.

    Leniently, that includes a floating load of low impedance, which absorbs only one mode, and
    strong crosstalk.
    """
    p, n = np.subtract(pair, 1)
    through, reflected, leaked = _shares(s, pair)
    # A differential amplifier drives both its outputs about equally.
    passes = through > np.maximum(2 * reflected, leaked / 1.5).clip(_FAINTEST_SIGNAL)
    if not leniently:
        # In a long cable, near-end crosstalk outlasts the signal, but is never strong.
        if leaked.max() > through.max() * (1.5 if through.max() > _STRONGEST_CROSSTALK else 0.3):
            return False
        common, differential = (np.abs(s[:, p, p] + sign * s[:, p, n]) for sign in (1, -1))
        passes &= (common < 0.5) | (differential > 0.85 * common)
    # The pass band is all that tells in a filter or a long cable.
    weight = through**4
    return bool(weight[passes].sum() > weight.sum() / 2)


def _is_crossed(
    frequency_hz: RealArray, mixed: ComplexArray, first: int, second: int, pairs: int
) -> bool:
    """Whether both modes pass both ways, and tend to opposite signs toward zero frequency."""
    rows = np.array([first, second, first + pairs, second + pairs])
    passed = mixed[: 2 + len(mixed) // 10, rows, rows[[1, 0, 3, 2]]]
    if np.abs(passed).min() < 0.3:
        return False
    turn = np.unwrap(np.angle(-passed[:, 0] / passed[:, 2]))
    slope = (turn[-1] - turn[0]) / (np.ptp(frequency_hz[: len(turn)]) or 1)
    return bool(max(np.abs(turn[0]), np.abs(turn[0] - slope * frequency_hz[0])) < np.pi / 4)
