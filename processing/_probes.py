"""Probes as spherical waves: the pattern that each transmits, with boresight +z, polarised in x."""

import numpy as np

from ..model import (
    SPEED_OF_LIGHT_M_S,
    InputError,
    SphericalField,
    SphericalGrid,
    SphericalWaves,
    wavenumber,
)
from ..model._arrays import ComplexArray, RealArray
from ..model._errors import warn
from ..model._fields import are_placeholders, match_frequencies
from ..model._grid import ANGLE_TOLERANCE_DEG
from ..model._units import format_frequency
from ._harmonics import expand_far_field
from ._settings import orders_for_six_digits

_NEGLIGIBLE_SHARE = 1e-14
# A spectrum whose last orders are above this share is still signal, not a noise floor.
_HIGHEST_NOISE_SHARE = 1e-3


def waveguide_probe(frequency_hz: RealArray, *, width_m: float, height_m: float) -> SphericalWaves:
    """An open-ended rectangular waveguide, scaled to read V/m on boresight.

    The pattern is that of the TE10 mode's electric and magnetic fields in the aperture (Silver,
    Microwave Antenna Theory and Design). It leaves out the reflection at the aperture and the
    currents on the outer walls, so it is poor beyond about 60° from boresight.
    """
    frequency_hz = np.array(frequency_hz, float, ndmin=1)
    if not 0 < height_m <= width_m:
        raise InputError("Give the waveguide's inner width and then its height, the smaller side.")
    cutoff_hz = SPEED_OF_LIGHT_M_S / (2 * width_m)
    if frequency_hz.min() <= cutoff_hz:
        raise InputError(
            f"A waveguide {width_m * 1e3:g} mm wide cuts off at {format_frequency(cutoff_hz, 4)}, "
            f"above {format_frequency(frequency_hz.min())}. Choose a larger probe."
        )
    k = wavenumber(frequency_hz)[:, None, None]
    grid = SphericalGrid.regular(
        180 / (orders_for_six_digits(k * np.hypot(width_m, height_m) / 2).max() + 2)
    )
    theta, phi = np.radians(grid.theta_deg)[:, None], np.radians(grid.phi_deg)
    # E lies along x, so the narrow side does too.
    across = k * height_m / (2 * np.pi) * np.sin(theta) * np.cos(phi)
    along = k * width_m / (2 * np.pi) * np.sin(theta) * np.sin(phi)
    aperture = np.sinc(across) * (np.sinc(along - 0.5) + np.sinc(along + 0.5)) * np.pi / 4
    guide = np.sqrt(1 - (cutoff_hz / frequency_hz) ** 2)[:, None, None]
    e_theta = aperture * np.cos(phi) * (1 + guide * np.cos(theta)) / (1 + guide)
    e_phi = -aperture * np.sin(phi) * (guide + np.cos(theta)) / (1 + guide)
    return _without_noise(expand_far_field(SphericalField(frequency_hz, grid, e_theta, e_phi)))


def pattern_probe(
    pattern: SphericalField | SphericalWaves, frequency_hz: RealArray
) -> SphericalWaves:
    """A probe at `frequency_hz`, from its far field.

    The pattern covers the sphere, or is the φ = 0° and 90° cuts of a first-order probe. Between
    its frequencies it is interpolated, with a warning; it is never extrapolated.
    """
    if isinstance(pattern, SphericalField):
        pattern = with_full_rings(pattern)
    return known_antenna(pattern, frequency_hz, "probe's pattern")


def known_antenna(
    pattern: SphericalField | SphericalWaves, frequency_hz: RealArray, name: str
) -> SphericalWaves:
    """An antenna's waves at `frequency_hz`, from its far field. Messages call it `name`."""
    if isinstance(pattern, SphericalField):
        pattern = expand_far_field(pattern)
    if not (pattern.radiated_power_w > 0).all():
        raise InputError(f"The {name} is zero at some frequency. Check its file.")
    return _at_frequencies(_without_noise(pattern), frequency_hz, name)


