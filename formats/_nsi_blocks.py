"""The layout of an NSI2000 listing: free-text headers, each followed by blocks of four columns."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..model import InputError, parse_quantity
from ..model._arrays import ComplexArray, RealArray
from ..model._errors import warn
from ._text import read_text

NUMBER = r"[+-]?\d{1,12}(?:[.,]\d{1,20})?"
MARK = "data starts on next line"
_OPENING = re.compile(r"^\W{0,3}(near|far)-field (?:amplitude|phase)", re.IGNORECASE | re.MULTILINE)
_COORDINATE = re.compile(r"([a-z]+) *\( *([a-z]+) *\)")
_PLAIN = str.maketrans("\xa0\u202f−", "  -")
_LONGEST_LINE = 500
_HIGHEST_DB = 300


def number(text: str) -> float:
    return float(text.replace(",", "."))


@dataclass(frozen=True, eq=False)
class Block:
    """One polarisation. `values` is (first coordinate, second coordinate), both rising.

    `names`, `units` and `label` (such as "p-pol" or "pol-1") are in lower case.
    """

    path: Path
    line: int
    header: str
    names: tuple[str, str]
    units: tuple[str, str]
    label: str
    coordinates: tuple[RealArray, RealArray]
    values: ComplexArray

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}")

    def stated(self, pattern: str) -> tuple[str, ...] | None:
        """The groups of the header's first match."""
        match = re.search(pattern, self.header, re.IGNORECASE)
        return match.groups() if match else None

    @property
    def kind(self) -> str | None:
        """ "near" or "far", if the header says."""
        opening = _OPENING.search(self.header)
        return opening[1].lower() if opening else None

    @property
    def beams(self) -> str:
        """The table of selected beams. The user's notes and the probe may name frequencies too."""
        (table,) = self.stated(r"(?s)Selected beam(.*?)(?:Near-field setup|\Z)") or ("",)
        return "\n".join(re.findall(r"(?im)^[ \t\"]*(?:beam|\d).*", table))

    @property
    def stated_shape(self) -> list[int] | None:
        counts = self.stated(
            r"(?s)display setup.{0,300}?#pts *= *(\d{1,9}).{0,300}?#pts *= *(\d{1,9})"
        )
        return [int(count) for count in counts] if counts else None

    @property
    def frequency_hz(self) -> float:
        found = re.findall(rf"(?<![\d.])({NUMBER})[ \t]*([kMGT]?Hz)", self.beams, re.IGNORECASE)
        distinct = {parse_quantity(f"{number(size)} {unit}", "frequency") for size, unit in found}
        if len(distinct) != 1 or min(distinct) <= 0:
            raise self.error(
                "the table of selected beams above these data must state one frequency, above "
                f"zero, and it has {len(distinct)}. List one frequency at a time, with the header."
            )
        return distinct.pop()


def read_beams(path: Path) -> list[dict[str, Block]]:
    """For each frequency, rising, its blocks by label. All have the same coordinates."""
    blocks = _blocks(path)
    first, beams = blocks[0], {}
    for block in blocks:
        if (block.names, block.units, block.values.shape) != (
            first.names,
            first.units,
            first.values.shape,
        ) or not all(map(np.allclose, block.coordinates, first.coordinates)):
            raise block.error(
                f"this block's points differ from those of the block on line {first.line}. "
                "The file may be cut short: list it again."
            )
        if beams.setdefault(block.frequency_hz, {}).setdefault(block.label, block) is not block:
            raise block.error(
                f"this is a second {block.label} block at the same frequency. "
                "Put each beam in a file of its own."
            )
    if len({frozenset(beam) for beam in beams.values()}) > 1:
        raise blocks[-1].error("the frequencies have different polarisations. List them alike.")
    _compare_with_header(first)
    return [beams[frequency_hz] for frequency_hz in sorted(beams)]


def _blocks(path: Path) -> list[Block]:
    lines = [line[:_LONGEST_LINE] for line in read_text(path).translate(_PLAIN).split("\n")]
    marks = [index for index, line in enumerate(lines) if MARK in line.lower()]
    if not marks:
        raise InputError(
            f'{path} has no line that ends "Data starts on next line:". '
            "Give a whole NSI2000 listing, with its header."
        )
    blocks, header, start = [], "", 0
    for mark, following in zip(marks, [*marks[1:], len(lines)], strict=True):
        if (text := "\n".join(lines[start:mark])).strip(' \t\n,;"'):
            header = text
        after = range(mark + 1, following)
        # Only the opening of the next header ends the data, so a damaged row cannot.
        start = next((i for i in after if _OPENING.match(lines[i])), following)
        rows = {i + 1: lines[i] for i in range(mark + 1, start) if lines[i].strip(' \t,;"')}
        blocks.append(_block(path, mark + 1, header, lines[mark].lower(), _table(path, rows)))
    return blocks


def _words(row: str) -> list[str]:
    spaced = row.replace(";", " ").replace('"', " ")
    words = spaced.split()
    if len(words) == 4 and not any(word.endswith(",") for word in words):
        return spaced.replace(",", ".").split()
    # In columns of fixed width, a long negative number can touch the one before it.
    return re.sub(r"(?<=\d)-", " -", spaced.replace(",", " ")).split()


def _table(path: Path, rows: dict[int, str]) -> RealArray:
    table = np.empty((len(rows), 4))
    for index, (line, row) in enumerate(rows.items()):
        try:
            first, second, level, phase = map(float, _words(row))
        except ValueError:
            first = second = level = phase = np.nan
        if not (abs(first) + abs(second) + abs(phase) < 1e9 and level < _HIGHEST_DB):
            raise InputError(
                f"{path}, line {line}: expected two coordinates, a level in dB and a phase, but "
                f"found {row.strip()[:60]!r}. Mend the line, or list the data again."
            )
        table[index] = first, second, level, phase
    return table


def _block(path: Path, line: int, header: str, heading: str, table: RealArray) -> Block:
    columns = _COORDINATE.findall(heading)[:2]
    label = re.search(r"amp.*phase.*?\b([a-z]-pol|pol-\d)\b", heading)
    if len(columns) < 2 or not label:
        raise InputError(
            f"{path}, line {line}: expected two coordinates with units, then Amp, Phase and a "
            "polarisation. List amplitude in dB and phase, against X and Y or against two angles."
        )
    (first, row), (second, column) = (np.unique(table[:, i], return_inverse=True) for i in (0, 1))
    cells = len(first) * len(second)
    if not 0 < cells == len(table) == len(np.unique(row * len(second) + column)):
        raise InputError(
            f"{path}, line {line}: the {len(table):,} rows that follow do not fill a grid of "
            f"{len(first):,} × {len(second):,} points once. The file may be cut short or damaged: "
            "list it again."
        )
    values = np.empty((len(first), len(second)), complex)
    values[row, column] = 10 ** (table[:, 2] / 20) * np.exp(1j * np.radians(table[:, 3]))
    names, units = zip(*columns, strict=True)
    return Block(path, line, header, names, units, label[1], (first, second), values)


def _compare_with_header(block: Block) -> None:
    if (counts := block.stated_shape) and sorted(counts) != sorted(block.values.shape):
        rows, columns = block.values.shape
        warn(
            f"The header of {block.path} states {counts[0]} × {counts[1]} points, but it lists "
            f"{rows} × {columns}. Check that the file is not cut short."
        )
