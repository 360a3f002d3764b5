"""NSI2000's systems of angles and of polarisation."""

from typing import Literal

import numpy as np

from ..model._arrays import RealArray
from ..model._grid import unit_vectors

System = Literal["az/el", "el/az", "theta/phi"]
Basis = System | Literal["ludwig3"]

# Keeps the φ of a sample on the z axis.
_OFF_AXIS_DEG = 1e-9


def direction_of(system: System, first_deg: RealArray, second_deg: RealArray) -> RealArray:
    """Unit vectors, with a last axis of 3, toward (θ, φ) or (azimuth, elevation)."""
    if system == "theta/phi":
        return unit_vectors(np.where(first_deg == 0, _OFF_AXIS_DEG, first_deg), second_deg)[0]
    azimuth, elevation = np.broadcast_arrays(np.radians(first_deg), np.radians(second_deg))
    x, y = np.sin(azimuth), np.sin(elevation)
    x, y = (x * np.cos(elevation), y) if system == "az/el" else (x, y * np.cos(azimuth))
    return np.stack([x, y, np.cos(azimuth) * np.cos(elevation)], axis=-1)


def angles_of(system: System, direction: RealArray) -> tuple[RealArray, RealArray]:
    """The principal angles in degrees: θ is not negative, and neither passes its pole."""
    x, y, z = np.moveaxis(direction, -1, 0)
    if system == "theta/phi":
        pair = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    elif system == "az/el":
        pair = np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))
    else:
        pair = np.arctan2(x, np.hypot(y, z)), np.arctan2(y, z)
    return np.degrees(pair[0]), np.degrees(pair[1])


def basis_vectors(basis: Basis, direction: RealArray) -> tuple[RealArray, RealArray]:
    """The two polarisations in each direction.

    NSI2000 takes them at the principal angles, so they do not carry on through a pole.
    """
    if basis in ("theta/phi", "ludwig3"):
        theta_deg, phi_deg = angles_of("theta/phi", direction)
        _, theta_hat, phi_hat = unit_vectors(theta_deg, phi_deg)
        turn = np.radians(phi_deg)[..., None] * (basis == "ludwig3")
        cos, sin = np.cos(turn), np.sin(turn)
        return cos * theta_hat - sin * phi_hat, sin * theta_hat + cos * phi_hat
    azimuth, elevation = np.radians(angles_of(basis, direction))
    if basis == "az/el":
        along = np.stack([np.cos(azimuth), 0 * azimuth, -np.sin(azimuth)], axis=-1)
        return along, np.cross(direction, along)
    along = np.stack([0 * elevation, np.cos(elevation), -np.sin(elevation)], axis=-1)
    return np.cross(along, direction), along
