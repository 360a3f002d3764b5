"""Turning an antenna, by turning its spherical waves.

Waves of one order n mix only with each other, as the spherical harmonics do: through exp(−jω·J),
where ω is the rotation vector and J the angular momentum matrices (Edmonds, Angular Momentum in
Quantum Mechanics).
"""

import numpy as np
from scipy.spatial.transform import Rotation

from ..model import SphericalWaves
from ..model._arrays import RealArray


def rotate(waves: SphericalWaves, axes: RealArray) -> SphericalWaves:
    """The same antenna, turned so that its x, y and z axes lie along the columns of `axes`."""
    x, y, z = Rotation.from_matrix(axes).as_rotvec()
    max_n, margin = waves.max_n, waves.max_n - waves.max_m
    turned = np.pad(waves.coefficients, ((0, 0), (0, 0), (margin, margin), (0, 0)))
    for n in range(1, max_n + 1):
        m = np.arange(-n, n + 1)
        # Our functions lack the Condon–Shortley phase, which flips the steps above m = 0.
        raising = np.sqrt(n * (n + 1) - m * (m + 1))[:-1] * np.where(m[:-1] < 0, 1, -1)
        generator = np.diag(z * m) + np.diag((x - 1j * y) / 2 * raising, -1)
        angles, vectors = np.linalg.eigh(generator, "L")
        own = turned[:, :, max_n - n : max_n + n + 1, n]
        own[...] = (own @ vectors.conj() * np.exp(-1j * angles)) @ vectors.T
    return SphericalWaves(waves.frequency_hz, turned)
