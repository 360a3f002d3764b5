"""What the files of a planar near field have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..model import InputError, PlanarField
from ..model._arrays import ComplexArray, RealArray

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


def listing_of_rows(
    path: Path,
    places: Sequence[RealArray],
    z_m: RealArray | None,
    components: Mapping[str, ComplexArray],
) -> PlanarListing:
    """From an ideal probe's readings, with each row's frequency, x and y in `places`."""
    listed, index = zip(*(np.unique(place, return_inverse=True) for place in places), strict=True)
    shape = count, columns, rows = tuple(map(len, listed))
    fills = count * columns * rows == len(places[0]) and min(columns, rows) > 1
    if not (fills and len(np.unique(np.ravel_multi_index(index, shape))) == len(places[0])):
        raise InputError(
            f"{path} is not a grid: its {len(places[0]):,} rows have {count:,} frequencies, "
            f"{columns:,} x and {rows:,} y values. Give the planned positions, not measured ones, "
            "with every combination of them once."
        )
    x_m, y_m = (even_places(along) for along in listed[1:])
    if x_m is None or y_m is None:
        raise InputError(f"{path} has unequal steps in x or y. Check it for missing rows.")
    if listed[0][0] <= 0 or (z_m is not None and np.ptp(z_m)):
        raise InputError(f"{path} must have frequencies above zero, and only one z. Check both.")
    order = np.lexsort(index[::-1])
    parts = {name: values[order].reshape(shape) for name, values in components.items()}
    distance_m = None if z_m is None else float(z_m[0])
    field = PlanarField(listed[0], x_m, y_m, **parts)
    return PlanarListing(field=field, distance_m=distance_m, probe_model="ideal")
