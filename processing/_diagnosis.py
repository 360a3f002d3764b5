"""Reasons to doubt a transform, read from its mode spectrum and its probe."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..model import SphericalGrid, SphericalWaves, wavenumber
from ..model._arrays import BoolArray, RealArray
from ..model._units import at_frequencies, unit_doubt
from ._coverage import Coverage, Samples
from ._fit_doubts import (
    aliasing_doubts,
    echo_doubts,
    fit_doubts,
    position_doubts,
    sampling_doubts,
    separation_doubts,
    zero_field_doubt,
)
from ._fitting import is_fitted
from ._harmonics import Resolution, far_field
from ._results import EchoFit, Fit
from ._settings import TransformSettings, edge_order
from ._spectrum import ModeSpectrum
from ._validity import validity_doubts

# A share of the power above this, where there should be none, raises a warning.
_SUSPECT_SHARE = 1e-4
# Zero padding itself spreads power over n: up to these shares, for a cut along the equator.
_PADDING_IN_LAST_ORDERS = 1e-2
_PADDING_OUTSIDE_SPHERE = 5e-2


def diagnose(spectrum: ModeSpectrum, grid: SphericalGrid, settings: TransformSettings) -> list[str]:
    """One message for each kind of doubt about a direct transform, over the whole sweep."""
    return doubts_about(grid, settings, spectrum)


def doubts_about(
    samples: Samples,
    settings: TransformSettings,
    spectrum: ModeSpectrum,
    fits: Sequence[Fit] = (),
    echo_fits: Sequence[EchoFit] = (),
) -> list[str]:
    doubts = [*setup_doubts(spectrum.frequency_hz, samples, settings), *echo_doubts(echo_fits)]
    if isinstance(samples, SphericalGrid) and not is_fitted(samples, settings):
        return [*doubts, *_spectrum_doubts(spectrum, samples, settings)]
    coverage = Coverage.of(samples, settings.radius_m)
    is_padded = coverage.is_truncated and settings.truncation == "zero"
    if not (is_padded or any(sampling_doubts(spectrum.frequency_hz, coverage, settings))):
        doubts += aliasing_doubts(fits, coverage.step_deg)
    return [*doubts, *fit_doubts(fits, settings, is_padded)]


def setup_doubts(
    frequency_hz: RealArray, samples: Samples, settings: TransformSettings
) -> Iterator[str]:
    """The doubts that can be known before anything is measured."""
    coverage = Coverage.of(samples, settings.radius_m)
    if doubt := unit_doubt(frequency_hz.min()):
        yield doubt
    if settings.probe:
        yield from probe_frame_doubts(settings.probe)
        if coverage.grid and settings.method == "spherical-wave":
            yield from _probe_order_doubts(settings.probe, settings)
    if is_fitted(samples, settings):
        yield from sampling_doubts(frequency_hz, coverage, settings)
    if settings.echoes:
        yield from separation_doubts(frequency_hz, settings)
        yield from position_doubts(frequency_hz, settings)
    yield from validity_doubts(coverage, settings)


def _cut_length(grid: SphericalGrid) -> float:
    """The length of the edges at which the scan stops short, as a share of the equator."""
    low, high = Resolution.of(grid).padded_caps
    return float(np.sin(np.radians(grid.theta_deg[[0, -1]])) @ [low, high])


def _spectrum_doubts(
    spectrum: ModeSpectrum, grid: SphericalGrid, settings: TransformSettings
) -> Iterator[str]:
    frequency_hz, cut = spectrum.frequency_hz, _cut_length(grid)
    total = spectrum.power_by_n.sum(axis=1, keepdims=True)
    if (silent := total[:, 0] == 0).any():
        yield zero_field_doubt(frequency_hz[silent])
        total = np.where(total == 0, 1, total)
    by_n, by_m = spectrum.power_by_n / total, spectrum.power_by_m / total
    max_n, max_m = by_n.shape[1] - 1, by_m.shape[1] - 1
    size = wavenumber(frequency_hz) * settings.min_sphere_m

    # Two orders, because a symmetric antenna can leave every second one empty.
    last = by_n[:, -2:].sum(axis=1)
    if max_m < max_n:
        last = np.maximum(last, by_m[:, -2:].sum(axis=1))
    aliased = last > _SUSPECT_SHARE + _PADDING_IN_LAST_ORDERS * cut
    step = max(grid.theta_step_deg, 360 / len(grid.phi_deg))
    if aliased.any():
        yield (
            f"The scan looks undersampled {at_frequencies(frequency_hz[aliased])}: the last orders "
            f"that a {step:.4g}° step resolves still hold up to {10 * np.log10(last.max()):.0f} dB "
            "of the power, so the pattern may be wrong. Scan with a finer step; if the step "
            "already suits the minimum sphere, look for noise, echoes or unequal probe channels."
        )
    elif (short := size > min(max_n, max_m) + 1).any():
        yield (
            f"A {step:.4g}° step is undersampled for a minimum sphere of "
            f"{settings.min_sphere_m:g} m {at_frequencies(frequency_hz[short])}, though the mode "
            "spectrum shows no sign of it. Scan with a finer step, or state a smaller sphere if "
            "it holds."
        )
    shares = replace(spectrum, power_by_n=by_n, power_by_m=by_m)
    yield from _sphere_doubts(shares, settings.min_sphere_m, cut, aliased)


def _sphere_doubts(
    shares: ModeSpectrum, min_sphere_m: float, cut: float, aliased: BoolArray
) -> Iterator[str]:
    """`shares` sums to 1 at each frequency. Where `aliased`, its last orders are not noise."""
    frequency_hz, by_n, by_m = shares.frequency_hz, shares.power_by_n, shares.power_by_m
    max_n, max_m = by_n.shape[1] - 1, by_m.shape[1] - 1
    size = wavenumber(frequency_hz) * min_sphere_m
    edge = np.minimum(edge_order(size), shares.kept_n)
    n = np.arange(max_n + 1)
    # Noise puts the same power in every mode; the last orders show how much.
    noise = np.outer(by_n[:, -2:].sum(axis=1) / (4 * max_n) * ~aliased, 2 * n + 1)
    outside = ((by_n - noise) * (n > edge[:, None])).sum(axis=1)
    # Padding in θ leaves m alone, so there the spectrum by m is the sharper test.
    outside_by_m = (by_m * (np.arange(max_m + 1) > edge[:, None])).sum(axis=1) * bool(cut)
    leaking = outside > _SUSPECT_SHARE + _PADDING_OUTSIDE_SPHERE * cut
    leaking |= outside_by_m > 10 * _SUSPECT_SHARE
    outside = np.maximum(outside, outside_by_m)
    if leaking.any():
        beyond = np.cumsum((by_n - noise)[:, ::-1], axis=1)[:, ::-1]
        reach = (beyond > np.minimum(0.1 * outside, 3e-3)[:, None]).sum(axis=1) - 1
        needed = (reach / wavenumber(frequency_hz))[leaking].max()
        extent = "" if cut else f", as if from sources out to {needed:.2g} m"
        yield (
            f"The minimum sphere of {min_sphere_m:g} m looks too small "
            f"{at_frequencies(frequency_hz[leaking])}: up to {10 * np.log10(outside.max()):.0f} dB "
            f"of the power lies in orders that it cannot radiate{extent}. "
            "State a larger sphere, or look for echoes."
        )


def probe_frame_doubts(probe: SphericalWaves) -> Iterator[str]:
    axis = far_field(probe, SphericalGrid(np.array([0.0, 180.0]), np.zeros(1)))
    ahead, behind = axis.magnitude[:, :, 0].T
    along_x, along_y = np.abs(axis.e_theta[:, 0, 0]), np.abs(axis.e_phi[:, 0, 0])
    for affected, problem in (
        (behind > np.sqrt(2) * ahead, "is stronger toward −z than toward +z"),
        (along_y > np.sqrt(2) * along_x, "is polarised along y"),
    ):
        if affected.any():
            yield (
                f"The probe's pattern {problem} {at_frequencies(probe.frequency_hz[affected])}. If "
                "it was exported in another frame, the result is wrong: it needs boresight +z and "
                "polarisation x."
            )


def _probe_order_doubts(probe: SphericalWaves, settings: TransformSettings) -> Iterator[str]:
    # Only the part of the pattern that faces the antenna matters.
    cone_deg = np.degrees(np.arcsin(settings.reach_m / settings.radius_m))
    count = 2 * probe.max_m + 2
    cone = SphericalGrid(np.linspace(0, cone_deg, 17)[1:], np.arange(count) * 360 / count)
    higher = probe.coefficients.copy()
    higher[:, :, np.abs(np.arange(-probe.max_m, probe.max_m + 1)) == 1] = 0
    weights = np.sin(np.radians(cone.theta_deg))
    unwanted, whole = (
        (far_field(waves, cone).magnitude ** 2).sum(axis=2) @ weights
        for waves in (SphericalWaves(probe.frequency_hz, higher), probe)
    )
    share = unwanted / whole
    if (affected := share > _SUSPECT_SHARE).any():
        yield (
            f"The probe is not first-order {at_frequencies(probe.frequency_hz[affected])}: within "
            f"the {cone_deg:.0f}° cone that holds the antenna, up to "
            f"{10 * np.log10(share.max()):.0f} dB of its pattern has m ≠ ±1, and that part is not "
            "corrected. Use --method plane-wave, which corrects a probe of any order."
        )


def diagnose_far_field(waves: SphericalWaves) -> list[str]:
    """A message if the waves of a sampled pattern have not died away by the last orders."""
    power = (np.abs(waves.coefficients) ** 2).sum(axis=1)
    last = power[:, :, -2:].sum(axis=(1, 2))
    if waves.max_m < waves.max_n:
        last = np.maximum(last, power[:, [0, -1]].sum(axis=(1, 2)))
    if not (aliased := last > _SUSPECT_SHARE * power.sum(axis=(1, 2))).any():
        return []
    return [
        f"The pattern looks undersampled {at_frequencies(waves.frequency_hz[aliased])}, so values "
        "between its points may be wrong. Export it with a finer step."
    ]
