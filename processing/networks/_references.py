"""Changing a network's reference impedances."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...model import InputError
from ...model._arrays import ComplexArray, RealArray

if TYPE_CHECKING:
    from skrf import Network


def line_references(network: Network) -> RealArray:
    """One real impedance for each port: its own, or 50 Ω if that is complex or varies."""
    z0 = network.z0
    steady = np.isclose(z0, np.real(z0[0]), rtol=1e-9, atol=0).all(axis=0)
    return np.where(steady, np.real(z0[0]), 50.0)


def s_referred_to(network: Network, reference_ohm: ArrayLike) -> ComplexArray:
    """The network's S matrices with another real reference impedance at each port."""
    new = np.broadcast_to(np.asarray(reference_ohm, dtype=float), network.z0.shape)
    if not (np.isfinite(network.s).all() and (np.real(network.z0) > 0).all()):
        raise InputError(
            "The network holds values that are not finite, or a reference impedance that is not "
            "positive. Measure or export it again."
        )
    if np.imag(network.z0).any():
        network = network.copy()
        network.renormalize(new)
    return renormalised(network.s, np.real(network.z0), new)


def renormalised(s: ComplexArray, old_ohm: RealArray, new_ohm: RealArray) -> ComplexArray:
    """S' = K (S − Γ)(1 − Γ S)⁻¹ K⁻¹, with Γ = (new − old)/(new + old) and K = (1 − Γ²)^−½.

    scikit-rf goes through the impedance matrix, which a thru or a floating load does not have.
    """
    gamma = np.broadcast_to((new_ohm - old_ohm) / (new_ohm + old_ohm), s.shape[:2])[:, :, None]
    if not gamma.any():
        return s.copy()
    identity, scale = np.eye(s.shape[1]), (1 - gamma**2) ** -0.5
    return scale * divided(s - gamma * identity, identity - gamma * s) / scale.mT


def divided(numerator: ComplexArray, denominator: ComplexArray) -> ComplexArray:
    """numerator · denominator⁻¹ at each frequency."""
    try:
        return np.linalg.solve(denominator.mT, numerator.mT).mT
    except np.linalg.LinAlgError:
        raise InputError(
            "The device would oscillate with these reference impedances or fixtures, so it has no "
            "S-parameters there. Check them, and the data."
        ) from None
