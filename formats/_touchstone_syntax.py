"""Splitting a Touchstone file into comments, options, keywords and rows of numbers.

scikit-rf's reader is not used: it never returns from a file that ends within [Reference], and it
takes numbers as they come, so that a file with the wrong port count can give a wrong network.
"""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from ..model import InputError
from ._text import read_text

_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_KEYWORDS = {
    "version",
    "number of ports",
    "two port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed mode order",
    "network data",
    "noise data",
    "end",
}


@dataclass
class Contents:
    path: Path
    header: list[str] = field(default_factory=list)
    """The comments before the data."""
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, list[float]]] = field(default_factory=list)
    """Each line of network data, after its line number."""
    port_impedances: list[list[float]] = field(default_factory=list)
    """A field solver's comments, one for each frequency."""
    has_options: bool = False
    unit_hz: float = 1e9
    parameter: str = "s"
    form: str = "ma"
    resistance_ohm: list[float] = field(default_factory=lambda: [50.0])

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(
            f"{self.path}{f', line {line}' if line else ''}: {problem}. "
            "Check that it is a complete Touchstone file, or export it again."
        )

    def numbers(self, text: str, line: int | None = None) -> list[float]:
        try:
            numbers = list(map(float, text.split()))
        except ValueError:
            numbers = [math.nan]
        # An exact zero is written as -inf in decibels.
        if "_" in text or not (sum(numbers) < 1e100):
            point = ", with decimal points and spaces between them," if "," in text else ""
            raise self.error(f"expected finite numbers{point} but found {text[:60]!r}", line)
        return numbers

    def count(self, keyword: str) -> int | None:
        text = self.keywords.get(keyword)
        if text is not None and not re.fullmatch(r"0*[1-9][0-9]{0,8}", text):
            raise self.error(f"[{keyword.title()}] must be a positive whole number")
        return None if text is None else int(text)


def read_contents(path: Path) -> Contents:
    contents = Contents(path)
    keyword, informing, in_impedances = "", False, False
    for number, line in enumerate(read_text(path).split("\n"), 1):
        text, _, comment = line.partition("!")
        text = text.strip()
        if not text:
            in_impedances = _take_comment(contents, comment.strip(), in_impedances, number)
        elif match := text[0] == "[" and _KEYWORD.fullmatch(text):
            name = " ".join(re.split(r"[\s_-]+", match[1].strip().lower()))
            if informing or name == "begin information":
                informing = name != "end information"
            elif name not in _KEYWORDS or name in contents.keywords:
                raise contents.error(f"the keyword {text[:40]!r} is unknown or repeated", number)
            else:
                keyword = name
                contents.keywords[name] = match[2].strip()
        elif informing or keyword == "noise data":
            continue
        elif text[0] == "#":
            _take_options(contents, text, number)
        elif keyword in ("reference", "mixed mode order"):
            contents.keywords[keyword] += f" {text}"
        elif keyword == "end":
            raise contents.error("there is more after [End]", number)
        else:
            contents.rows.append((number, contents.numbers(text, number)))
    if not contents.rows:
        raise contents.error("it holds no network data")
    if not contents.has_options:
        raise contents.error("it has no option line, such as '# GHz S MA R 50'")
    return contents


def _take_comment(contents: Contents, comment: str, in_impedances: bool, line: int) -> bool:
    """Returns whether the next comment may carry on a list of port impedances."""
    if not contents.rows:
        contents.header.append(comment)
    elif comment.lower().startswith("port impedance"):
        contents.port_impedances.append(contents.numbers(comment[len("port impedance") :], line))
        return True
    elif in_impedances and re.fullmatch(r"[-+.0-9eE\s]+", comment):
        contents.port_impedances[-1] += contents.numbers(comment, line)
        return True
    return False


def _take_options(contents: Contents, text: str, line: int) -> None:
    before = (contents.unit_hz, contents.parameter, contents.form, contents.resistance_ohm)
    words = text[1:].lower().split()
    while words:
        word = words.pop(0)
        if word in _UNITS:
            contents.unit_hz = _UNITS[word]
        elif word in ("s", "y", "z", "g", "h"):
            contents.parameter = word
        elif word in ("ri", "ma", "db"):
            contents.form = word
        elif word == "r" and words and not words[0].isalpha():
            values = []
            while words and not words[0].isalpha():
                values.append(words.pop(0))
            contents.resistance_ohm = contents.numbers(" ".join(values), line)
        else:
            raise contents.error(f"the option line holds {word[:20]!r}, which is no option", line)
    after = (contents.unit_hz, contents.parameter, contents.form, contents.resistance_ohm)
    if contents.has_options and after != before:
        raise contents.error("a second option line contradicts the first", line)
    contents.has_options = True
