"""What a column's heading says: a name, and perhaps a unit."""

import math
import re
import unicodedata
from dataclasses import dataclass

from ..model._units import UNITS

# Code pages garble µ and °, and people spell both in several ways.
_SPELLINGS = str.maketrans(
    {"μ": "u", "θ": "theta", "ϑ": "theta", "φ": "phi", "°": " deg", "ω": "ohm", "â": ""}
)
_WIDE_BRACKETS = str.maketrans("（）［］【】", "()[][]")
_LENGTHS = {"um": 1e-6, "inch": 0.0254, "inches": 0.0254, "feet": 0.3048, "km": 1e3} | {
    prefix + word: scale
    for prefix, scale in (("", 1), ("centi", 1e-2), ("milli", 1e-3))
    for word in ("meter", "meters", "metre", "metres")
}
_ANGLES = {"grad": 1, "degs": 1, "radian": 180 / math.pi, "radians": 180 / math.pi}


def key(text: str) -> str:
    """Only the letters and digits, in lower case."""
    return "".join(words(text))


def words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().translate(_SPELLINGS)
    return re.findall(r"[^\W_]+", plain)


def _keyed(units: dict[str, float]) -> dict[str, float]:
    return {key(unit): scale for unit, scale in units.items()}


# By the ending of a wanted column's name: the units that a file may use, and their sizes.
SCALES = {
    "hz": _keyed(UNITS["frequency"]),
    "m": _keyed(UNITS["length"]) | _LENGTHS,
    "deg": _keyed(UNITS["angle"]) | _ANGLES,
    "s": _keyed(UNITS["time"]),
}
AMPLITUDE_SCALES = {"": 1.0, "lin": 1.0, "linear": 1.0} | {
    prefix + unit: scale
    for prefix, scale in (("", 1), ("m", 1e-3), ("u", 1e-6))
    for unit in ("v", "vm", "am")
}
_KNOWN = {unit for units in (*SCALES.values(), AMPLITUDE_SCALES) for unit in units} - {""}
_BRACKETED = re.compile(r"(.*?)[(\[{<]((?:[^()\[\]]|\([^()]*\))*)[)\]}>]\W*")
_DECIBELS = re.compile(
    r"(.*?)(?<![^\W_])(db(?:[mµμu]?[vaw]|m|i|ic|d|c|s)?(?![^\W_])"
    r"(?:\s?\(.*\)|[/_ ·]+(?:per[_ ])?(?:[µμu]?[mvas]|1|ohm)(?![^\W_])|[-^⁻¹1]+)*)(.*)",
    re.IGNORECASE,
)
# As solvers write it: dB(Etheta) or dB(S21), but not dB(µV) or dB(S/m).
_DECIBELS_OF = re.compile(r"db(?:20)?\((r?e\w+|s[\d(,)]+)\)\s*(?:\[\])?", re.IGNORECASE)
# The distance in "Limit at 10 m" is not the column's unit.
_DISTANCE = re.compile(r"(?:@|\bat)?\s?(?<![^\W_])\d{1,3}(?:[.,]\d+)?\s?m\b", re.IGNORECASE)


def is_unit(text: str) -> bool:
    return key(text) in _KNOWN or key(text).startswith("db")


def unit_ratio(unit: str, other: str) -> float:
    """How many of `other` one `unit` is. NaN if they measure different things."""
    ratios = (sizes[unit] / sizes[other] for sizes in SCALES.values() if {unit, other} <= {*sizes})
    return 1.0 if unit == other else next(ratios, math.nan)


@dataclass(frozen=True)
class Heading:
    """`name` and `unit` are keys. `remark` is what stands in final brackets and is no unit."""

    text: str
    name: str
    unit: str = ""
    remark: str = ""

    @classmethod
    def parse(cls, text: str, unit_below: str = "") -> "Heading":
        text = text.strip(' \t"#%')[:200].translate(_WIDE_BRACKETS)
        name, unit, remark = _split(_DISTANCE.sub("", text))
        units = [unit, key(unit_below)]
        if unit:  # As in "x_m (m)".
            shorter, inner, _ = _split(name)
            # In "AF H (dB/m)" and "AF V (dB/m)", the letter is a polarisation.
            if inner and key(shorter) and not (inner in ("h", "v") and unit.startswith("db")):
                name, units = shorter, [*units, inner]
        stated = [unit for unit in dict.fromkeys(units) if unit]
        shown = f"{text} ({unit_below.strip(' ()[]')})" if key(unit_below) else text
        return cls(shown, key(name), " and ".join(stated), key(remark))


def _split(text: str) -> tuple[str, str, str]:
    """The name, the unit's key, and a remark."""
    if quantity := _DECIBELS_OF.fullmatch(text):
        return quantity[1], "db", ""
    bracketed = _BRACKETED.fullmatch(text)
    if bracketed and is_unit(bracketed[2]) and words(bracketed[1])[-1:] != ["db"]:
        return bracketed[1], key(bracketed[2]), ""
    if decibels := _DECIBELS.fullmatch(text):
        before = re.sub(r"\sin\W*$", "", decibels[1])
        return f"{before} {decibels[3]}", key(decibels[2]).replace("per", ""), ""
    if bracketed:
        return text, "", bracketed[2]
    parts = words(text)
    for count in (2, 1):
        unit = "".join(parts[-count:])
        # Two words make a unit only as in V/m: "x_m_m" is not in millimetres.
        if len(parts) >= count and unit in (AMPLITUDE_SCALES if count == 2 else _KNOWN):
            name = parts[:-count]
            return " ".join(name[:-1] if name[-1:] == ["in"] else name), unit, ""
    return text, "", ""
