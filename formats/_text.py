"""The one place where text files are opened."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Generator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

from ..model import InputError
from ..model._errors import warn
from ..model._files import staged

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Fortran may write D for E, and drops the letter from an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]([+-]?\d+)|([+-]\d{3}))$")


def read_text(path: Path, *, words_matter: bool = False) -> str:
    """The file's text with LF line ends, whether gzipped or not and however Windows encoded it.

    A legacy code page can only be guessed. That cannot change a number, but if `words_matter`
    it gets a warning.
    """
    try:
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path} is a damaged or unfinished gzip file. Copy it again.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a readable file.") from None
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
        if words_matter and "\0" not in text:
            warn(f"{path} was read as Windows-1252, which may garble names. Save it as UTF-8.")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Check that it is the file you meant.")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _encoding(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and len(content) >= 4:
        # UTF-16 without its mark shows as a zero beside each ASCII character.
        if content[1:4:2] == b"\0\0":
            encoding = "utf-16-le"
        elif content[0:4:2] == b"\0\0":
            encoding = "utf-16-be"
    return encoding


@contextmanager
def writing(path: Path) -> Generator[TextIO]:
    """A text file that appears only when complete. A name ending in .gz is compressed."""
    with staged(path, replace=True) as scratch, ExitStack() as stack:
        stream = stack.enter_context(scratch.open("wb"))
        if path.suffix.lower() == ".gz":
            stream = stack.enter_context(gzip.GzipFile(path.name, "wb", 1, stream))
        yield stack.enter_context(io.TextIOWrapper(stream, encoding="utf-8", newline="\n"))


class Lines:
    """A cursor over a file of fixed layout, whose errors name the line."""

    def __init__(self, path: Path, layout: str) -> None:
        self._path, self._layout = path, layout
        self._lines = read_text(path).rstrip().split("\n")
        self.taken = 0

    @property
    def left(self) -> int:
        return len(self._lines) - self.taken

    def error(self, problem: str) -> InputError:
        return InputError(
            f"{self._path}, line {self.taken}: {problem}. "
            f"Check that it is a complete {self._layout} file, or export it again."
        )

    def text(self) -> str:
        if not self.left:
            raise self.error("the file ends too soon")
        self.taken += 1
        return self._lines[self.taken - 1]

    def numbers(self, count: int, *, at_most: int | None = None) -> list[float]:
        """The first `count` numbers of the next line."""
        line = self.text()
        words = line.replace(",", " ").split()
        numbers = [_fortran_number(word) for word in words[:count]]
        if not count <= len(words) <= (at_most or count) or not all(
            abs(number) < 1e100 for number in numbers
        ):
            raise self.error(f"expected {count} finite numbers but found {line.strip()[:60]!r}")
        return numbers


def _fortran_number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        repaired = _FORTRAN_EXPONENT.sub(lambda match: f"e{match[1] or match[2]}", word)
        return _fortran_number(repaired) if repaired != word else float("nan")
