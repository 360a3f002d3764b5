"""What the files of a planar near field have in common."""

from dataclasses import dataclass

import numpy as np

from ..model import PlanarField
from ..model._arrays import RealArray

# Of a step: more than rounding to a file's decimals, and less than a missing row.
_MOST_UNEVEN = 0.2


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanarListing:
    """A near field, and what its header says. What the header lacks is None.

    `aperture_m` is the antenna's width and height, and `probe_model` is in NSI2000's words.
    `roll_deg` is where the polarisation axis stood, which the field's x and y take no account of.
    """

    field: PlanarField
    distance_m: float | None = None
    aperture_m: tuple[float, float] | None = None
    probe_model: str | None = None
    roll_deg: float | None = None


def even_places(listed: RealArray, rounding: float = 0.0) -> RealArray | None:
    """The equal steps that a file's decimals have rounded, or None if there are none."""
    index = np.arange(len(listed)) - (len(listed) - 1) / 2
    step = index @ listed / (index @ index)
    even = listed.mean() + step * index
    return even if np.abs(even - listed).max() <= max(_MOST_UNEVEN * step, rounding) else None
