"""The cells of a table, however a program or a spreadsheet saved them."""

import csv
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..model import InputError
from ..model._arrays import RealArray
from ._headings import Heading, is_unit, key
from ._text import read_text

_DELIMITERS = ("\t", ";", ",", "|", None)
_HEADER_WITHIN_LINES = 500
_LONGEST_HEADER = 20_000
# Such a row starts like a comment, but is a row whose first number is lost.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0¡¿]+[!?]|#{3,})\"?(\s*[,;|]|\s+[-+.\d])")
_LIKE_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?![\deE])")
_NUMBER = re.compile(r"\s*[-+−]?[.,]?\d[\d.,]*([eE][-+−]?\d+)?\s*")
_BLANK = {"", "-", "--", "–", "—", "nan", "n/a", "na", "none"}
_PADDING = ' \t\xa0,;|"'


class Sheet:
    """A table under the first line whose headings lack nothing.

    `lacking` names the wanted columns that are not among the headings that it is given.
    """

    def __init__(
        self, path: Path, lacking: Callable[[list[Heading]], list[str]], example: str
    ) -> None:
        self.path = path
        lines = read_text(path).split("\n")
        header, first, self._delimiter, self.headings = _find_header(path, lines, lacking, example)
        repeated = {key(line) for line in lines[header:first]}
        kept = [
            index
            for index in range(first, len(lines))
            if (line := lines[index].strip(_PADDING))
            and (line[0] != "#" or _SPREADSHEET_ERROR.match(line))
            and not (line[0].isalpha() and key(line) in repeated)
        ]
        if not kept:
            raise InputError(f"{path} has a header but no rows. Export it again.")
        self.line = np.array(kept) + 1
        self._rows = [lines[index].replace("−", "-").replace("\xa0", " ") for index in kept]
        self._may_have_commas = self._delimiter != ","
        if any('"' in row for row in self._rows):
            self._rows = ["\t".join(_cells(row, self._delimiter)) for row in self._rows]
            self._delimiter, self._may_have_commas = "\t", True
        self._require_no_wide_rows()

    def _require_no_wide_rows(self) -> None:
        """More cells than names would shift numbers into the wrong columns."""
        delimiter, width = self._delimiter, len(self.headings)
        for row, line in zip(self._rows, self.line.tolist(), strict=True):
            may_be_wide = delimiter is None or row.count(delimiter) >= width
            if may_be_wide and "".join(row.split(delimiter)[width:]).strip():
                raise InputError(
                    f"{self.path}, line {line}: more cells than the header has names. Remove the "
                    "extra cells; if they come from decimal commas, save with decimal points."
                )

    def texts(self, position: int) -> list[str]:
        cells = (row.split(self._delimiter)[position : position + 1] for row in self._rows)
        return ["".join(cell).strip() for cell in cells]

    def numbers(self, positions: Sequence[int], may_be_blank: Sequence[int] = ()) -> RealArray:
        """Finite numbers (row, column); NaN for an empty cell in a column that may have them."""
        rows = self._with_decimal_points(positions) if self._may_have_commas else self._rows
        try:
            table = np.loadtxt(
                rows, delimiter=self._delimiter, usecols=positions, ndmin=2, comments=None
            )
            if len(table) == len(rows) and (np.abs(table) < 1e100).all():
                return table
        except ValueError:
            pass
        table = np.empty((len(rows), len(positions)))
        for index, row in enumerate(rows):
            cells = row.split(self._delimiter)
            for column, position in enumerate(positions):
                cell = cells[position].strip() if position < len(cells) else ""
                blank = position in may_be_blank and cell.lower() in _BLANK
                table[index, column] = np.nan if blank else self._number(cell, index, position)
        return table

    def _number(self, cell: str, row: int, position: int) -> float:
        try:
            if cell.isascii() and "_" not in cell and abs(float(cell)) < 1e100:
                return float(cell)
        except ValueError:
            pass
        found = f"is {cell[:40]!r}, not a finite number" if cell else "is empty"
        raise InputError(
            f"{self.path}, line {self.line[row]}: {self.headings[position].text} {found}. "
            "Correct it, or measure that point again."
        )

    def _with_decimal_points(self, positions: Sequence[int]) -> list[str]:
        if not any("," in row for row in self._rows):
            return self._rows
        body = "\n".join(self._rows)
        if "." in body and _LIKE_THOUSANDS.search(body):
            numbers = " ".join(cell for position in positions for cell in self.texts(position))
            if "." in numbers and "," in numbers and _LIKE_THOUSANDS.search(numbers):
                raise InputError(
                    f"{self.path} has both points and commas in its numbers, so either could be "
                    "the decimal sign. Save it without thousands separators."
                )
        return body.replace(",", ".").split("\n")


def _cells(line: str, delimiter: str | None) -> list[str]:
    if '"' not in line:
        return line.split(delimiter)
    try:
        cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.replace("\t", " ") for cell in cells]


def _names(line: str, delimiter: str | None) -> list[str]:
    line = line.lstrip("#%/! ") if delimiter is None else line
    if delimiter is not None or '"' in line:
        return _cells(line, delimiter)
    if len(names := re.split(r"\s{2,}(?![\s(\[])", line.strip())) > 1:
        return names
    return re.split(r"\s+(?![\s(\[])", line.strip())


def _headings(line: str, below: str, delimiter: str | None) -> tuple[list[Heading], bool]:
    """The headings, and whether the line below holds their units."""
    names = _names(line, delimiter)
    units = _cells(below.lstrip("#"), delimiter)
    has_units = any(map(is_unit, units)) and not any(
        _NUMBER.fullmatch(unit) and unit.strip() != "1" for unit in units
    )
    if has_units and delimiter is None and len(units) != len(names):
        has_units = False
    units = [*units, *[""] * len(names)] if has_units else [""] * len(names)
    headings = [Heading.parse(name, unit) for name, unit in zip(names, units, strict=False)]
    while headings and not key(headings[-1].text):
        headings.pop()
    return headings, has_units


def _find_header(
    path: Path, lines: list[str], lacking: Callable[[list[Heading]], list[str]], example: str
) -> tuple[int, int, str | None, list[Heading]]:
    """The header's line, the first line below it and its units, the delimiter, the headings."""
    wanted = missing = lacking([])
    filled = [
        (index, line[:_LONGEST_HEADER])
        for index, line in enumerate(lines[:_HEADER_WITHIN_LINES])
        if line.strip(_PADDING)
    ]
    found = None
    for (index, line), (next_index, below) in zip(filled, [*filled[1:], (0, "")], strict=False):
        if not re.search(r"[^\W\d_eE]", line):
            if found:
                break
            continue
        for delimiter in _DELIMITERS:
            if delimiter is None or delimiter in line:
                headings, has_units = _headings(line, below, delimiter)
                missing = min(missing, absent := lacking(headings), key=len)
                # A title can name the columns too, so a later line with all the names wins,
                # unless it is the line of units or stands below rows.
                if not absent and not (found and index < found[1]):
                    found = index, (next_index if has_units else index) + 1, delimiter, headings
                    break
        else:
            if found and sum(map(bool, map(_NUMBER.fullmatch, _cells(line, found[2])))) > 1:
                break
    if found:
        return found
    problem = "no header" if missing == wanted else f"no column {', '.join(missing)}"
    raise InputError(f"{path} has {problem}. Its header must name: {example}")
