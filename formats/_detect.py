"""Choosing a format by a file's extension or, failing that, by its content."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, cast, get_args

import numpy as np

from ..model import InputError, ScatteredField, SphericalField, SphericalWaves
from ..model._errors import warn
from ._cut import read_cut
from ._efe import read_efe
from ._ffe import read_ffe
from ._ffs import read_ffs
from ._field_csv import read_csv_pattern, read_near_field_csv
from ._pattern import Pattern, with_phase
from ._sph import read_sph
from ._text import read_text

Format = Literal["csv", "sph", "cut", "ffs", "ffe", "efe"]
AnyPattern = Pattern[SphericalField | SphericalWaves]

_SIGNATURES: dict[Format, str] = {
    "ffs": r"//\s*CST Farfield Source",
    "ffe": r"##\s*File Type:\s*Far\s*field",
    "efe": r"##\s*File Type:[^\n]{0,20}near\s*field",
    "cut": r"\A[^\n]*\n[ \t]*(\S{1,40}[ \t]+){4}-?\d[ \t]+\d[ \t]+\d[ \t]*\n",
    "sph": r"\A([^\n]*\n){2}[ \t]*\d+([ \t]+\d+){3,4}[ \t]*\n",
    "csv": r"(theta|θ)[^\n]{0,300}(phi|φ)|(phi|φ)[^\n]{0,300}(theta|θ)",
}


def _by_extension(path: Path) -> Format | None:
    extension = Path(path.name.lower().removesuffix(".gz")).suffix[1:]
    return cast(Format, extension) if extension in get_args(Format) else None


def input_format(path: Path) -> Format:
    if found := _by_extension(path):
        return found
    start = read_text(path)[:20_000]
    for name, signature in _SIGNATURES.items():
        if re.search(signature, start, re.IGNORECASE):
            return name
    raise InputError(
        f"{path} is in no known format. Give a field CSV, a TICRA .sph or .cut, a CST .ffs, "
        "or a FEKO .ffe or .efe."
    )


def output_format(path: Path) -> Format:
    if (found := _by_extension(path)) and found != "efe":
        return found
    picture = " For a picture, use `rangekit export`." * (path.suffix.lower() in (".png", ".svg"))
    raise InputError(
        f"Cannot tell what to write to {path}. End its name in .csv, .sph, .cut, .ffs or .ffe."
        + picture
    )


def open_pattern(
    path: Path, frequency_hz: Sequence[float] | None = None, request: str | None = None
) -> AnyPattern:
    """Any known format, with all that the file says."""
    found = input_format(path)
    if request is not None and found not in ("ffe", "efe"):
        raise InputError(f"{path} has no requests to choose from. Only FEKO's files have them.")
    if frequency_hz is not None and found in ("csv", "efe"):
        raise InputError(f"{path} states its own frequencies. Leave them out.")
    match found:
        case "sph":
            return Pattern(read_sph(path, frequency_hz=frequency_hz))
        case "cut":
            return Pattern(read_cut(path, frequency_hz=frequency_hz))
        case "ffs":
            return read_ffs(path, frequency_hz)
        case "ffe":
            return read_ffe(path, frequency_hz, request)
        case "efe":
            return read_efe(path, request)
        case "csv":
            return read_csv_pattern(path)


def read_pattern(
    path: Path | str, *, frequency_hz: Sequence[float] | None = None, request: str | None = None
) -> SphericalField | SphericalWaves:
    """Any known format, in the file's own frame.

    `frequency_hz` labels the patterns of a file that states none, and `request` picks one of a
    FEKO file's.
    """
    path = Path(path)
    return _in_own_frame(path, open_pattern(path, frequency_hz, request)).values


def _in_own_frame(path: Path, pattern: AnyPattern) -> AnyPattern:
    if not pattern.frame.is_global:
        warn(f"{path} has a frame of its own, with {pattern.frame}. Results are in that frame.")
    return with_phase(path, pattern)


def open_near_field(
    path: Path, accept_gaps: bool
) -> tuple[SphericalField | ScatteredField, float | None]:
    """A near field and, if it is on a grid, the radius that the file states."""
    found = input_format(path)
    if found in ("sph", "ffs", "ffe"):
        what = "spherical waves" if found == "sph" else "a far field"
        raise InputError(f"{path} holds {what}, not a near field. Use `rangekit convert`.")
    near = read_near_field_csv(path, accept_gaps) if found == "csv" else open_pattern(path)
    if isinstance(near, ScatteredField):
        return near, None
    return cast(SphericalField, _in_own_frame(path, near).values), near.radius_m


def read_near_field(
    path: Path | str, *, accept_gaps: bool = False
) -> SphericalField | ScatteredField:
    """A near field on a grid, or scattered if its angles form none or the file states radii.

    With `accept_gaps`, a grid with points missing is scattered too.
    """
    near, radius_m = open_near_field(Path(path), accept_gaps)
    if radius_m is None or isinstance(near, ScatteredField):
        return near
    points = ScatteredField.of(near)
    return replace(points, radius_m=np.full(len(points.theta_deg), radius_m))
