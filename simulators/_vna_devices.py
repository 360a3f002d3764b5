"""Things to connect to a simulated VNA: standards and devices, built up from their circuits."""

from collections.abc import Callable, Sequence

import numpy as np

from ..model._arrays import ComplexArray, RealArray

Circuit = Callable[[RealArray], ComplexArray]
"""S (frequency, n, n) for frequencies in Hz."""
Chain = Callable[[RealArray], ComplexArray]
"""The ABCD matrix (frequency, 2, 2), in ohms and siemens."""

_HALVINGS, _SERIES_TERMS = 10, 12


def _exponential(matrix: ComplexArray) -> ComplexArray:
    """By its series, after scaling down, and squaring back up."""
    total = term = np.broadcast_to(np.eye(2, dtype=complex), matrix.shape)
    for order in range(1, _SERIES_TERMS):
        term = term @ matrix / (order * 2**_HALVINGS)
        total = total + term
    for _ in range(_HALVINGS):
        total = total @ total
    return total


def _matrix(
    frequency_hz: RealArray, series: ComplexArray | float, shunt: ComplexArray | float
) -> ComplexArray:
    matrix = np.zeros((len(frequency_hz), 2, 2), complex)
    matrix[:, 0, 1], matrix[:, 1, 0] = series, shunt
    return matrix


def line(delay_s: float, impedance_ohm: float, loss_ohm_s: float = 0.0) -> Chain:
    """The telegrapher's equations, integrated along a line with skin effect."""

    def chain(f: RealArray) -> ComplexArray:
        resistance = loss_ohm_s * delay_s * np.sqrt(f / 1e9)
        inductance = delay_s * impedance_ohm + resistance / (2 * np.pi * f)
        capacitance = delay_s / impedance_ohm
        jw = 2j * np.pi * f
        return _exponential(_matrix(f, resistance + jw * inductance, jw * capacitance))

    return chain


def series(resistance_ohm: float, inductance: Sequence[float] = ()) -> Chain:
    """`inductance` has the coefficients of 1, f, f² and so on."""

    def chain(f: RealArray) -> ComplexArray:
        henries = sum(value * f**power for power, value in enumerate(inductance))
        return np.eye(2) + _matrix(f, resistance_ohm + 2j * np.pi * f * henries, 0)

    return chain


def shunt(capacitance: Sequence[float]) -> Chain:
    def chain(f: RealArray) -> ComplexArray:
        farads = sum(value * f**power for power, value in enumerate(capacitance))
        return np.eye(2) + _matrix(f, 0, 2j * np.pi * f * farads)

    return chain


def _cascade(parts: Sequence[Chain], f: RealArray, ohm: float) -> tuple[ComplexArray, ...]:
    total = np.eye(2, dtype=complex)
    for part in parts:
        total = total @ part(f)
    return total[:, 0, 0], total[:, 0, 1] / ohm, total[:, 1, 0] * ohm, total[:, 1, 1]


def two_port(parts: Sequence[Chain], ohm: float) -> Circuit:
    def circuit(f: RealArray) -> ComplexArray:
        a, b, c, d = _cascade(parts, f, ohm)
        s = np.array([[a + b - c - d, 2 * (a * d - b * c)], [2 + 0 * a, d + b - c - a]])
        return np.moveaxis(s / (a + b + c + d), -1, 0)

    return circuit


def one_port(parts: Sequence[Chain], ohm: float, *, is_grounded: bool) -> Circuit:
    """The chain's far end is open, or else grounded."""

    def circuit(f: RealArray) -> ComplexArray:
        a, b, c, d = _cascade(parts, f, ohm)
        volts, amps = (b, d) if is_grounded else (a, c)
        return ((volts - amps) / (volts + amps))[:, None, None]

    return circuit


def loosened(circuit: Circuit, ohm: float) -> Circuit:
    """With a poor contact at its first port: some resistance, and the inductance of a gap."""
    contact = two_port([series(8.0, [0.4e-9])], ohm)

    def loose(f: RealArray) -> ComplexArray:
        s, (back, on) = circuit(f), contact(f)[:, 0].T
        loop = 1 / (1 - back * s[:, 0, 0])
        joined = s + (back * loop)[:, None, None] * s[:, :, :1] * s[:, :1, :]
        joined[:, 0, :] *= on[:, None]
        joined[:, :, 0] *= on[:, None]
        joined[:, 0, 0] += back
        return joined

    return loose


def skewed_pair(skew_s: float, ohm: float) -> Circuit:
    """Two coupled lines, from ports 1 and 3 to ports 2 and 4. The second is `skew_s` longer."""
    even = two_port([line(0.62e-9, 1.16 * ohm, 6e9)], ohm)
    odd = two_port([line(0.60e-9, 0.94 * ohm, 9e9)], ohm)

    def circuit(f: RealArray) -> ComplexArray:
        same, other = (even(f) + odd(f)) / 2, (even(f) - odd(f)) / 2
        lag = np.exp(-2j * np.pi * f[:, None] * [0, 0, 0, skew_s])
        return lag[:, :, None] * np.block([[same, other], [other, same]]) * lag[:, None, :]

    return circuit


def balun(skew_s: float) -> Circuit:
    """From port 1 to the pair 2 and 3, whose second arm is 0.3 dB weaker and `skew_s` longer."""
    ideal = np.array([[0, 1, -1], [1, 0.5**0.5, 0.5**0.5], [-1, 0.5**0.5, 0.5**0.5]]) * 0.5**0.5

    def circuit(f: RealArray) -> ComplexArray:
        delay_s = np.array([0.1e-9, 0.15e-9, 0.15e-9 + skew_s])
        arms = np.array([0.95, 0.95, 0.918]) * np.exp(-2j * np.pi * f[:, None] * delay_s)
        mismatch = np.diag([0.08, 0.0, 0.0]) * (f / (f + 2e9))[:, None, None]
        return arms[:, :, None] * (ideal + mismatch) * arms[:, None, :]

    return circuit


def differential_amplifier(skew_s: float) -> Circuit:
    """From ports 1 and 3 to ports 2 and 4. No two of its S-parameters are alike."""
    size = [
        [0.15, 0.02, 0.05, 0.011],
        [1.6, 0.22, -1.4, 0.07],
        [0.04, 0.013, 0.18, 0.025],
        [-1.45, 0.06, 1.55, 0.3],
    ]
    delay_s = 1e-12 * np.array(
        [[90, 210, 120, 230], [300, 70, 302, 110], [130, 220, 80, 200], [301, 100, 303, 60]]
    )
    delay_s[3] += skew_s
    return lambda f: np.array(size) * np.exp(-2j * np.pi * f[:, None, None] * delay_s)
