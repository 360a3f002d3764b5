"""NSI2000's listing of a planar near field: the probe's readings, for exp(+jωt)."""

import re
from pathlib import Path

import numpy as np

from ..model import InputError, PlanarField, parse_quantity
from ..model._arrays import RealArray
from ._nsi_blocks import NUMBER, Block, number, read_beams
from ._planes import PlanarListing, even_places

_UNITS = {"meters": "m", "metres": "m", "inches": "in", "inch": "in", "feet": "ft"}
_LENGTH = rf"({NUMBER})[ \t]*([a-z]+)"
_MOST_ROUNDING = 0.7e-3


def read_nsi_near_field(path: Path | str) -> PlanarListing:
    """Read one or both polarisations of a planar scan, at one or more frequencies."""
    beams = read_beams(Path(path))
    blocks = list(beams[0].values())
    first = blocks[0]
    if first.kind == "far" or first.label.endswith("-pol"):
        raise InputError(
            f"{path} lists a far field or a hologram, not a near field. "
            "For a far field, use `rangekit convert`, `compare` or `figures`."
        )
    if first.names != ("x", "y") or min(first.values.shape) < 2:
        raise first.error(
            f"this near field has {first.values.shape[0]} {first.names[0]} and "
            f"{first.values.shape[1]} {first.names[1]} values. Only whole planar scans, in X and "
            "Y, are read. Of other scans, list the far field."
        )
    labels = {_component(block): block.label for block in blocks}
    if len(labels) < len(blocks):
        raise first.error("two blocks have the same polarisation. Check the probe's set-up.")
    field = PlanarField(
        np.array([beam[first.label].frequency_hz for beam in beams]),
        _places_m(first, 0),
        _places_m(first, 1),
        **{name: np.array([b[label].values for b in beams]) for name, label in labels.items()},
    )
    distance = _lengths_m(first, rf"Probe-to-AUT spacing:\s*{_LENGTH}")
    size = _lengths_m(first, rf"Aut Width/Height:\s*{_LENGTH}[,;\s]+{_LENGTH}")
    model = first.stated(r"Probe model:[ \t]*(\w[^\n]*)")
    return PlanarListing(
        field=field,
        distance_m=distance[0] if distance else None,
        aperture_m=(size[0], size[1]) if size else None,
        probe_model=model[0].strip(' \t,;"') if model else None,
        roll_deg=_roll_deg(first),
    )


def _metres(block: Block, unit: str) -> float:
    try:
        return parse_quantity(f"1 {_UNITS.get(unit.lower(), unit)}", "length")
    except InputError:
        raise block.error(f"{unit!r} is no known length. List in meters or inches.") from None


def _lengths_m(block: Block, pattern: str) -> list[float]:
    words = block.stated(pattern) or ()
    pairs = zip(words[::2], words[1::2], strict=True)
    return [number(size) * _metres(block, unit) for size, unit in pairs]


def _places_m(block: Block, axis: int) -> RealArray:
    listed = block.coordinates[axis]
    # Some versions list three decimals, which in metres is much of a millimetre-wave step.
    is_whole = block.stated_shape == list(block.values.shape)
    is_rounded = is_whole and np.allclose(listed, listed.round(3), 0, 1e-9)
    if (even := even_places(listed, _MOST_ROUNDING * is_rounded)) is None:
        raise block.error(
            f"the steps in {block.names[axis].upper()} are not equal. Rows may be missing; if the "
            "decimals are too few for the step, list in a smaller unit."
        )
    return even * _metres(block, block.units[axis])


def _component(block: Block) -> str:
    port = block.label[-1]
    stated = block.stated(rf"Probe-{port}:[ \t]*([a-z]+-?\d*)[ \t]*\(") or block.stated(
        rf"Probe-{port}:[ \t]*([RL]H?CP?)\b"
    )
    sense = stated[0].lower() if stated else {"1": "lin-0", "2": "lin-90"}.get(port)
    if sense not in ("lin-0", "lin-90"):
        raise block.error(
            f"probe {port} is {sense or 'unknown'}. Only linear probes at 0° and 90° are read."
        )
    return "e_x" if sense == "lin-0" else "e_y"


def _roll_deg(block: Block) -> float | None:
    """A scan can roll the probe as one of its beams, and NSI2000 then keeps the port's label."""
    rolls = re.findall(rf"(?<![\d.])({NUMBER})[ \t]*deg", block.beams, re.IGNORECASE)
    return number(rolls[-1]) if rolls and "pol axis" in block.beams.lower() else None
