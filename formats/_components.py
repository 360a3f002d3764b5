"""The pairs of polarisations in which files give a field."""

from typing import Literal

import numpy as np

from ..model import SphericalField
from ..model._arrays import ComplexArray, RealArray

Components = Literal["theta-phi", "circular", "ludwig3"]


def pair_of(field: SphericalField, components: Components) -> tuple[ComplexArray, ComplexArray]:
    if components == "theta-phi":
        return field.e_theta, field.e_phi
    return field.circular() if components == "circular" else field.ludwig3()


def as_theta_phi(
    first: ComplexArray, second: ComplexArray, phi_deg: RealArray, components: Components
) -> ComplexArray:
    """The inverse of `pair_of`, with the two components along a last axis."""
    if components == "circular":
        first, second = (first + second) / np.sqrt(2), 1j * (second - first) / np.sqrt(2)
    if components != "theta-phi":
        cos, sin = np.cos(np.radians(phi_deg)), np.sin(np.radians(phi_deg))
        first, second = first * cos + second * sin, second * cos - first * sin
    return np.stack([first, second], axis=-1)
