"""Fields on a sphere, as samples and as spherical waves. Time goes as exp(+jωt)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ._arrays import ComplexArray, IntArray, RealArray
from ._errors import InputError
from ._grid import SphericalGrid

# Above this, the functions that start the recurrence underflow near the poles.
MAX_ORDER = 1500
# Files often give a frequency to six digits.
_FREQUENCY_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class SphericalField:
    """Two complex components, each of shape (frequency, θ, φ).

    A far field is r·E in peak volts, with phase referred to the range origin. A near field is
    what the probe reads with its polarisation along θ̂ and along φ̂: V/m for the ideal probe.
    """

    frequency_hz: RealArray
    grid: SphericalGrid
    e_theta: ComplexArray
    e_phi: ComplexArray

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequency_hz", np.array(self.frequency_hz, float, ndmin=1))
        shape = (len(self.frequency_hz), *self.grid.shape)
        for name in ("e_theta", "e_phi"):
            values = np.asarray(getattr(self, name), dtype=complex)
            if values.shape != shape:
                raise InputError(
                    f"{name} has the shape {values.shape}. It must be (frequency, θ, φ) = {shape}."
                )
            object.__setattr__(self, name, values)

    @property
    def magnitude(self) -> RealArray:
        """|E| over both components."""
        return np.hypot(np.abs(self.e_theta), np.abs(self.e_phi))

    def select(self, frequencies: slice | IntArray) -> Self:
        """The same field at some of its frequencies, chosen by index."""
        return type(self)(
            self.frequency_hz[frequencies],
            self.grid,
            self.e_theta[frequencies],
            self.e_phi[frequencies],
        )

    def ludwig3(self) -> tuple[ComplexArray, ComplexArray]:
        """Co- and cross-polar components by Ludwig's third definition, referred to x."""
        phi = np.radians(self.grid.phi_deg)
        cos, sin = np.cos(phi), np.sin(phi)
        return self.e_theta * cos - self.e_phi * sin, self.e_theta * sin + self.e_phi * cos

    def circular(self) -> tuple[ComplexArray, ComplexArray]:
        """Right- and left-hand circular components (IEEE sense), phased as Ludwig-3."""
        co, cross = self.ludwig3()
        return (co + 1j * cross) / np.sqrt(2), (co - 1j * cross) / np.sqrt(2)


@dataclass(frozen=True, eq=False)
class SphericalWaves:
    """Coefficients Q of outgoing spherical waves, in √W, of shape (frequency, 2, 2M+1, N+1).

    `coefficients[f, s, M + m, n]` is TE for s = 0 and TM for s = 1, and is zero where n < |m| or
    n = 0. The far field is r·E = √Z₀ Σ Q V, with the orthonormal functions

        V_TE = (π θ̂ + jτ φ̂) exp(jmφ) / √(2π n(n+1))      π = m P / sin θ
        V_TM = (τ θ̂ + jπ φ̂) exp(jmφ) / √(2π n(n+1))      τ = dP/dθ

    where P is the Legendre function of degree n and order |m|, normalised to 1 over cos θ, without
    the Condon–Shortley phase.
    """

    frequency_hz: RealArray
    coefficients: ComplexArray

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequency_hz", np.array(self.frequency_hz, float, ndmin=1))
        object.__setattr__(self, "coefficients", np.asarray(self.coefficients, dtype=complex))
        shape = self.coefficients.shape
        fits = len(shape) == 4 and shape[:2] == (len(self.frequency_hz), 2) and shape[2] % 2
        if not (fits and self.max_m <= self.max_n and self.max_n >= 1):
            raise InputError(
                f"coefficients has the shape {shape}. "
                "It must be (frequency, 2, 2M+1, N+1) with M ≤ N and N ≥ 1."
            )

    @property
    def max_n(self) -> int:
        return self.coefficients.shape[3] - 1

    @property
    def max_m(self) -> int:
        return self.coefficients.shape[2] // 2

    @property
    def radiated_power_w(self) -> RealArray:
        """½ Σ|Q|² at each frequency."""
        return 0.5 * (np.abs(self.coefficients) ** 2).sum(axis=(1, 2, 3))

    def select(self, frequencies: slice | IntArray) -> Self:
        """The same waves at some of their frequencies, chosen by index."""
        return type(self)(self.frequency_hz[frequencies], self.coefficients[frequencies])

    def truncated(self, max_n: int, max_m: int | None = None) -> Self:
        """The waves with n ≤ `max_n` and |m| ≤ `max_m`."""
        max_m = min(self.max_m, max_n, self.max_m if max_m is None else max_m)
        orders = slice(self.max_m - max_m, self.max_m + max_m + 1)
        return type(self)(self.frequency_hz, self.coefficients[:, :, orders, : max_n + 1])


def placeholder_frequencies(count: int) -> RealArray:
    """1 Hz, 2 Hz, ...: these number the patterns of a file that states no frequency."""
    return np.arange(1.0, count + 1)


def are_placeholders(frequency_hz: RealArray) -> bool:
    return np.array_equal(frequency_hz, placeholder_frequencies(len(frequency_hz)))


def match_frequencies(
    wanted_hz: RealArray, available_hz: RealArray, tolerance: float = _FREQUENCY_TOLERANCE
) -> IntArray:
    """The index in `available_hz` of each wanted frequency, or −1 where it is absent."""
    nearest = np.array([np.abs(available_hz - wanted).argmin() for wanted in wanted_hz])
    return np.where(np.abs(available_hz[nearest] - wanted_hz) <= tolerance * wanted_hz, nearest, -1)
