"""Directions on a sphere: θ from +z, φ from +x toward +y."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ._arrays import RealArray
from ._errors import InputError

ANGLE_TOLERANCE_DEG = 1e-6
_FINEST_STEP_DEG = 0.05


@dataclass(frozen=True, eq=False)
class SphericalGrid:
    """Every pair of `theta_deg` (rising, 0 to 180) and `phi_deg` (rising, 0 to below 360)."""

    theta_deg: RealArray
    phi_deg: RealArray

    def __post_init__(self) -> None:
        for name, top in (("theta_deg", 180 + ANGLE_TOLERANCE_DEG), ("phi_deg", 360)):
            angles = np.array(getattr(self, name), dtype=float, ndmin=1)
            rising = angles.ndim == 1 and angles.size and (np.diff(angles) > 0).all()
            if not (rising and angles[0] >= 0 and angles[-1] < top):
                raise InputError(f"{name} must be a list of rising angles from 0 to {top:.0f}.")
            object.__setattr__(self, name, angles)

    @classmethod
    def regular(cls, step_deg: float) -> Self:
        """The whole sphere, both poles included, at a step that divides 180°."""
        if not _FINEST_STEP_DEG <= step_deg <= 90:
            raise InputError(
                f"A step of {step_deg:g}° is out of range. Use {_FINEST_STEP_DEG}° to 90°."
            )
        intervals = round(180 / step_deg)
        # The slack admits a step such as 180/88 typed to four digits.
        if abs(intervals * step_deg - 180) > 0.05:
            raise InputError(
                f"A step of {step_deg:g}° does not divide 180°. "
                f"Use one that does, such as {180 / np.ceil(180 / step_deg):.5g}°."
            )
        return cls(
            np.arange(intervals + 1) * 180 / intervals, np.arange(2 * intervals) * 180 / intervals
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.theta_deg), len(self.phi_deg)

    @property
    def theta_step_deg(self) -> float:
        """The widest gap between neighbouring rings."""
        return float(np.diff(self.theta_deg).max()) if len(self.theta_deg) > 1 else 180.0

    @property
    def has_full_rings(self) -> bool:
        """Whether φ goes all the way round in equal steps."""
        count = len(self.phi_deg)
        even = self.phi_deg[0] + np.arange(count) * 360 / count
        return bool(np.abs(self.phi_deg - even).max() <= ANGLE_TOLERANCE_DEG)


def unit_vectors(
    theta_deg: RealArray | float, phi_deg: RealArray | float
) -> tuple[RealArray, RealArray, RealArray]:
    """Cartesian r̂, θ̂ and φ̂, each with the angles' broadcast shape plus (3,)."""
    theta, phi = np.broadcast_arrays(np.radians(theta_deg), np.radians(phi_deg))
    sin_t, cos_t, sin_p, cos_p = np.sin(theta), np.cos(theta), np.sin(phi), np.cos(phi)
    return (
        np.stack([sin_t * cos_p, sin_t * sin_p, cos_t], axis=-1),
        np.stack([cos_t * cos_p, cos_t * sin_p, -sin_t], axis=-1),
        np.stack([-sin_p, cos_p, np.zeros_like(phi)], axis=-1),
    )
