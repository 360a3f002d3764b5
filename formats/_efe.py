"""FEKO electric near field (.efe) on a sphere or a plane: peak V/m, for exp(+jωt)."""

from pathlib import Path

import numpy as np

from ..model import SphericalField
from ..model._arrays import RealArray
from ..model._errors import warn
from ._feko import one_request, read_blocks
from ._gridding import gridded
from ._pattern import Pattern
from ._planes import PlanarListing, listing_of_rows


def read_efe(path: Path, request: str | None = None) -> Pattern[SphericalField]:
    """The tangential field, on the largest sphere if there are several."""
    blocks = read_blocks(path, "FEKO .efe", "electric near field")
    spherical = [block for block in blocks if "radius" in block.columns]
    if not spherical:
        raise blocks[0].error(
            "is not on a sphere. Request it in spherical or Cartesian coordinates"
        )
    blocks = one_request(spherical, request)
    radii = np.concatenate([block["radius"] for block in blocks])
    radius_m = float(radii.max())
    for block in blocks:
        if block.frequency_hz is None or not block["radius"].max() == radius_m > 0:
            raise block.error("lacks its frequency or its sphere. Export it again")
    if not (outer := radii == radius_m).all():
        warn(f"{path} holds several spheres. The largest, of radius {radius_m:g} m, is read.")
    near = gridded(
        path,
        np.concatenate([block.line for block in blocks])[outer],
        np.concatenate([np.full(len(block.line), block.frequency_hz) for block in blocks])[outer],
        np.concatenate([block["theta"] for block in blocks])[outer],
        np.concatenate([block["phi"] for block in blocks])[outer],
        np.concatenate([block.tangential for block in blocks])[outer],
    )
    return Pattern(near, frame=blocks[0].frame, radius_m=radius_m)


def read_planar_efe(path: Path) -> PlanarListing:
    """The tangential field on a plane of constant z, the highest if there are several."""
    blocks = one_request(read_blocks(path, "FEKO .efe", "electric near field"), None)
    for block in blocks:
        if block.frequency_hz is None or "reex" not in block.columns:
            raise block.error("lacks its frequency or Ex. Export it again")

    def column(name: str) -> RealArray:
        return np.concatenate([block[name] for block in blocks])

    z_m = column("z")
    if not (top := z_m == z_m.max()).all():
        warn(f"{path} holds several planes. That at z = {z_m.max():g} m is read.")
    if not blocks[0].frame.is_global:
        warn(f"{path} has a frame of its own, with {blocks[0].frame}. Results are in that frame.")
    frequency_hz = np.concatenate([np.full(len(b.line), b.frequency_hz) for b in blocks])
    places = [place[top] for place in (frequency_hz, column("x"), column("y"))]
    if min(len(np.unique(place)) for place in places[1:]) < 2:
        raise blocks[0].error("is not on a plane of constant z. Request an area in x and y")
    parts = {f"e_{n}": (column(f"ree{n}") + 1j * column(f"ime{n}"))[top] for n in "xy"}
    return listing_of_rows(path, places, z_m[top], parts)
