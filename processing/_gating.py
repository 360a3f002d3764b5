"""Time gating: keeping what arrives within a span of delays, from an evenly spaced sweep.

The gate is a Kaiser-windowed filter along frequency (Oppenheim and Schafer, Discrete-Time Signal
Processing). Near the ends of the band part of the filter is missing, and the rest is scaled up.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from ..model import SPEED_OF_LIGHT_M_S, InputError
from ..model._arrays import BoolArray, ComplexArray, RealArray
from ..model._units import format_frequency

_FEWEST_POINTS = 16
_UNEVEN_STEPS = 1e-3
# For a ripple of −54 dB: Kaiser's β, and the filter's length in hertz × the gate's edge in seconds.
_BETA, _LENGTH = 5.0, 3.25
# The edge is half of the span, unless a filter of this share of the band makes it sharper.
_SHORTEST_SHARE = 0.2
# A frequency is spoilt if the taps that it lacks could add as much again as the ripple.
_MOST_LACKING = 2e-3
# Echoes that matter have come at most this many range radii further than the direct wave.
_ECHO_RADII = 4
# A weaker arrival, against the strongest, is taken for leakage and not for the direct wave.
_FAINTEST_DIRECT = 0.01
_PADDING, _PROFILE_BETA = 8, 8.0


def nanoseconds(time_s: float) -> str:
    return f"{time_s * 1e9:.4g} ns"


@dataclass(frozen=True, eq=False)
class TimeGate:
    """`span_s` lies between the half-amplitude points, as on a VNA. Raises if it cannot work."""

    frequency_hz: RealArray
    span_s: float

    def __post_init__(self) -> None:
        count = len(self.frequency_hz)
        if count < _FEWEST_POINTS:
            raise InputError(
                f"A time gate needs a sweep of {_FEWEST_POINTS} or more frequencies, "
                f"and this has {count}. Take more points, or leave the gate out."
            )
        if np.abs(np.diff(self.frequency_hz) / self.step_hz - 1).max() > _UNEVEN_STEPS:
            raise InputError(
                "A time gate needs evenly spaced frequencies. Give the sweep as start, stop and "
                "points, or leave the gate out."
            )
        shortest_s = 2 * _LENGTH / self.bandwidth_hz
        if not self.span_s >= shortest_s * (1 - 1e-9):
            raise InputError(
                f"A sweep {format_frequency(self.bandwidth_hz, 4)} wide cannot resolve a gate of "
                f"{nanoseconds(self.span_s)}. Widen the sweep, or the gate to "
                f"{nanoseconds(shortest_s)} or more."
            )
        if self.span_s > self.period_s / 2:
            raise InputError(
                f"With steps of {format_frequency(self.step_hz, 4)}, delays repeat every "
                f"{nanoseconds(self.period_s)}, and a gate of {nanoseconds(self.span_s)} would "
                'pass most of them. Take more points, or narrow the gate. Write its unit: "10 ns".'
            )

    @property
    def bandwidth_hz(self) -> float:
        return float(self.frequency_hz[-1] - self.frequency_hz[0])

    @property
    def step_hz(self) -> float:
        return self.bandwidth_hz / (len(self.frequency_hz) - 1)

    @property
    def period_s(self) -> float:
        """Delays that differ by this cannot be told apart."""
        return 1 / self.step_hz

    @property
    def flat_s(self) -> float:
        """The span of delays that pass unchanged."""
        return self.span_s - min(self.span_s / 2, _LENGTH / _SHORTEST_SHARE / self.bandwidth_hz)

    @property
    def open_s(self) -> float:
        """The span outside which delays are rejected."""
        return 2 * self.span_s - self.flat_s

    @cached_property
    def _taps(self) -> RealArray:
        half = int(np.ceil(_LENGTH / (self.span_s - self.flat_s) / self.step_hz / 2 - 1e-9))
        ideal = np.sinc(np.arange(-half, half + 1) * self.span_s * self.step_hz)
        taps = ideal * np.kaiser(len(ideal), _BETA)
        return taps / taps.sum()

    def _filtered(self, sweeps: ComplexArray, taps: RealArray) -> ComplexArray:
        count = len(self.frequency_hz)
        size = scipy.fft.next_fast_len(count + len(taps))
        product = np.asarray(scipy.fft.fft(sweeps, size)) * scipy.fft.fft(taps, size)
        return np.asarray(scipy.fft.ifft(product))[..., len(taps) // 2 :][..., :count]

    @property
    def is_spoilt(self) -> BoolArray:
        """The frequencies that are too near an end of the band."""
        sizes = np.abs(self._taps)
        present = self._filtered(np.ones(len(self.frequency_hz)), sizes).real
        return present.max() - present > _MOST_LACKING

    def apply(self, sweeps: ComplexArray, center_s: RealArray | float) -> ComplexArray:
        """Gate `sweeps` (sweep, frequency) about one delay, or one for each."""
        turn = np.exp(2j * np.pi * np.multiply.outer(center_s, self.frequency_hz))
        present = self._filtered(np.ones(len(self.frequency_hz)), self._taps).real
        return self._filtered(sweeps * turn, self._taps) / (present * turn)

    def profile(self, sweeps: ComplexArray) -> RealArray:
        """The sweeps' summed power at equal steps of delay from 0 to `period_s`."""
        count = len(self.frequency_hz)
        pulses = scipy.fft.ifft(sweeps * np.kaiser(count, _PROFILE_BETA), _PADDING * count)
        return (np.abs(np.asarray(pulses)) ** 2).sum(axis=0)

    def strongest_s(self, profile: RealArray) -> float:
        """The middle of the power that arrives near a profile's peak."""
        step_s, peak = self.period_s / len(profile), int(profile.argmax())
        reach = int(self.span_s / 2 / step_s)
        near = peak + np.arange(-reach, reach + 1)
        middle = np.average(near, weights=profile.take(near, mode="wrap") + np.finfo(float).tiny)
        return float(middle * step_s % self.period_s)

    def delays_from(self, center_s: float) -> RealArray:
        """How long after `center_s` each step of a profile is, within half a period."""
        count = _PADDING * len(self.frequency_hz)
        return (
            (np.arange(count) / count - center_s / self.period_s + 0.5) % 1 - 0.5
        ) * self.period_s

    def shares(self, profile: RealArray, center_s: float) -> tuple[float, float]:
        """The shares of a profile's power that are inside the gate, and on its slopes."""
        away_s = np.abs(self.delays_from(center_s))
        share = profile / max(profile.sum(), np.finfo(float).tiny)
        # The profile blurs each arrival, and the foot of a slope is nearly flat.
        slope = np.abs(away_s - self.span_s / 2) < (self.span_s - self.flat_s) / 4
        return float(share[away_s <= self.span_s / 2].sum()), float(share[slope].sum())

    def earlier_arrival(
        self, profile: RealArray, center_s: float, radius_m: float
    ) -> tuple[float, float] | None:
        """The delay and relative power of the strongest arrival before the gate, if it matters.

        What could be a late echo that has aliased does not count.
        """
        latest_s = _ECHO_RADII * radius_m / SPEED_OF_LIGHT_M_S
        lead_s = -self.delays_from(center_s) % self.period_s
        is_peak = (profile >= np.roll(profile, 1)) & (profile >= np.roll(profile, -1))
        before = (self.span_s / 2 < lead_s) & (lead_s < min(latest_s, self.period_s - latest_s))
        power = np.where(before & is_peak, profile, 0) / max(profile.max(), np.finfo(float).tiny)
        if power.max() < _FAINTEST_DIRECT:
            return None
        return float((center_s - lead_s[power.argmax()]) % self.period_s), float(power.max())

    def doubts(self, radius_m: float, reach_m: float) -> Iterator[str]:
        """For a range of `radius_m`, and an antenna that reaches `reach_m` from the origin."""
        alias_m = SPEED_OF_LIGHT_M_S * (self.period_s - self.open_s / 2)
        if alias_m < _ECHO_RADII * radius_m:
            yield (
                f"With steps of {format_frequency(self.step_hz, 4)}, an echo whose path is "
                f"{alias_m:.3g} m longer than the direct one aliases into the time gate. If the "
                "room allows such a path, take more points."
            )
        if (needed_s := 2 * reach_m / SPEED_OF_LIGHT_M_S) > self.flat_s:
            yield (
                f"The time gate is flat over {nanoseconds(self.flat_s)}, but the antenna's own "
                f"size spreads its signal over {nanoseconds(needed_s)}, so the pattern may be "
                "distorted. Widen the gate."
            )
        sound_hz = self.frequency_hz[~self.is_spoilt]
        yield (
            f"The time gate is inexact near the band's edges, at {self.is_spoilt.sum()} of "
            f"{len(self.frequency_hz)} frequencies. Rely on {format_frequency(sound_hz[0], 4)} to "
            f"{format_frequency(sound_hz[-1], 4)}, and sweep beyond the band that you need."
        )