def with_full_rings(pattern: SphericalField) -> SphericalField:
    if pattern.grid.has_full_rings and len(pattern.grid.phi_deg) > 2:
        return pattern
    planes = np.abs(pattern.grid.phi_deg - np.array([[0], [90]]))
    if planes.min(axis=1).max() > ANGLE_TOLERANCE_DEG:
        raise InputError(
            "The probe's pattern needs equal φ steps round the whole circle, "
            "or the two cuts at φ = 0° and 90°. Export it again."
        )
    # With m = ±1 alone, each component is a cos φ + b sin φ.
    e_theta, e_phi = (part[..., planes.argmin(axis=1)] for part in (pattern.e_theta, pattern.e_phi))
    return SphericalField(
        pattern.frequency_hz,
        SphericalGrid(pattern.grid.theta_deg, np.arange(4) * 90.0),
        np.concatenate([e_theta, -e_theta], axis=-1),
        np.concatenate([e_phi, -e_phi], axis=-1),
    )


def _without_noise(waves: SphericalWaves) -> SphericalWaves:
    """Drop the orders that hold only noise, which translation to the antenna would amplify."""
    share = (np.abs(waves.coefficients) ** 2).sum(axis=(1, 2))
    share /= share.sum(axis=1, keepdims=True)
    # Noise puts the same power in every mode, and higher orders have more modes.
    modes = 2 * np.minimum(np.arange(waves.max_n + 1), waves.max_m) + 1
    last = slice(-max(2, waves.max_n // 4), None)
    floor = np.median((share / modes)[:, last], axis=1, keepdims=True) * modes
    floor[floor[:, -1] > _HIGHEST_NOISE_SHARE] = 0
    significant = share > 10 * floor
    # The spectrum is still falling through the noise one order after it stops standing clear.
    significant[:, 1:] |= significant[:, :-1].copy()
    significant &= share > _NEGLIGIBLE_SHARE
    keep = np.logical_or.accumulate(significant[:, ::-1], axis=1)[:, ::-1]
    filtered = SphericalWaves(waves.frequency_hz, waves.coefficients * keep[:, None, None])
    return filtered.truncated(max(1, int(keep.sum(axis=1).max()) - 1))


def _at_frequencies(waves: SphericalWaves, frequency_hz: RealArray, name: str) -> SphericalWaves:
    frequency_hz = np.array(frequency_hz, float, ndmin=1)
    known_hz = waves.frequency_hz
    if are_placeholders(known_hz):
        if len(known_hz) != len(frequency_hz):
            raise InputError(
                f"The {name} states no frequency, and has {len(known_hz)} set(s) for "
                f"{len(frequency_hz)} frequencies. Label it with `rangekit convert --frequency`."
            )
        warn(f"The {name} states no frequency. It is taken to be at those of the scan, in order.")
        return SphericalWaves(frequency_hz, waves.coefficients)
    waves = waves.select(np.argsort(known_hz))
    known_hz = waves.frequency_hz
    rows = match_frequencies(frequency_hz, known_hz)
    between = rows < 0
    if (outside := between & ((frequency_hz < known_hz[0]) | (frequency_hz > known_hz[-1]))).any():
        span = " to ".join(dict.fromkeys(map(format_frequency, known_hz[[0, -1]])))
        raise InputError(
            f"The {name} is for {span}, not for {format_frequency(frequency_hz[outside][0])}. "
            "Supply one that covers the sweep."
        )
    coefficients = waves.coefficients[rows]
    for index in np.flatnonzero(between):
        coefficients[index] = _interpolate(waves, frequency_hz[index])
    if between.any():
        warn(
            f"The {name} was interpolated at {between.sum()} of {len(between)} frequencies. "
            "Supply it at every frequency of the sweep for the best accuracy."
        )
    return SphericalWaves(frequency_hz, coefficients)


def _interpolate(waves: SphericalWaves, frequency_hz: float) -> ComplexArray:
    above = int(np.searchsorted(waves.frequency_hz, frequency_hz))
    low_hz, high_hz = waves.frequency_hz[above - 1 : above + 1]
    low, high = waves.coefficients[above - 1 : above + 1]
    part = (frequency_hz - low_hz) / (high_hz - low_hz)
    # A feed's delay turns the whole pattern's phase; blending across it would lose amplitude.
    turn = np.angle(np.vdot(low, high))
    return ((1 - part) * low + part * high * np.exp(-1j * turn)) * np.exp(1j * part * turn)
