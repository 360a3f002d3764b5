"""Diffraction at the right-angled edge of a conducting roof, by Kouyoumjian and Pathak's UTD.

Angles are in radians, from the roof through the air to the side wall, which is at 3π/2. Rays meet
the edge at right angles. Time goes as exp(+jωt).
"""

from functools import cache

import numpy as np
from scipy.special import erfcx

from ...model._arrays import BoolArray, ComplexArray, RealArray

# The air fills the angle nπ.
_N = 1.5
# A point on a boundary counts as lit, whichever way its angle was rounded.
_ON_BOUNDARY = 1e-12
_TABLE_STEPS = 16384


def is_lit(angle: RealArray, source_angle: float) -> BoolArray:
    """Whether a source's ray passes the edge. Its image in the roof has the opposite angle."""
    return np.pi - (angle - source_angle) > -_ON_BOUNDARY


def diffraction_coefficient(
    wavenumber: float, length_m: RealArray, angle: RealArray, source_angle: float, *, hard: bool
) -> ComplexArray:
    """D in √m, for the distance parameter L = `length_m`. `hard` is H along the edge, else E."""
    scale = np.sqrt(2 * wavenumber * length_m)

    def pair(beta: RealArray) -> ComplexArray:
        return _term(np.pi - beta, scale) + _term(np.pi + beta, scale)

    incident, reflected = pair(angle - source_angle), pair(angle + source_angle)
    return np.sqrt(length_m) / (-2 * _N) * (incident + reflected if hard else incident - reflected)


def _term(angle: RealArray, scale: RealArray) -> ComplexArray:
    """cot(ε/2n)·F(2kL sin²(ε/2)) over √(2πjkL), where ε is the angle from the nearest boundary.

    With F(x) = √(jπx)·erfcx(√(jx)), the cotangent's pole and F's zero cancel in a ratio of sines.
    """
    offset = angle - 2 * np.pi * _N * np.rint(angle / (2 * np.pi * _N))
    offset = np.where(np.abs(offset) < _ON_BOUNDARY, _ON_BOUNDARY, offset)
    sine = np.abs(np.sin(offset / 2))
    return sine / np.tan(offset / (2 * _N)) * _transition(scale * sine)


def _transition(root: RealArray) -> ComplexArray:
    """erfcx(√j·root) to nine digits, from a table: several times faster than computing it."""
    values, slopes = _table()
    share = 1 / (1 + root)
    place = share * _TABLE_STEPS
    index = place.astype(np.intp)
    return (values[index] + slopes[index] * (place - index)) * share


@cache
def _table() -> tuple[ComplexArray, ComplexArray]:
    """(1 + x)·erfcx(√j·x) is smooth in 1/(1 + x), which covers every x between 0 and 1."""
    share = np.arange(1, _TABLE_STEPS + 1) / _TABLE_STEPS
    values = np.append(1 / np.sqrt(1j * np.pi), erfcx(np.sqrt(1j) * (1 / share - 1)) / share)
    return values, np.diff(values, append=values[-1])
