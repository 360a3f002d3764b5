"""Writing a table with named columns, for a spreadsheet."""

import csv
import re
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._text import writing

_ROWS_AT_ONCE = 16384


def write_table(path: Path | str, columns: Mapping[str, Any]) -> None:
    """Write columns of equal length as CSV. A complex one becomes NAME_re and NAME_im.

    NaN and None become empty cells. Text that a spreadsheet would run as a formula gets a
    leading apostrophe.
    """
    cells: dict[str, Any] = {}
    for name, values in columns.items():
        if np.iscomplexobj(values):
            cells[f"{name}_re"], cells[f"{name}_im"] = np.real(values), np.imag(values)
        else:
            cells[name] = values
    are_numbers = len(cells) > 1 and all(
        isinstance(values, np.ndarray) and values.dtype.kind in "fiu" for values in cells.values()
    )
    rows = [list(cells), *([] if are_numbers else zip(*cells.values(), strict=True))]
    texts = [[_cell(value) for value in row] for row in rows]
    with writing(Path(path)) as file:
        if not all(cell.isascii() for row in texts for cell in row):
            file.write("\ufeff")  # Without the mark, Excel assumes a legacy code page.
        csv.writer(file, lineterminator="\n").writerows(texts)
        if are_numbers:
            file.writelines(_numeric_blocks(list(cells.values())))


def _numeric_blocks(columns: list[NDArray[Any]]) -> Iterator[str]:
    """The text that `_cell` would give, several times faster and in bounded memory."""
    line = ",".join("%.15g" if values.dtype.kind == "f" else "%d" for values in columns) + "\n"
    for start in range(0, max(map(len, columns)), _ROWS_AT_ONCE):
        block = [values[start : start + _ROWS_AT_ONCE].tolist() for values in columns]
        numbers = tuple(chain.from_iterable(zip(*block, strict=True)))
        yield (line * len(block[0]) % numbers).replace("nan", "")


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else f"{value:.15g}"
    if isinstance(value, str):
        # Spreadsheets of some countries start a new cell at a semicolon, even within quotes.
        return re.sub(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@])", r"\1'", value)
    return "" if value is None else str(value)
