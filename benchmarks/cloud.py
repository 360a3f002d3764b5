"""The benchmarks' source: random dipoles that use every order of a grid."""

import numpy as np

from rangekit.model import Dipoles, SphericalField, SphericalGrid, wavenumber
from rangekit.processing import TransformSettings


def dipole_cloud(order: int, frequencies: int) -> tuple[Dipoles, SphericalField, TransformSettings]:
    frequency_hz = np.linspace(1e9, 0.9e9, frequencies)[::-1]
    min_sphere_m = (order - 5 * order ** (1 / 3)) / wavenumber(1e9)
    random = np.random.default_rng(0)
    position_m = random.normal(size=(4, 3))
    position_m *= min_sphere_m / np.linalg.norm(position_m, axis=1).max()
    dipoles = Dipoles(frequency_hz, position_m, random.normal(size=(4, 6)).view(complex))
    settings = TransformSettings(radius_m=3 * min_sphere_m, min_sphere_m=min_sphere_m)
    near = dipoles.near_field(SphericalGrid.regular(180 / (order + 1)), settings.radius_m)
    return dipoles, near, settings
