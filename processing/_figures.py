"""Figures of a pattern: directivity, and the beam's direction, shape and polarisation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.fft
from scipy.ndimage import label, maximum_filter1d

from ..model import FREE_SPACE_IMPEDANCE_OHM, SphericalField, SphericalGrid, SphericalWaves
from ..model._arrays import BoolArray, ComplexArray, IntArray, RealArray
from ..model._grid import unit_vectors
from ._harmonics import far_field

# A lobe's best sample on the search grid is within this factor of its true peak.
_LOBE_FACTOR = 0.7
_MOST_LOBES = 12
ON_AXIS_DEG, ON_AXIS_LEVEL = 10, 0.98
_FLOOR = 1e-30
# Ratios in dB stop here, where a null would make them infinite.
_HIGHEST_RATIO_DB = 100.0
# A lobe is one of its own if the pattern dips by 1 dB on every way from it to the peak.
LOBE_DIP = 10**-0.1
FAINTEST_LOBE = 1e-8
_LINEAR_DB = 30

Sense = Literal["right", "left", "linear"]


@dataclass(frozen=True)
class PatternFigures:
    """One frequency's figures.

    Beamwidths are between half-power points, on the great circles that leave the peak along θ̂ and
    along φ̂; for a beam on the z axis, toward x and toward y. One is None where the pattern never
    falls that far.

    axial_ratio_db, sense: at the peak. The sense is IEEE's, and "linear" above 30 dB.
    sidelobe_db: the highest other lobe anywhere, relative to the peak; None if there is none.
    front_to_back_db: against the opposite direction; None if the pattern is not valid there.
    """

    frequency_hz: float
    radiated_power_w: float
    peak_directivity_dbi: float
    peak_theta_deg: float
    peak_phi_deg: float
    beamwidth_theta_deg: float | None
    beamwidth_phi_deg: float | None
    axial_ratio_db: float
    sense: Sense
    sidelobe_db: float | None
    front_to_back_db: float | None


def decibels(power_ratio: RealArray | float) -> RealArray:
    """10 log10, held at −300 dB so that a null stays a number."""
    return 10 * np.log10(np.maximum(power_ratio, _FLOOR))


def directivity(far: SphericalField, radiated_power_w: RealArray) -> RealArray:
    """Directivity as a ratio, shape (frequency, θ, φ), given the power at each frequency."""
    power = np.maximum(radiated_power_w, np.finfo(float).tiny)[:, None, None]
    return 2 * np.pi / FREE_SPACE_IMPEDANCE_OHM * far.magnitude**2 / power


def ratio_db(high: float, low: float) -> float:
    return min(
        float(decibels(high / max(low, np.finfo(float).tiny, high * _FLOOR))), _HIGHEST_RATIO_DB
    )


def ellipse(e_theta: complex, e_phi: complex) -> tuple[float, Sense]:
    """The axial ratio in dB, and the sense."""
    right, left = abs(e_theta + 1j * e_phi), abs(e_theta - 1j * e_phi)
    axial_db = ratio_db((right + left) ** 2, (right - left) ** 2)
    return axial_db, "linear" if axial_db > _LINEAR_DB else "right" if right > left else "left"


def pattern_figures(
    waves: SphericalWaves, valid_theta_deg: tuple[float, float] = (0.0, 180.0)
) -> list[PatternFigures]:
    """The figures at each frequency. They come from the waves, so no output grid limits them.

    Sidelobes and the back direction count only within `valid_theta_deg`.
    """
    low, high = valid_theta_deg
    grid = SphericalGrid.regular(180 / (waves.max_n + 1))
    figures = []
    for index, power_w in enumerate(waves.radiated_power_w):
        series = _DoubleFourierSeries(far_field(waves.select(slice(index, index + 1)), grid))
        lobes = _Lobes(series)
        theta, phi, peak = lobes.strongest()
        sidelobe = lobes.next_to(theta, phi, valid_theta_deg)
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
                *ellipse(*series.field_at(theta, phi)),
                None if sidelobe is None else -ratio_db(peak, min(peak, sidelobe)),
                ratio_db(peak, series.power_toward(-radial[None])[0])
                if low <= 180 - theta <= high
                else None,
            )
        )
    return figures


def _is_on_axis(series: "_DoubleFourierSeries", theta_deg: float, peak: float) -> bool:
    """Whether the peak is so near a pole that noise decides its φ."""
    pole = np.array([[0, 0, np.sign(90 - theta_deg)]])
    near = min(theta_deg, 180 - theta_deg) < ON_AXIS_DEG
    return bool(near and series.power_toward(pole)[0] >= ON_AXIS_LEVEL * peak)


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

    def field_at(self, theta_deg: float, phi_deg: float) -> ComplexArray:
        theta, phi = self._turns(np.array([theta_deg, phi_deg]))
        return theta @ self._terms @ phi

    def power_toward(self, direction: RealArray) -> RealArray:
        x, y, z = direction.T
        theta, phi = np.degrees(np.arctan2(np.hypot(x, y), z)), np.degrees(np.arctan2(y, x))
        values = (self._turns(theta) @ self._terms * self._turns(phi)).sum(axis=-1)
        return (np.abs(values) ** 2).sum(axis=0)

    def _turns(self, angle_deg: RealArray) -> ComplexArray:
        return np.exp(1j * np.outer(np.radians(angle_deg), self._orders))


class _Lobes:
    """A pattern's local maxima on a fine grid, strongest first."""

    def __init__(self, series: _DoubleFourierSeries) -> None:
        self._series, self._step = series, 120 / series.count
        self._theta = np.arange(3 * series.count // 2 + 1) * self._step
        power = series.power_on_grid(self._theta, np.arange(3 * series.count) * self._step)
        is_lobe = power >= maximum_filter1d(maximum_filter1d(power, 3, axis=0), 3, mode="wrap")
        is_lobe[[0, -1]] = False  # Each pole is one direction, next to the whole first ring.
        is_lobe[[0, -1], 0] = power[[0, -1], 0] >= power[[1, -2]].max(axis=1)
        places = np.flatnonzero(is_lobe & (power > FAINTEST_LOBE * power.max()))
        self._places = places[np.argsort(-power.flat[places].astype(np.float32), kind="stable")]
        self._power = power

    def strongest(self) -> tuple[float, float, float]:
        """θ, φ and |E|² of the strongest lobe."""
        return self._best([*self._rivals(self._places), self._power.argmax()])

    def next_to(self, theta: float, phi: float, valid_deg: tuple[float, float]) -> float | None:
        """|E|² of the strongest lobe that is parted from the one at these angles."""
        columns = self._power.shape[1]
        main = round(theta / self._step) * columns + round(phi / self._step) % columns
        rings = self._theta[self._places // columns].round(6)
        places = self._places[(valid_deg[0] <= rings) & (rings <= valid_deg[1])]
        while len(places):
            level = min(self._power.flat[places[0]], self._power.flat[main])
            is_main = _region(self._power >= LOBE_DIP * level, main).flat[places]
            if not is_main[0]:
                return self._best(self._rivals(places[~is_main]))[2]
            places = places[~is_main]
        return None

    def _rivals(self, places: IntArray) -> list[int]:
        levels = self._power.flat[places]
        return places[levels >= _LOBE_FACTOR * levels.max(initial=0)][:_MOST_LOBES].tolist()

    def _best(self, places: Sequence[int | np.integer]) -> tuple[float, float, float]:
        starts = self._step * np.transpose(np.divmod(np.array(places), self._power.shape[1]))
        peaks = [_climb(self._series, theta, phi, self._step) for theta, phi in starts]
        return max(peaks, key=lambda peak: np.float32(peak[2] / max(self._power.max(), _FLOOR)))


def _region(inside: BoolArray, place: int) -> BoolArray:
    """The part of `inside` (θ, φ) that is joined to the flat index `place`, round φ too."""
    parts = np.empty(inside.shape, np.int32)
    label(inside, np.ones((3, 3)), parts)
    seam = parts[:, [0, -1]][inside[:, 0] & inside[:, -1]]
    joined = parts.flat[[place]]
    while len(more := np.union1d(joined, seam[np.isin(seam, joined).any(axis=1)])) > len(joined):
        joined = more
    return np.isin(parts, joined)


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
