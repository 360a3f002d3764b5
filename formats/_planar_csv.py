"""The CSV of a field on a plane of constant z: a row a sample, in any order."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ..model import InputError, PlanarField
from ..model._files import is_csv
from ._planes import PlanarListing, listing_of_rows
from ._table import read_table
from ._text import writing

_PLACE = ("frequency_hz", "x_m", "y_m")
_WORD = r"(?=.*(?<![a-z]){}(?![a-z]))"
_HEADER = re.compile("^" + "".join(map(_WORD.format, ("x", "y", "e_?[xy]"))), re.MULTILINE)


def is_planar_csv(start: str) -> bool:
    """From the start of a file, in lower case."""
    return bool(_HEADER.search(start)) and not re.search("theta|θ", start)


def read_planar_csv(path: Path) -> PlanarListing:
    """Like a spherical near field's CSV, it counts as read by the ideal probe."""
    table = read_table(
        path,
        _PLACE,
        optional=["z_m", "ex", "ey"],
        one_of=[("ex",), ("ey",)],
        complex_columns=["ex", "ey"],
        synonyms={"ex": ["relative_ex"], "ey": ["relative_ey"]},
    )
    parts = {f"e_{n}": table[f"e{n}"] for n in "xy" if f"e{n}" in table}
    return listing_of_rows(path, [table[name] for name in _PLACE], table.columns.get("z_m"), parts)


def write_planar_csv(path: Path, sweep: Iterable[PlanarField], z_m: float | None) -> None:
    """Write the parts of a sweep one after another. Their levels are named as relative."""
    if not is_csv(path):
        raise InputError(f"A field on a plane is written as a table. End the name {path} in .csv.")
    z_name, z_cell = ("", "") if z_m is None else (",z_m", f",{z_m:.12g}")
    with writing(path) as file:
        for number, field in enumerate(sweep):
            names = [f",relative_e{n}_{part}" for n in field.components for part in ("re", "im")]
            if not number:
                file.write(",".join(_PLACE) + z_name + "".join(names) + "\n")
            endings = [f"{y:.12g}{z_cell}{',%.10e' * len(names)}\n" for y in field.y_m.round(12)]
            planes = np.ascontiguousarray(np.stack([*field.components.values()], axis=-1))
            for frequency_hz, plane in zip(field.frequency_hz, planes.view(float), strict=True):
                for x, line in zip(field.x_m.round(12), plane, strict=True):
                    start = f"{frequency_hz:.15g},{x:.12g},"
                    file.write((start + start.join(endings)) % tuple(line.ravel().tolist()))
