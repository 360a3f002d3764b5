"""Judging a calibration by a device that had no part in it."""

from dataclasses import dataclass

import numpy as np
from skrf import Network

from ...model import InputError
from ...model._arrays import RealArray
from ...model._units import format_frequency
from ..networks._references import line_references, s_referred_to

# A known device counts as passive, or reciprocal, if it is so within this share of the tolerance.
_ITSELF = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Verification:
    """`errors` has each check's error at each frequency, as a difference of S-parameters.

    "deviation" is from the known device, "passivity" the most gain above 1, and "reciprocity" the
    largest |Sij − Sji|. A check that does not apply to the device is absent.
    """

    measured: Network
    known: Network | None
    errors: dict[str, RealArray]
    tolerance: float

    @property
    def passed(self) -> bool:
        return all(error.max() <= self.tolerance for error in self.errors.values())

    def __str__(self) -> str:
        worst = ", ".join(
            f"{name} {error.max():.2g}"
            + f" at {format_frequency(self.measured.f[error.argmax()], 4)}"
            * bool(error.max() > self.tolerance)
            for name, error in self.errors.items()
        )
        return f"{'PASS' if self.passed else 'FAIL'}: {worst}; {self.tolerance:g} is allowed"


def _physical_errors(network: Network) -> dict[str, RealArray]:
    s = s_referred_to(network, line_references(network))
    errors = {"passivity": np.maximum(np.linalg.norm(s, 2, axis=(1, 2)) - 1, 0)}
    return errors | (
        {"reciprocity": np.abs(s - s.mT).max(axis=(1, 2))} if network.nports > 1 else {}
    )


def verify(
    measured: Network, known: Network | None = None, *, tolerance: float = 0.02
) -> Verification:
    """Without a `known` device, the one measured is taken to be passive and reciprocal."""
    errors = _physical_errors(measured)
    if known is not None:
        if known.s.shape != measured.s.shape or not np.allclose(known.f, measured.f, 1e-9, 1):
            raise InputError("The known device has other ports or frequencies. Give the same.")
        own, ohm = _physical_errors(known), line_references(measured)
        deviation = np.abs(s_referred_to(measured, ohm) - s_referred_to(known, ohm)).max(
            axis=(1, 2)
        )
        errors = {"deviation": deviation} | {
            name: error for name, error in errors.items() if own[name].max() <= _ITSELF * tolerance
        }
    return Verification(measured=measured, known=known, errors=errors, tolerance=tolerance)
