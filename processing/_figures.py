"""Figures that describe a pattern: directivity, the beam's direction and its widths."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d

from ..model import FREE_SPACE_IMPEDANCE_OHM, SphericalField, SphericalGrid, SphericalWaves
from ..model._arrays import ComplexArray, RealArray
from ..model._grid import unit_vectors
from ._harmonics import far_field

# A lobe's best sample on the search grid is within this factor of its true peak.
_LOBE_FACTOR = 0.7
_MOST_LOBES = 12
_ON_AXIS_DEG, _ON_AXIS_LEVEL = 10, 0.98
_FLOOR = 1e-30


@dataclass(frozen=True)
class PatternFigures:
    """One frequency's figures.

    Beamwidths are between half-power points, on the great circles that leave the peak along θ̂ and
    along φ̂; for a beam on the z axis, toward x and toward y. One is None where the pattern never
    falls that far.
    """

    frequency_hz: float
    radiated_power_w: float
    peak_directivity_dbi: float
    peak_theta_deg: float
    peak_phi_deg: float
    beamwidth_theta_deg: float | None
    beamwidth_phi_deg: float | None


def decibels(power_ratio: RealArray | float) -> RealArray:
    """10 log10, held at −300 dB so that a null stays a number."""
    return 10 * np.log10(np.maximum(power_ratio, _FLOOR))


def directivity(far: SphericalField, radiated_power_w: RealArray) -> RealArray:
    """Directivity as a ratio, shape (frequency, θ, φ), given the power at each frequency."""
    power = np.maximum(radiated_power_w, np.finfo(float).tiny)[:, None, None]
    return 2 * np.pi / FREE_SPACE_IMPEDANCE_OHM * far.magnitude**2 / power


def pattern_figures(waves: SphericalWaves) -> list[PatternFigures]:
    """The figures at each frequency. They come from the waves, so no output grid limits them."""
    grid = SphericalGrid.regular(180 / (waves.max_n + 1))
    figures = []
    for index, power_w in enumerate(waves.radiated_power_w):
        series = _DoubleFourierSeries(far_field(waves.select(slice(index, index + 1)), grid))
        theta, phi, peak = _find_peak(series)
        ratio = 2 * np.pi / FREE_SPACE_IMPEDANCE_OHM * peak / power_w if power_w else 0.0
        radial, along_theta, along_phi = unit_vectors(theta, phi)
        if _is_on_axis(series, theta, peak):
            along_phi = np.cross(radial, [1, 0, 0]) / np.hypot(*radial[1:])
            along_theta = np.cross(along_phi, radial)
        figures.append(
            PatternFigures(
                float(waves.frequency_hz[index]),
                float(power_w),
                float(decibels(ratio)),
                theta,
                phi,
                _beamwidth_deg(series, radial, along_theta, peak),
                _beamwidth_deg(series, radial, along_phi, peak),
            )
        )
    return figures


def _is_on_axis(series: "_DoubleFourierSeries", theta_deg: float, peak: float) -> bool:
    """Whether the peak is so near a pole that noise decides its φ."""
    pole = np.array([[0, 0, np.sign(90 - theta_deg)]])
    near = min(theta_deg, 180 - theta_deg) < _ON_AXIS_DEG
    return bool(near and series.power_toward(pole)[0] >= _ON_AXIS_LEVEL * peak)


class _DoubleFourierSeries:
    """A band-limited pattern continued through the poles, to evaluate exactly at any angles."""

    def __init__(self, far: SphericalField) -> None:
        front = np.concatenate([far.e_theta, far.e_phi])
        self.count = front.shape[2]
        back = -np.roll(front[:, -2:0:-1], self.count // 2, axis=2)
        self._terms = np.asarray(scipy.fft.fft2(np.concatenate([front, back], 1), norm="forward"))
        self._orders = scipy.fft.fftfreq(self.count, 1 / self.count)

    def power_on_grid(self, theta_deg: RealArray, phi_deg: RealArray) -> RealArray:
        values = self._turns(theta_deg) @ self._terms @ self._turns(phi_deg).T
        return (np.abs(values) ** 2).sum(axis=0)

    def power_toward(self, direction: RealArray) -> RealArray:
        x, y, z = direction.T
        theta, phi = np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))
        values = (self._turns(theta) @ self._terms * self._turns(phi)).sum(axis=-1)
        return (np.abs(values) ** 2).sum(axis=0)

    def _turns(self, angle_deg: RealArray) -> ComplexArray:
        return np.exp(1j * np.outer(np.radians(angle_deg), self._orders))


def _find_peak(series: _DoubleFourierSeries) -> tuple[float, float, float]:
    """θ, φ and |E|² of the strongest lobe."""
    step = 120 / series.count
    theta = np.arange(3 * series.count // 2 + 1) * step
    phi = np.arange(3 * series.count) * step
    power = series.power_on_grid(theta, phi)
    is_lobe = power >= maximum_filter1d(maximum_filter1d(power, 3, axis=0), 3, mode="wrap")
    is_lobe[[0, -1], 1:] = False  # Each pole is one direction.
    rows, columns = np.nonzero(is_lobe & (power >= _LOBE_FACTOR * power.max()))
    strongest = np.argsort(-power[rows, columns].astype(np.float32), kind="stable")[:_MOST_LOBES]
    starts = [(theta[rows[i]], phi[columns[i]]) for i in strongest]
    starts.append((theta[power.argmax() // len(phi)], phi[power.argmax() % len(phi)]))
    peaks = [_climb(series, *start, step) for start in starts]
    return max(peaks, key=lambda peak: np.float32(peak[2] / max(power.max(), _FLOOR)))


def _climb(
    series: _DoubleFourierSeries, theta: float, phi: float, step_deg: float
) -> tuple[float, float, float]:
    # The centre comes first, so that a flat ridge leaves the direction where it is.
    offsets = np.array([0, -1, 1, -2, 2, -3, 3]) / 3
    peak = 0.0
    for _ in range(6):
        near_pole = max(abs(np.sin(np.radians(theta))), step_deg / 180)
        thetas, phis = theta + step_deg * offsets, phi + step_deg * offsets / near_pole
        power = series.power_on_grid(thetas, phis)
        row, column = divmod(int(np.argmax(power >= power.max() * (1 - 1e-12))), len(offsets))
        theta, phi, peak = thetas[row], phis[column], power[row, column]
        step_deg /= 3
    if not 0 <= theta <= 180:
        theta, phi = 180 - theta % 180, phi + 180
    return float(theta), float(phi % 360), float(peak)


def _beamwidth_deg(
    series: _DoubleFourierSeries, radial: RealArray, tangent: RealArray, peak: float
) -> float | None:
    def power_at(angle: RealArray) -> RealArray:
        return series.power_toward(
            np.outer(np.cos(angle), radial) + np.outer(np.sin(angle), tangent)
        )

    def first_below_half(angles: RealArray) -> RealArray | None:
        """The two neighbouring angles between which the power first falls below half."""
        for start in range(0, len(angles) - 1, 64):
            part = angles[start : start + 65]
            if (below := power_at(part[1:]) < peak / 2).any():
                return part[below.argmax() :][:2]
        return None

    width = 0.0
    for turn in (2 * np.pi, -2 * np.pi):
        angles = np.linspace(0, turn, 4 * series.count + 1)
        for _ in range(4):
            if (bracket := first_below_half(angles)) is None:
                return None
            angles = np.linspace(bracket[0], bracket[1], 17)
        width += abs(angles.mean())
    return float(np.degrees(width))
