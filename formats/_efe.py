"""FEKO electric near field (.efe) on a sphere: peak V/m, for exp(+jωt)."""

from pathlib import Path

import numpy as np

from ..model import SphericalField
from ..model._errors import warn
from ._feko import one_request, read_blocks
from ._gridding import gridded
from ._pattern import Pattern


def read_efe(path: Path, request: str | None = None) -> Pattern[SphericalField]:
    """The tangential field, on the largest sphere if there are several."""
    blocks = read_blocks(path, "FEKO .efe", "electric near field")
    spherical = [block for block in blocks if "radius" in block.columns]
    if not spherical:
        raise blocks[0].error("is not on a sphere. Request the near field in spherical coordinates")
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
