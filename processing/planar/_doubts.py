"""Reasons to doubt a planar transform."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...model import PlanarField, SphericalWaves
from ...model._arrays import RealArray
from ...model._units import at_frequencies, unit_doubt
from .._diagnosis import probe_frame_doubts
from .._figures import decibels
from ._settings import PlanarSettings, half_wavelength_m, is_undersampled
from ._transform import PlanarPattern

_HIGHEST_EDGE_DB = -30.0
_WEAKEST_PROBE_DB = -20.0
# With more than this on the valid region's rim, much power goes uncounted.
_HIGHEST_RIM_DB = -15.0
# The opposite sign is suspected if it leaves this many times less outside the aperture.
_BETTER_FOCUS, _LEAST_SPILL = 3.0, 0.02


@dataclass(frozen=True, kw_only=True)
class Checks:
    """At one frequency. Levels are the highest there, in dB relative to the peak.

    edge_db: the readings round the edge of the scan.
    rim_db: the far field round the edge of the valid region.
    probe_db: the probe's weakest response in the valid region, relative to boresight.
    """

    frequency_hz: float
    edge_db: float
    rim_db: float
    probe_db: float
    focuses_if_conjugated: bool

    @classmethod
    def of(cls, pattern: PlanarPattern) -> Self:
        from scipy.ndimage import binary_erosion

        near = pattern.near.magnitude[0] ** 2
        edge = max(near[[0, -1]].max(), near[:, [0, -1]].max())
        direction, far = pattern._plane_waves
        power = (np.abs(far) ** 2).sum(axis=-1)
        valid = np.isfinite(power)
        rim = power[valid & ~np.asarray(binary_erosion(valid), bool)].max()
        some = direction[valid][:: 1 + int(valid.sum()) // 2000]
        strength = pattern._probe_strength(np.vstack([[0, 0, 1], some]))
        # Conjugate readings focus as far in front of the scan as the aperture is behind it.
        behind, ahead = (
            _spill(pattern, pattern.back_projection(z_m))
            for z_m in (0, 2 * pattern.settings.distance_m)
        )
        return cls(
            frequency_hz=pattern.frequency_hz,
            edge_db=float(decibels(edge / near.max())),
            rim_db=float(decibels(rim / power[valid].max())),
            probe_db=float(decibels((strength.min() / strength[0]) ** 2)),
            focuses_if_conjugated=behind > max(_LEAST_SPILL, _BETTER_FOCUS * ahead),
        )


def _spill(pattern: PlanarPattern, field: PlanarField) -> float:
    """The share of the field that lies outside the aperture, by more than half a wavelength."""
    settings = pattern.settings
    inside_x, inside_y = (
        np.abs(places - middle) <= (size + pattern.wavelength_m) / 2
        for places, middle, size in zip(
            (field.x_m, field.y_m), settings.center_m, settings.aperture_m, strict=True
        )
    )
    power = field.magnitude[0] ** 2
    return float(1 - power[inside_x][:, inside_y].sum() / power.sum())


def setup_doubts(
    frequency_hz: RealArray, step_m: float, polarisations: str, settings: PlanarSettings
) -> Iterator[str]:
    """The doubts that can be known before anything is measured."""
    if doubt := unit_doubt(frequency_hz.min()):
        yield doubt
    half_m = half_wavelength_m(frequency_hz)
    if is_undersampled(step_m, frequency_hz):
        yield (
            f"The step of {step_m * 1e3:.4g} mm is more than half a wavelength, "
            f"{half_m * 1e3:.4g} mm. Whatever the antenna radiates beyond "
            f"{np.degrees(np.arcsin(half_m / step_m)):.0f}° is aliased into the pattern. "
            "Unless its beam is known to be narrow, scan with a finer step."
        )
    if settings.distance_m < (longest_m := 2 * half_wavelength_m(frequency_hz.min())):
        yield (
            f"The probe is {settings.distance_m / longest_m:.2g} wavelengths from the aperture, "
            "so evanescent waves and reflections between the two may spoil the pattern. "
            "Three wavelengths or more are usual."
        )
    if len(polarisations) == 1:
        yield (
            f"Only the {polarisations} polarisation was measured, so the cross-polar field is "
            "taken as zero. Its true level is unknown."
        )
    if isinstance(settings.probe, SphericalWaves):
        yield from probe_frame_doubts(settings.probe)


def result_doubts(checks: list[Checks]) -> Iterator[str]:
    """One message for each kind of doubt, over the whole sweep."""

    def where(affected: list[Checks]) -> str:
        return at_frequencies(np.array([check.frequency_hz for check in affected]))

    if cut := [check for check in checks if check.edge_db > _HIGHEST_EDGE_DB]:
        yield (
            f"At the edge of the scan the field is only {-max(c.edge_db for c in cut):z.0f} dB "
            f"below its peak {where(cut)}. Truncation then ripples the pattern even within the "
            f"valid angle. Scan wider or closer, until it is {-_HIGHEST_EDGE_DB:.0f} dB below."
        )
    if wide := [check for check in checks if check.rim_db > _HIGHEST_RIM_DB]:
        yield (
            f"At the edge of the valid region the pattern is only "
            f"{-max(c.rim_db for c in wide):z.0f} dB below its peak {where(wide)}. Power beyond it "
            "is not counted, so the directivity is too high. Scan wider, or on a sphere."
        )
    if weak := [check for check in checks if check.probe_db < _WEAKEST_PROBE_DB]:
        yield (
            f"Within the valid region the probe's response falls by "
            f"{-min(c.probe_db for c in weak):.0f} dB {where(weak)}, and correcting that amplifies "
            "noise and errors in its pattern. Distrust wide angles, or use a smaller probe."
        )
    if turned := [check for check in checks if check.focuses_if_conjugated]:
        yield (
            f"The field focuses in front of the probe, not on the aperture, {where(turned)}. "
            "Unless the antenna is meant to, the receiver's phase has the opposite sign and the "
            "pattern is mirrored: try --conjugate."
        )
