"""From relative levels to realised gain (IEEE Std 149's transfer and absolute methods).

A field `level` is 2π |r·E|² / Z₀: the gain that r·E would mean, were it in volts for 1 W. Between
a source that reflects Γs and a receiver that reflects Γl, a VNA reads

    K S21 / ((1 − Γs Γa)(1 − Γl Γp))    across the range, from the antenna a to the probe p
    K t / (1 − Γs Γl t²)                with the two cables joined by a short line that passes t

where K holds the cables, and S21 obeys Friis's formula with both antennas' realised gains.
Each function gives the factor from a level to realised gain, by frequency.
"""

import numpy as np

from ..model import FREE_SPACE_IMPEDANCE_OHM, SphericalGrid, SphericalWaves, wavenumber
from ..model._arrays import ComplexArray, RealArray
from ._harmonics import far_field

LEVEL_PER_VOLT2 = 2 * np.pi / FREE_SPACE_IMPEDANCE_OHM


def accepted_share(reflection: ComplexArray) -> RealArray:
    """The mismatch factor: realised gain over gain."""
    return 1 - np.abs(reflection) ** 2


def _loop(first: ComplexArray, second: ComplexArray) -> RealArray:
    return np.abs(1 - first * second) ** 2


def by_substitution(
    reference_level: RealArray,
    reference_realised_gain: RealArray,
    *,
    antenna: ComplexArray,
    reference: ComplexArray,
    source: ComplexArray,
) -> RealArray:
    """The named arguments are reflection coefficients."""
    mismatch = _loop(source, antenna) / _loop(source, reference)
    return reference_realised_gain / reference_level * mismatch


def by_through(
    frequency_hz: RealArray,
    through_power: RealArray,
    line_share: RealArray,
    probe_realised_gain: RealArray,
    *,
    antenna: ComplexArray,
    probe: ComplexArray,
    source: ComplexArray,
    receiver: ComplexArray,
) -> RealArray:
    """For levels from a probe that reads 1 on boresight, such as the ideal one.

    `through_power` is |reading|², and `line_share` is t². The named arguments are reflections.
    """
    mismatch = (
        _loop(source, antenna) * _loop(receiver, probe) / _loop(source, receiver * line_share)
    )
    spreading = (2 * wavenumber(frequency_hz)) ** 2  # (4π/λ)²
    return (
        spreading * mismatch * line_share / (LEVEL_PER_VOLT2 * probe_realised_gain * through_power)
    )


def boresight_power(probe: SphericalWaves) -> RealArray:
    """|pattern|² along +z, which is 1 for the ideal probe."""
    axis = SphericalGrid(np.zeros(1), np.zeros(1))
    return far_field(probe, axis).magnitude[:, 0, 0] ** 2
