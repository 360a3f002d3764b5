"""Inverting a probe's response, and refusing a probe for which that cannot work."""

import numpy as np

from ..model import InputError, SphericalWaves, wavenumber
from ..model._arrays import ComplexArray, RealArray
from ..model._units import format_frequency
from ._response import ideal_probe, scaled_response
from ._settings import TransformSettings

_FREQUENCIES_AT_ONCE = 64
# A probe is blind to an order if correcting for it raises noise this much more than an ideal
# probe of the same strength would.
_BLIND_NOISE_GAIN = 1e3


def _inverse(response: ComplexArray) -> ComplexArray:
    (a, b), (c, d) = response
    determinant = a * d - b * c
    singular = determinant == 0
    inverse = np.array([[d, -b], [-c, a]]) / np.where(singular, 1, determinant)
    return np.where(singular, np.nan, inverse)


def _inverse_response(probe: SphericalWaves, radius_m: float, max_n: int) -> ComplexArray:
    """The inverse response. It fades to zero for waves that cannot reach the probe."""
    response, log_scale = scaled_response(probe, radius_m, max_n)
    inverse = _inverse(response) * np.exp(-log_scale)
    inverse[:, :, 0] = 0
    return inverse


def probe_correction(
    sweep_hz: RealArray, settings: TransformSettings, batch: slice, max_n: int
) -> ComplexArray:
    """The inverse response for a batch of the sweep, at whose frequencies the probe is given."""
    frequency_hz, radius_m = sweep_hz[batch], settings.radius_m
    probe = settings.probe.select(batch) if settings.probe else None
    ideal = ideal_probe(frequency_hz)
    plain = _inverse_response(ideal, radius_m, max_n)
    if probe is None:
        return plain
    # Orders above the filter only feed the spectrum. They get the ideal probe's correction,
    # so that a null in the real probe's pattern cannot pass noise off as a source.
    plain *= np.sqrt(ideal.radiated_power_w / probe.radiated_power_w)
    corrected = _inverse_response(probe, radius_m, max_n)
    noise, plain_noise = (np.abs(x).max(axis=(0, 1)) for x in (corrected, plain))
    blind = ~(noise <= _BLIND_NOISE_GAIN * plain_noise)
    n = np.arange(max_n + 1)[:, None]
    lost = blind & (n <= wavenumber(frequency_hz) * settings.min_sphere_m + 1)
    if lost.any():
        order, column = map(int, np.argwhere(lost)[0])
        raise InputError(
            f"At {format_frequency(frequency_hz[column])} the probe cannot tell the waves of "
            f"order {order} apart. It must be close to linearly polarised, with boresight "
            "along +z and no null toward the antenna. Check the probe's pattern."
        )
    return np.where(n > settings.highest_n(frequency_hz), plain, np.where(blind, 0, corrected))


def require_usable_probe(sweep_hz: RealArray, settings: TransformSettings) -> None:
    """Raise now what the transform would raise after the scan."""
    max_n = int(settings.highest_n(sweep_hz).max())
    for start in range(0, len(sweep_hz) if settings.probe else 0, _FREQUENCIES_AT_ONCE):
        probe_correction(sweep_hz, settings, slice(start, start + _FREQUENCIES_AT_ONCE), max_n)
