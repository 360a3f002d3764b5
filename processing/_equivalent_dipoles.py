"""Dipoles that radiate given spherical waves, with no system of equations to solve.

On spheres about the origin, a current shaped like one regular wave radiates that wave alone. So
the least current that radiates a pattern is the pattern's own plane-wave integral, once each wave
is divided by its mean square on those spheres. Two spheres leave no wave with a node on both.
"""

import numpy as np
from scipy.special import spherical_jn

from ..model import (
    FREE_SPACE_IMPEDANCE_OHM,
    Dipoles,
    InputError,
    SphericalField,
    SphericalGrid,
    SphericalWaves,
    wavenumber,
)
from ..model._arrays import ComplexArray, IntArray, RealArray
from ..model._grid import unit_vectors
from ._harmonics import far_field
from ._settings import edge_order

MOST_ORDER = 70
# The spheres are as large as the waves that hold all but the first share of the power. Waves are
# kept up to the second.
_SIZING_SHARE, _DROPPED_SHARE = 1e-3, 1e-8


def equivalent_dipoles(waves: SphericalWaves) -> Dipoles:
    k = wavenumber(waves.frequency_hz)
    radius_m = ((_order_holding(waves, _SIZING_SHARE) - 0.5) / k).max()
    # Waves far above k·radius are noise, and would need huge currents.
    orders = np.minimum(_order_holding(waves, _DROPPED_SHARE), edge_order(k * radius_m) + 1)
    if orders.max() > MOST_ORDER:
        raise InputError(
            f"The pattern needs spherical waves of order {orders.max()}, and at most {MOST_ORDER} "
            "are simulated. Use a smaller antenna, with its phase centre near the origin."
        )
    radii_m = radius_m - np.array([0, min(radius_m / 3, 1 / k.max())])
    direction, weight = _sphere_points(max(orders.max(), int(edge_order(k.max() * radius_m))) + 1)
    position_m = np.concatenate([radius * direction for radius in radii_m])
    moments = [
        _current(waves.select(slice(i, i + 1)).truncated(int(order)), radii_m, position_m)
        for i, order in enumerate(orders)
    ]
    return Dipoles(waves.frequency_hz, position_m, np.array(moments) * np.tile(weight, 2)[:, None])


def fit_error_db(dipoles: Dipoles, waves: SphericalWaves) -> RealArray:
    """At each frequency, the far field's RMS error relative to its peak."""
    grid = SphericalGrid(np.arange(2.5, 180, 7), np.arange(1.0, 360, 11))
    errors = []
    for index in range(len(waves.frequency_hz)):
        one = slice(index, index + 1)
        wanted, found = far_field(waves.select(one), grid), dipoles.select(one).far_field(grid)
        error = np.hypot(abs(found.e_theta - wanted.e_theta), abs(found.e_phi - wanted.e_phi))
        errors.append(np.sqrt((error**2).mean()) / wanted.magnitude.max())
    return 20 * np.log10(np.maximum(errors, 1e-15))


def _order_holding(waves: SphericalWaves, left_over: float) -> IntArray:
    """At each frequency, the order above which at most this share of the power lies."""
    from_n = (np.abs(waves.coefficients) ** 2).sum(axis=(1, 2))[:, ::-1].cumsum(axis=1)
    return (from_n > left_over * from_n[:, -1:]).sum(axis=1) - 1


def _sphere_points(order: int) -> tuple[RealArray, RealArray]:
    """Directions, and weights that sum to 1, which integrate products of waves up to `order`."""
    cosines, weights = np.polynomial.legendre.leggauss(order + 1)
    theta = np.arccos(cosines)
    counts = np.minimum(2 * order + 1, edge_order(2 * order * np.sin(theta)) + 2)
    phi_deg = np.concatenate([np.arange(count) * 360 / count for count in counts])
    direction = unit_vectors(np.repeat(np.degrees(theta), counts), phi_deg)[0]
    return direction, np.repeat(weights / (2 * counts), counts)


def _current(waves: SphericalWaves, radii_m: RealArray, position_m: RealArray) -> ComplexArray:
    """One frequency's moments (position, 3), before the weights of the positions."""
    k = float(wavenumber(waves.frequency_hz[0]))
    n = np.arange(waves.max_n + 1)
    below, same, above = (
        (spherical_jn(np.abs(n + step), k * radii_m[:, None]) ** 2).sum(axis=0)
        for step in (-1, 0, 1)
    )
    mean_square = np.array([same, ((n + 1) * below + n * above) / (2 * n + 1)])
    weighted = SphericalWaves(waves.frequency_hz, waves.coefficients / mean_square[:, None])
    # Dividing made the weak waves strong, so this integral must be exact to many digits.
    order = (waves.max_n + 2 * int(edge_order(k * radii_m[0])) + 8) // 2
    cosines, weights = np.polynomial.legendre.leggauss(order + 1)
    phi_deg = np.arange(2 * order + 1) * 360 / (2 * order + 1)
    far = far_field(weighted, SphericalGrid(np.degrees(np.arccos(-cosines)), phi_deg))
    total = _plane_wave_sum(far, weights / (2 * len(phi_deg)), k * position_m)
    return 4j * np.pi / (FREE_SPACE_IMPEDANCE_OHM * k) * total


def _plane_wave_sum(far: SphericalField, weights: RealArray, phase: RealArray) -> ComplexArray:
    total = np.zeros(phase.shape, complex)
    for ring, theta_deg in enumerate(far.grid.theta_deg):
        radial, theta_hat, phi_hat = unit_vectors(theta_deg, far.grid.phi_deg)
        field = far.e_theta[0, ring, :, None] * theta_hat + far.e_phi[0, ring, :, None] * phi_hat
        total += weights[ring] * (np.exp(-1j * (phase @ radial.T)) @ field)
    return total
