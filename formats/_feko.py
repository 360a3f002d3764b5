"""The layout that FEKO's .ffe and .efe files share: blocks of keys, column names and rows."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..model import InputError
from ..model._arrays import ComplexArray, IntArray, RealArray
from ..model._errors import warn
from ._headings import key
from ._lines import Lines
from ._pattern import Frame

_NAMING_KEYS = ("configurationname", "characteristicmodeindex", "requestname")


@dataclass(frozen=True, eq=False)
class Block:
    """One request at one frequency. `keys` and `columns` go by `_headings.key`."""

    path: Path
    keys: dict[str, str]
    columns: list[str]
    rows: RealArray
    line: IntArray

    def __getitem__(self, column: str) -> RealArray:
        if column not in self.columns:
            raise self.error(f"has no column {column}. Export it again, in spherical coordinates")
        return self.rows[:, self.columns.index(column)]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}: the block at line {self.line[0]} {problem}.")

    def numbers(self, name: str, default: list[float]) -> RealArray:
        try:
            found = [float(word) for word in re.findall(r"[^\s(),;]+", self.keys[name])]
        except KeyError:
            found = default
        except ValueError:
            found = []
        if len(found) != len(default) or (np.abs(found) > 1e30).any() or np.isnan(found).any():
            raise self.error(f"has a damaged {name}: {self.keys[name][:60]!r}. Export it again")
        return np.array(found)

    @property
    def frequency_hz(self) -> float | None:
        return float(self.numbers("frequency", [0])[0]) if "frequency" in self.keys else None

    @property
    def tangential(self) -> ComplexArray:
        """Eθ and Eφ, shape (row, 2)."""
        parts = [self[f"ree{name}"] + 1j * self[f"ime{name}"] for name in ("theta", "phi")]
        return np.stack(parts, axis=-1)

    @property
    def frame(self) -> Frame:
        u, v = self.numbers("uvector", [1, 0, 0]), self.numbers("vvector", [0, 1, 0])
        return Frame.of(self.path, self.numbers("origin", [0, 0, 0]), u, np.cross(u, v))


def read_blocks(path: Path, layout: str, file_type: str) -> list[Block]:
    """Every block. A file older than the headers gives one block with no keys or columns."""
    lines = Lines(path, layout, comment="**")
    blocks: list[Block] = []
    while lines.left:
        # Some writers name the request only above its first frequency.
        keys = {k: v for k, v in blocks[-1].keys.items() if k in _NAMING_KEYS} if blocks else {}
        columns: list[str] = []
        while lines.peek().lstrip().startswith("#"):
            text = lines.text().strip().lstrip("#").strip()
            if text.startswith('"'):
                columns = columns or [key(name) for name in re.findall(r'"([^"]*)"', text)]
            elif ":" in text:
                name, _, value = text.partition(":")
                keys[key(name)] = value.strip()
        if key(keys.get("filetype", file_type)) != key(file_type):
            raise InputError(
                f"{path} says that it holds {keys['filetype'][:40]!r}. A {layout} file holds the "
                f"{file_type}: check that it is the file you meant."
            )
        rows, line = lines.table(lines.count_before("#"), len(columns or lines.peek().split()))
        counts = [v for k, v in keys.items() if re.fullmatch(r"noof\w+samples", k)]
        if counts and not _is_product(len(rows), counts) and "excludedfaceskey" not in keys:
            raise lines.error(f"the block has {len(rows):,} rows, not {' × '.join(counts)[:60]}")
        blocks.append(Block(path, keys, columns, rows, line))
    if not blocks:
        raise lines.error("the file has no rows")
    return blocks


def _is_product(rows: int, counts: list[str]) -> bool:
    whole = all(re.fullmatch(r"[0-9]{1,9}", count) for count in counts)
    return whole and np.prod([float(count) for count in counts]) == rows


def one_request(blocks: list[Block], wanted: str | None) -> list[Block]:
    """The blocks of the request named `wanted`, or of the only or the largest one."""
    path, requests = blocks[0].path, _requests(blocks)
    listed = ", ".join(map(repr, list(requests)[:12]))
    if wanted is not None:
        names = [n for n in requests if wanted.lower() in (n.lower(), *n.lower().split("/"))]
        if len(names) != 1:
            raise InputError(f"{path} has no single request {wanted!r}. Choose one of: {listed}.")
        chosen = requests[names[0]]
    elif len(requests) == 1 or _is_one_sweep(blocks):
        chosen = blocks
    else:
        *others, largest = sorted(requests, key=lambda name: len(requests[name][0].rows))
        chosen = requests[largest]
        remedy = "`rangekit convert --request NAME` takes out any one"
        if len(requests[others[-1]][0].rows) == len(chosen[0].rows):
            raise InputError(f"{path} holds several requests: {listed}. {remedy}.")
        warn(f"{path} holds several requests: {listed}. {largest!r} is read; {remedy}.")
    if len({str(block.frame) for block in chosen}) > 1:
        raise InputError(f"{path} changes its frame within a request. Export each on its own.")
    return chosen


def _requests(blocks: list[Block]) -> dict[str, list[Block]]:
    requests: dict[str, list[Block]] = {}
    seen: Counter[tuple[str, float | None]] = Counter()
    for block in blocks:
        name = "/".join(block.keys[part] for part in _NAMING_KEYS if block.keys.get(part))
        # Requests without names show only as a frequency that comes again.
        seen[name, block.frequency_hz] += 1
        repeat = seen[name, block.frequency_hz]
        if repeat > 1 or not name:
            name = f"{name or 'request'}_{repeat}"
        requests.setdefault(name, []).append(block)
    return requests


def _is_one_sweep(blocks: list[Block]) -> bool:
    """Whether the requests are the same but for their frequencies."""
    first = blocks[0]
    return len({block.frequency_hz for block in blocks}) == len(blocks) and all(
        np.array_equal(block.rows[:, :2], first.rows[:, :2]) for block in blocks
    )
