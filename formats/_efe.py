"""FEKO electric near field (.efe) on a sphere or a plane: peak V/m, for exp(+jωt)."""

from pathlib import Path

import numpy as np

from ..model import SphericalField
from ..model._arrays import RealArray
from ..model._errors import warn
from ._feko import Block, one_request, read_blocks
from ._gridding import gridded
from ._pattern import Pattern
from ._planes import PlanarListing, listing_of_rows


def _column(blocks: list[Block], name: str) -> RealArray:
    return np.concatenate([block[name] for block in blocks])


def _frequencies(blocks: list[Block]) -> RealArray:
    """Of each row."""
    return np.concatenate([np.full(len(block.line), block.frequency_hz) for block in blocks])


def read_efe(path: Path, request: str | None = None) -> Pattern[SphericalField]:
    """The tangential field, on the largest sphere if there are several."""
    blocks = read_blocks(path, "FEKO .efe", "electric near field")
    spherical = [block for block in blocks if "radius" in block.columns]
    if not spherical:
        raise blocks[0].error(
            "is not on a sphere. Request it in spherical or Cartesian coordinates"
        )
    blocks = one_request(spherical, request)
    radii = _column(blocks, "radius")
    radius_m = float(radii.max())
    for block in blocks:
        if block.frequency_hz is None or not block["radius"].max() == radius_m > 0:
            raise block.error("lacks its frequency or its sphere. Export it again")
    if not (outer := radii == radius_m).all():
        warn(f"{path} holds several spheres. The largest, of radius {radius_m:g} m, is read.")
    near = gridded(
        path,
        np.concatenate([block.line for block in blocks])[outer],
        _frequencies(blocks)[outer],
        _column(blocks, "theta")[outer],
        _column(blocks, "phi")[outer],
        np.concatenate([block.tangential for block in blocks])[outer],
    )
    return Pattern(near, frame=blocks[0].frame, radius_m=radius_m)


def read_planar_efe(path: Path) -> PlanarListing:
    """The tangential field on a plane of constant z, the highest if there are several."""
    blocks = one_request(read_blocks(path, "FEKO .efe", "electric near field"), None)
    for block in blocks:
        if block.frequency_hz is None or "reex" not in block.columns:
            raise block.error("lacks its frequency or Ex. Export it again")
    z_m = _column(blocks, "z")
    if not (top := z_m == z_m.max()).all():
        warn(f"{path} holds several planes. That at z = {z_m.max():g} m is read.")
    blocks[0].frame.warn_if_own(path)
    places = [
        place[top] for place in (_frequencies(blocks), _column(blocks, "x"), _column(blocks, "y"))
    ]
    if min(len(np.unique(place)) for place in places[1:]) < 2:
        raise blocks[0].error("is not on a plane of constant z. Request an area in x and y")
    parts = {
        f"e_{n}": (_column(blocks, f"ree{n}") + 1j * _column(blocks, f"ime{n}"))[top] for n in "xy"
    }
    return listing_of_rows(path, places, z_m[top], parts)
