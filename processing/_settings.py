"""What a transform must be told about a measurement."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..model import InputError, SphericalWaves, wavenumber
from ..model._arrays import IntArray, RealArray
from ..model._fields import MAX_ORDER


@dataclass(frozen=True, kw_only=True, eq=False)
class TransformSettings:
    """The geometry and the probe of a spherical near-field measurement.

    radius_m: from the range origin to the origin of the probe's pattern.
    min_sphere_m: radius of the smallest sphere about the origin that holds all that radiates.
    probe: from `waveguide_probe` or `pattern_probe`; None is the ideal probe.
    extra_orders: orders kept above k·min_sphere; None keeps enough for six digits.
    truncation: "zero" takes the field as zero where the scan stops short of a pole; with None,
        such a scan is refused.
    """

    radius_m: float
    min_sphere_m: float
    probe: SphericalWaves | None = None
    extra_orders: int | None = None
    truncation: Literal["zero"] | None = None

    def __post_init__(self) -> None:
        if not 0 < self.min_sphere_m < self.radius_m < np.inf:
            raise InputError(
                f"The minimum sphere ({self.min_sphere_m:g} m) must be above zero and smaller "
                f"than the measurement radius ({self.radius_m:g} m). Both are radii, not diameters."
            )
        if self.extra_orders is not None and not 0 <= self.extra_orders <= MAX_ORDER:
            raise InputError(f"The number of extra orders must be from 0 to {MAX_ORDER}.")
        if self.truncation not in (None, "zero"):
            raise InputError(f"Unknown truncation method {self.truncation!r}. Use 'zero'.")

    def highest_n(self, frequency_hz: RealArray) -> IntArray:
        """The highest order to keep at each frequency, if the grid resolves it."""
        size = wavenumber(frequency_hz) * self.min_sphere_m
        if self.extra_orders is not None:
            return np.ceil(size).astype(int) + self.extra_orders
        return orders_for_six_digits(size)


def orders_for_six_digits(size: RealArray) -> IntArray:
    """Sources within kr = `size` need kr + 1.8 d^⅔ (kr)^⅓ orders for d digits."""
    return np.ceil(size + np.maximum(6 * np.cbrt(size), 10)).astype(int)
