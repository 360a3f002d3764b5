"""Choosing a format by a file's extension or, failing that, by its content."""

import gzip
import re
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal, cast, get_args

import numpy as np

from ..model import InputError, ScatteredField, SphericalField, SphericalWaves
from ._cut import read_cut
from ._efe import read_efe
from ._ffe import read_ffe
from ._ffs import read_ffs
from ._field_csv import read_csv_pattern, read_near_field_csv
from ._nsi_blocks import MARK
from ._nsi_far import read_nsi_far_field
from ._pattern import Pattern, with_phase
from ._planar_csv import is_planar_csv
from ._sph import read_sph
from ._text import read_text

_Extension = Literal["csv", "sph", "cut", "ffs", "ffe", "efe"]
Format = _Extension | Literal["planar-csv", "planar-efe", "nsi-near", "nsi-far"]
PLANAR_FORMATS = ("planar-csv", "planar-efe", "nsi-near")
AnyPattern = Pattern[SphericalField | SphericalWaves]

_HEADER_LENGTH = 40_000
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
    return cast(Format, extension) if extension in get_args(_Extension) else None


def _start_of(path: Path) -> str:
    """Enough to find a header by, without decoding what may be a huge file."""
    with suppress(OSError, EOFError, zlib.error):
        if path.is_file():
            with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
                start = file.read(_HEADER_LENGTH).replace(b"\0", b"")
                return start.decode(errors="replace").replace("\r", "\n")
    return ""


def input_format(path: Path) -> Format:
    found = _family(path)
    is_plane = found == "efe" and re.search(r'"Re\(Ex\)"', _start_of(path), re.IGNORECASE)
    # Of several requests, a sphere is preferred.
    return "planar-efe" if is_plane and '"radius"' not in read_text(path).lower() else found


def _family(path: Path) -> Format:
    named = _by_extension(path)
    if named not in (None, "csv"):
        return named
    if path.suffix.lower() == ".nsi" and MARK not in _start_of(path).lower() and path.is_file():
        raise InputError(f"{path} is NSI2000's own file. Export a listing of amplitude and phase.")
    # A spreadsheet names whatever it saves .csv.
    start = (_start_of(path) if named else read_text(path)[:_HEADER_LENGTH]).lower()
    if MARK in start:
        return "nsi-near" if re.search(rf"pol-\d\W{{1,20}}{MARK}", start) else "nsi-far"
    if is_planar_csv(start):
        return "planar-csv"
    if named:
        return named
    for name, signature in _SIGNATURES.items():
        if re.search(signature, start, re.IGNORECASE):
            return name
    raise InputError(
        f"{path} is in no known format. Give a field CSV, a TICRA .sph or .cut, a CST .ffs, "
        "a FEKO .ffe or .efe, or an NSI2000 listing with its header."
    )


def _require_no_plane(path: Path, found: Format) -> None:
    if found in PLANAR_FORMATS:
        raise InputError(
            f"{path} is a planar near field, or NSI2000's listing of a near field. Use "
            "`rangekit transform`, or in Python `procedures.planar.load_planar`."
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
    _require_no_plane(path, found := input_format(path))
    if request is not None and found not in ("ffe", "efe"):
        raise InputError(f"{path} has no requests to choose from. Only FEKO's files have them.")
    if frequency_hz is not None and found in ("csv", "efe", "nsi-far"):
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
        case "nsi-far":
            return Pattern(read_nsi_far_field(path), level="relative")
        case _:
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
    pattern.frame.warn_if_own(path)
    return with_phase(path, pattern)


def open_near_field(
    path: Path, accept_gaps: bool
) -> tuple[SphericalField | ScatteredField, float | None]:
    """A near field and, if it is on a grid, the radius that the file states."""
    _require_no_plane(path, found := input_format(path))
    if found in ("sph", "ffs", "ffe", "nsi-far"):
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
