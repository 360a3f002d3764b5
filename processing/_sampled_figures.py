"""Figures from samples alone, for a pattern that has no phase or covers part of the sphere."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import simpson
from scipy.ndimage import map_coordinates

from ..model import FREE_SPACE_IMPEDANCE_OHM, SphericalField, SphericalGrid
from ..model._arrays import RealArray
from ..model._grid import unit_vectors

_WIDEST_GAP_DEG = 30.01
_ON_SAMPLE_DEG = 1e-3


@dataclass(frozen=True)
class SampledFigures:
    """As `PatternFigures`, with the peak on a sample. What the samples cannot tell is None."""

    frequency_hz: float
    radiated_power_w: float | None
    peak_directivity_dbi: float | None
    peak_theta_deg: float
    peak_phi_deg: float
    beamwidth_theta_deg: float | None
    beamwidth_phi_deg: float | None


def sampled_power_w(far: SphericalField) -> RealArray | None:
    """The power through the sampled rings, or None if they are too sparse to integrate."""
    grid = far.grid
    if not (
        grid.has_full_rings and max(grid.theta_step_deg, 360 / grid.shape[1]) < _WIDEST_GAP_DEG
    ):
        return None
    theta = np.radians(grid.theta_deg)
    rings = (far.magnitude**2).mean(axis=2) * np.sin(theta)
    return np.pi / FREE_SPACE_IMPEDANCE_OHM * np.asarray(simpson(rings, x=theta))


def sampled_figures(
    far: SphericalField, radiated_power_w: RealArray | None
) -> list[SampledFigures]:
    figures = []
    for index, power in enumerate(far.magnitude**2):
        # Of equal peaks the first is taken, so that rounding does not choose φ at a pole.
        ring, column = divmod(int(np.argmax(power >= power.max() * (1 - 1e-6))), power.shape[1])
        theta, phi = float(far.grid.theta_deg[ring]), float(far.grid.phi_deg[column])
        radial, *tangents = unit_vectors(theta, phi)
        power_w = peak_dbi = None
        if radiated_power_w is not None and radiated_power_w[index] * power.max() > 0:
            power_w = float(radiated_power_w[index])
            ratio = 2 * np.pi / FREE_SPACE_IMPEDANCE_OHM * power.max() / power_w
            peak_dbi = float(10 * np.log10(ratio))
        widths = (_beamwidth_deg(far.grid, power, radial, tangent) for tangent in tangents)
        figures.append(
            SampledFigures(float(far.frequency_hz[index]), power_w, peak_dbi, theta, phi, *widths)
        )
    return figures


def _beamwidth_deg(
    grid: SphericalGrid, power: RealArray, radial: RealArray, tangent: RealArray
) -> float | None:
    angle = np.radians(np.arange(0, 360, 0.05))
    width, half = 0.0, power.max() / 2
    for side in (tangent, -tangent):
        along = _toward(
            grid, power, np.outer(np.cos(angle), radial) + np.outer(np.sin(angle), side)
        )
        end = int(np.argmin(along >= half))
        if not end or np.isnan(along[end]):
            return None
        width += np.interp(half, along[[end, end - 1]], angle[[end, end - 1]])
    return float(np.degrees(width))


def _toward(grid: SphericalGrid, power: RealArray, direction: RealArray) -> RealArray:
    """Interpolated between near samples, and NaN elsewhere."""
    x, y, z = direction.T
    theta = np.degrees(np.arctan2(np.hypot(x, y), z))
    phi = np.where(np.hypot(x, y) < 1e-9, grid.phi_deg[0], np.degrees(np.arctan2(y, x)))
    turns = np.concatenate([grid.phi_deg + turn for turn in (-360, 0, 360)])
    places = np.array([_place(theta, grid.theta_deg), _place(phi % 360, turns)])
    values = map_coordinates(np.tile(power, 3), np.nan_to_num(places), order=3, mode="mirror")
    return np.where(np.isnan(places).any(axis=0), np.nan, values)


def _place(angle: RealArray, samples: RealArray) -> RealArray:
    place = np.interp(angle, samples, np.arange(len(samples)))
    below, above = samples[np.floor(place).astype(int)], samples[np.ceil(place).astype(int)]
    between = (below < angle) & (angle < above) & (above - below < _WIDEST_GAP_DEG)
    on_sample = np.abs(samples[place.round().astype(int)] - angle) < _ON_SAMPLE_DEG
    return np.where(between | on_sample, place, np.nan)
