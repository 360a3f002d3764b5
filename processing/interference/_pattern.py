"""The part of an antenna's free-space pattern that rays between two vehicles use."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from ...model import FREE_SPACE_IMPEDANCE_OHM, InputError, SphericalGrid, SphericalWaves
from ...model._arrays import ComplexArray, RealArray
from ...model._errors import warn
from .._figures import decibels, pattern_figures
from .._harmonics import far_field

FACING_DEG = (90.0, 0.0)
_SAMPLES_PER_ORDER = 16
_FEWEST_SAMPLES = 720
_FAR_BELOW_PEAK_DB = -15.0


@dataclass(frozen=True, eq=False)
class ElevationPattern:
    """One polarisation's complex field in the vertical plane through both antennas.

    `elevation_deg` rises from −90 to 90, and is 0 toward the other vehicle. `field` is relative to
    the peak of the whole pattern, whose directivity is `directivity_dbi`.
    """

    elevation_deg: RealArray
    field: ComplexArray
    directivity_dbi: float

    def __post_init__(self) -> None:
        angles, field = np.asarray(self.elevation_deg, float), np.asarray(self.field, complex)
        rising = angles.ndim == 1 and angles.size > 1 and (np.diff(angles) > 0).all()
        if not (rising and angles[0] <= -90 and angles[-1] >= 90):
            raise InputError("An elevation pattern's angles must rise from −90° to 90°.")
        if field.shape != angles.shape or not np.isfinite(field + self.directivity_dbi).all():
            raise InputError("An elevation pattern needs a finite field at each of its angles.")
        object.__setattr__(self, "elevation_deg", angles)
        object.__setattr__(self, "field", field)

    @classmethod
    def of(
        cls,
        waves: SphericalWaves,
        polarisation: Literal["vertical", "horizontal"],
        facing_deg: Sequence[float] = FACING_DEG,
    ) -> Self:
        """Cut a pattern of one frequency.

        `facing_deg` is the (θ, φ) that points at the other vehicle. There, −θ̂ points up.
        """
        theta_deg, phi_deg = facing_deg
        if not (0 <= theta_deg <= 180 and np.isfinite(phi_deg)):
            raise InputError(f"An antenna cannot face θ = {theta_deg:g}°. Give 0° to 180°.")
        if len(waves.frequency_hz) != 1 or not waves.radiated_power_w[0] > 0:
            raise InputError("The pattern must have one frequency, and a field that is not zero.")
        steps = max(_FEWEST_SAMPLES, _SAMPLES_PER_ORDER * waves.max_n)
        rings = np.linspace(0, 180, steps + 1)
        halves = [
            far_field(waves, SphericalGrid(rings, np.array([phi % 360])))
            for phi in (phi_deg, phi_deg + 180)
        ]
        near, far = (
            (half.e_theta if polarisation == "vertical" else half.e_phi)[0, :, 0] for half in halves
        )
        # θ̂ and φ̂ turn over where the cut crosses a pole.
        circle = np.concatenate([near[:-1], -far[:0:-1]])
        elevation_deg = rings - 90
        field = np.interp(
            theta_deg - elevation_deg, np.arange(2 * steps) * 180 / steps, circle, period=360
        )
        peak_dbi = pattern_figures(waves)[0].peak_directivity_dbi
        peak_w = waves.radiated_power_w[0] * 10 ** (peak_dbi / 10)
        pattern = cls(
            elevation_deg, field / np.sqrt(peak_w * FREE_SPACE_IMPEDANCE_OHM / 2 / np.pi), peak_dbi
        )
        if (level_db := decibels(np.abs(pattern.at(0.0)) ** 2)) < _FAR_BELOW_PEAK_DB:
            warn(
                f"Toward θ = {theta_deg:g}°, φ = {phi_deg:g}°, the pattern's {polarisation} part "
                f"is {-level_db:.0f} dB under its peak. Check the polarisation, and the direction "
                "that faces the other vehicle."
            )
        return pattern

    def at(self, elevation_deg: RealArray | float) -> ComplexArray:
        return np.asarray(np.interp(elevation_deg, self.elevation_deg, self.field))
