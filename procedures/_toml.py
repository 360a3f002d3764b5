"""Reading station and procedure files, with one clear message for the first mistake."""

import difflib
import re
import tomllib
from collections.abc import Generator, Set
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from ..formats._text import read_text
from ..model import InputError, parse_quantity
from ..model._errors import warn

_VERSION = 1
_ESCAPE_IN_A_PATH = re.compile(
    r"""^[^#'"\n]*"([^"\n]{0,300}(?<!\\)\\[btnfr][^"\n]{0,300}\.\w{2,4})\"""", re.MULTILINE
)
_LEFT_OUT: ContextVar[Set[str]] = ContextVar("left_out", default=frozenset())


def _known_version(version: int) -> int:
    if version != _VERSION:
        raise InputError(f"This rangekit reads version {_VERSION}. Upgrade it to read this file.")
    return version


Version = Annotated[int, AfterValidator(_known_version)]
Frequency = Annotated[
    float, BeforeValidator(partial(parse_quantity, kind="frequency")), Field(gt=0)
]
Coordinate = Annotated[float, BeforeValidator(partial(parse_quantity, kind="length"))]
Length = Annotated[Coordinate, Field(gt=0)]
Point = Annotated[list[Coordinate], Field(min_length=3, max_length=3)]
Angle = Annotated[float, BeforeValidator(partial(parse_quantity, kind="angle"))]
Delay = Annotated[float, BeforeValidator(partial(parse_quantity, kind="time"))]
Duration = Annotated[Delay, Field(ge=0)]
Power = Annotated[float, BeforeValidator(partial(parse_quantity, kind="power")), Field(le=300)]
Level = Annotated[float, BeforeValidator(partial(parse_quantity, kind="ratio"))]
Decibels = Annotated[Level, Field(ge=0)]


class Section(BaseModel):
    """A table whose keys are all known. Quantities are SI, with angles in degrees."""

    model_config = ConfigDict(frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict) and (texts := _LEFT_OUT.get()):
            table = {k: v for k, v in table.items() if not (isinstance(v, str) and v in texts)}
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                close = difflib.get_close_matches(key.lower(), known, n=1)
                remedy = f"Did you mean {close[0]!r}?" if close else f"Use: {', '.join(known)}."
                raise InputError(f"unknown key {key!r}. {remedy}")
        return table


_Section = TypeVar("_Section", bound=Section)


@contextmanager
def leaving_out(texts: Set[str]) -> Generator[None]:
    """Meanwhile, a key whose value is one of these counts as absent."""
    token = _LEFT_OUT.set(texts)
    try:
        yield
    finally:
        _LEFT_OUT.reset(token)


def load_toml(path: Path, schema: type[_Section]) -> tuple[_Section, str]:
    """The file's settings, and its text."""
    text = read_text(path, words_matter=True)
    if name := _ESCAPE_IN_A_PATH.search(text):
        warn(f"{path}: TOML takes a backslash in {name[1]} as an escape. Use forward slashes.")
    return parse_toml(text, path, schema), text


def read_toml(path: Path, wanted: Literal["procedure", "station"]) -> dict[str, Any]:
    """Not yet checked, beyond being the wanted one of these two kinds of file."""
    return _table(read_text(path), path, wanted)


def parse_toml(text: str, path: Path | str, schema: type[_Section]) -> _Section:
    """`path` names the text in messages."""
    wanted = "station" if "recovery" in schema.model_fields else None
    try:
        return schema.model_validate(_table(text, path, wanted))
    except ValidationError as error:
        raise InputError(f"{path}: {_explain(error.errors()[0])}") from None


def _table(text: str, path: Path | str, wanted: str | None) -> dict[str, Any]:
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        where = re.search(r"at line (\d+)", str(error))
        if where and "\xa0" in text.split("\n")[int(where[1]) - 1]:
            raise InputError(
                f"{path}, line {where[1]} is not valid TOML. It has a no-break space, as text "
                "copied from a web page may. Type its spaces again."
            ) from None
        raise InputError(
            f"{path} is not valid TOML: {error}. Put straight quotes round text and round any "
            'value with a unit, as in "2.4 GHz", and write paths with forward slashes.'
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} has a number too long or a list too deep. Correct it.") from None
    has_links = any(isinstance(inner, dict) and "address" in inner for inner in table.values())
    found = "procedure" if "station" in table else "station" if has_links else wanted
    if wanted and found != wanted:
        raise InputError(f"{path} is the wrong kind of file. Give the {wanted} file.")
    return table


def _explain(problem: Any) -> str:
    key = "".join(
        f" (item {part + 1})" if isinstance(part, int) else f".{part}"
        for part in problem["loc"]
        if part != "[key]"
    ).lstrip(".")
    if problem["type"] == "missing":
        return f"{key} is missing. Add it."
    if problem["type"] == "value_error":
        return f"{key}{': ' * bool(key)}{problem['ctx']['error']}"
    wanted = problem["msg"].split(" after validation")[0].replace("Input", "It")
    if problem["type"] in ("model_type", "dict_type"):
        wanted = f"It should be a table: [{key}]"
    return f"{key} is {repr(problem['input'])[:60]}. {wanted}."
