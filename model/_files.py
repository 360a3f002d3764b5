"""Writing a file so that it appears whole or not at all, and replaces nothing that matters."""

import os
import secrets
from collections.abc import Generator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ._errors import InputError

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf5(path: Path) -> bool:
    """Whether the file exists and starts as an HDF5 file does."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE


def is_csv(path: Path) -> bool:
    """By its name."""
    return path.name.lower().endswith((".csv", ".csv.gz"))


def require_writable(path: Path, *, replace: bool) -> None:
    """Raise unless a file may be put at `path`. A run file is never replaced."""
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it, or choose another.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    if path.exists() and (not replace or is_hdf5(path)):
        raise InputError(f"{path} exists, and is never overwritten. Choose another name.")


def require_no_input(out: Path, *sources: Path | str | None) -> None:
    for source in sources:
        if source and out.exists() and Path(source).exists() and out.samefile(source):
            raise InputError(f"{out} is also an input, and is never overwritten. Choose another.")


def require_outputs(outputs: Sequence[Path | None], *inputs: Path | str | None) -> None:
    """Raise unless each can be written, and replaces neither an input nor another of them."""
    seen: set[Path] = set()
    for out in filter(None, outputs):
        require_writable(out, replace=True)
        require_no_input(out, *inputs)
        if out.resolve() in seen:
            raise InputError(f"{out} is named for two outputs. Give each its own name.")
        seen.add(out.resolve())


def require_csv(out: Path, *inputs: Path | str | None) -> None:
    if not is_csv(out):
        raise InputError(f"{out} would be a table. End its name in .csv.")
    require_outputs([out], *inputs)


@contextmanager
def staged(path: Path, *, replace: bool) -> Generator[Path]:
    """Yield a scratch path, which becomes `path` only if the block succeeds."""
    require_writable(path, replace=replace)
    scratch = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        yield scratch
        if not replace:
            _claim(scratch, path)
        else:
            scratch.replace(path)
    except FileExistsError:
        require_writable(path, replace=False)
        raise
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"Cannot write {path}: {reason}. Check the folder's permissions and free space, "
            "and that no other program has the file open."
        ) from error
    finally:
        scratch.unlink(missing_ok=True)


def _claim(scratch: Path, path: Path) -> None:
    """Move without replacing, even if another process wants the same name."""
    try:
        os.link(scratch, path)
    except FileExistsError:
        raise
    except OSError:  # FAT and some network shares have no hard links.
        path.touch(exist_ok=False)
        scratch.replace(path)
