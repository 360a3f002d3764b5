"""The geometry of a planar scan, and the directions in which it gives a result."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from ...model import SPEED_OF_LIGHT_M_S, InputError, SphericalWaves
from ...model._arrays import BoolArray, RealArray

_SLACK = 1e-9
_NARROWEST_DEG = 0.5
# A step typed to three digits, or worked out with c = 3e8, still counts as half a wavelength.
_STEP_SLACK = 1.003


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanarSettings:
    """The antenna lies behind the plane z = 0, and radiates toward the probe at z = `distance_m`.

    aperture_m: the width in x and height in y of all that radiates, about `center_m` (x, y).
    probe: its pattern. None is the ideal probe. "isotropic" corrects nothing but cos θ.
    """

    distance_m: float
    aperture_m: tuple[float, float]
    center_m: tuple[float, float] = (0.0, 0.0)
    probe: SphericalWaves | Literal["isotropic"] | None = None

    def __post_init__(self) -> None:
        if not 0 < self.distance_m < np.inf:
            raise InputError(
                f"The distance from the aperture to the probe is {self.distance_m:g} m. "
                "It must be above zero."
            )
        pairs = np.shape(self.aperture_m) == np.shape(self.center_m) == (2,)
        if not (pairs and np.isfinite([self.aperture_m, self.center_m]).all()):
            raise InputError("Give the aperture's width and height, and its centre's x and y.")
        if min(self.aperture_m) <= 0:
            raise InputError("The aperture's width and height must be above zero.")


def half_wavelength_m(frequency_hz: RealArray) -> float:
    """The longest step that samples every radiating wave of the sweep."""
    return SPEED_OF_LIGHT_M_S / (2 * float(np.max(frequency_hz)))


def is_undersampled(step_m: float, frequency_hz: RealArray) -> bool:
    return step_m > _STEP_SLACK * half_wavelength_m(frequency_hz)


@dataclass(frozen=True)
class ValidRegion:
    """The directions in which a ray from every point of the aperture meets the scan.

    `x_deg` bounds a direction's angle from +z as projected on the xz plane, and `y_deg` on the yz.
    """

    x_deg: tuple[float, float]
    y_deg: tuple[float, float]

    @classmethod
    def of(
        cls, x_m: RealArray, y_m: RealArray, frequency_hz: RealArray, settings: PlanarSettings
    ) -> Self:
        """A step above half a wavelength narrows it to where the spectrum does not repeat."""
        bounds = []
        for name, places, size, middle in zip(
            "xy", (x_m, y_m), settings.aperture_m, settings.center_m, strict=True
        ):
            margins = places[[0, -1]] - middle + [size / 2, -size / 2]
            if not margins[0] < -_SLACK < _SLACK < margins[1]:
                raise InputError(
                    f"In {name} the scan covers {places[0]:.4g} m to {places[-1]:.4g} m, and the "
                    f"aperture {middle - size / 2:.4g} m to {middle + size / 2:.4g} m. The scan "
                    "must reach past the aperture on every side, or not even the z axis is valid. "
                    "Scan wider, or correct the aperture's size (--aperture, or scan.aperture)."
                )
            most = np.arcsin(min(1, half_wavelength_m(frequency_hz) / (places[1] - places[0])))
            low, high = np.degrees(np.arctan2(margins, settings.distance_m).clip(-most, most))
            bounds.append((float(low), float(high)))
        if (region := cls(*bounds)).cone_deg < _NARROWEST_DEG:
            raise InputError(
                f"At a distance of {settings.distance_m:g} m the valid angle is only "
                f"{region.cone_deg:.2g}°. Scan wider, or check the lengths: a bare number is in "
                "metres."
            )
        return region

    @property
    def cone_deg(self) -> float:
        """The valid angle: up to this θ, every φ is valid."""
        return float(np.abs([self.x_deg, self.y_deg]).min())

    @property
    def widest_deg(self) -> float:
        """The θ of its farthest corner."""
        slopes = np.tan(np.radians(np.abs([self.x_deg, self.y_deg]).max(axis=1)))
        return float(np.degrees(np.arctan(np.hypot(*slopes))))

    def contains(self, direction: RealArray) -> BoolArray:
        """For unit vectors along the last axis."""
        inside = direction[..., 2] > 0
        for axis, (low, high) in enumerate((self.x_deg, self.y_deg)):
            angle = np.degrees(np.arctan2(direction[..., axis], direction[..., 2]))
            inside &= (low - 1e-6 <= angle) & (angle <= high + 1e-6)
        return inside
