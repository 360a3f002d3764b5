"""Frequencies that a file gives only as free text, as TICRA's do, or not at all."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..model import InputError, parse_quantity
from ..model._arrays import RealArray
from ..model._fields import placeholder_frequencies

_NUMBER = r"(\d+(?:\.\d*)?(?:e[+-]?\d{1,3})?)"
_UNIT = r"([kmgt]?hz)"
_UNIT_FIRST = re.compile(rf"freq\w*\s*[\[(]{_UNIT}[\])]\s*[:=]?\s*{_NUMBER}", re.IGNORECASE)
_UNIT_LAST = re.compile(rf"freq\w*\s*[:=]?\s*{_NUMBER}\s*{_UNIT}", re.IGNORECASE)


def stated_frequency(text: str) -> float | None:
    """From `Freq [GHz]: 1.0` (GRASP) or `Frequency = 1.0E+009 Hz` (FEKO)."""
    text = " ".join(text.split())[:2000]
    if match := _UNIT_FIRST.search(text):
        return parse_quantity(match[2] + match[1], "frequency") or None
    if match := _UNIT_LAST.search(text):
        return parse_quantity(match[1] + match[2], "frequency") or None
    return None


def frequencies_of(
    path: Path, stated: Sequence[float | None], given_hz: Sequence[float] | None
) -> RealArray:
    """The frequency of each pattern in file order: as given, else as stated, else placeholders."""
    if given_hz is not None:
        if not len(given_hz) == len(set(given_hz)) == len(stated) or min(given_hz) <= 0:
            raise InputError(
                f"{path} holds {len(stated)} pattern(s). "
                "Give that many different frequencies, in the file's order."
            )
        return np.array(given_hz, float)
    if None in stated or len(set(stated)) < len(stated):
        return placeholder_frequencies(len(stated))
    return np.array(stated, float)
