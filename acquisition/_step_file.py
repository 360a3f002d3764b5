"""Writing the file of a step run. docs/run-file.md describes the layout.

Steps are few and may be redone, so the file must grow. Each change is made in a copy, which then
takes its name: a kill leaves the old file or the new, and no reading is ever removed.
"""

import json
import secrets
import shutil
import time
from collections.abc import Generator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..model import RangekitError
from ..model._files import staged
from ._hdf5 import stamp, synced
from ._step import Arrays, Step

FORMAT, VERSION = "rangekit-steps", 1
UNCHECKED, GOOD, ACCEPTED, REJECTED, WITHDRAWN = (
    "unchecked",
    "good",
    "accepted",
    "rejected",
    "withdrawn",
)
# Windows refuses to replace a file while a reader has it open.
_READER_WAIT_S, _LOOK_INTERVAL_S = 5.0, 0.05


def _add_arrays(group: Any, arrays: Arrays) -> None:
    for name, array in arrays.items():
        is_checksummed = bool(np.ndim(array) and np.size(array))
        group.create_dataset(name, data=array, fletcher32=is_checksummed)


def create_step_run(
    path: Path,
    steps: Sequence[Step],
    identities: Mapping[str, str],
    documents: Mapping[str, str],
    inputs: Arrays,
) -> None:
    with staged(path, replace=False) as scratch:
        with h5py.File(scratch, "w-", libver="earliest", locking=False) as file:
            stamp(file, FORMAT, VERSION)
            file["steps"] = json.dumps([asdict(step) for step in steps])
            file["instruments"] = json.dumps({"identities": dict(identities)})
            file.create_group("documents").update(documents)
            _add_arrays(file.create_group("inputs"), inputs)
            for group in ("readings", "results"):
                file.create_group(group)
            file.create_dataset("log", (0,), h5py.string_dtype(), maxshape=(None,))
        synced(scratch)


class Amendment:
    def __init__(self, file: Any) -> None:
        self._file = file

    def add_reading(self, step: str, time_s: float, arrays: Arrays) -> int:
        """Returns its number."""
        number = len(self._file["readings"])
        group = self._file["readings"].create_group(f"{number:06}")
        group.attrs.update(step=step, time_s=time_s, verdict=UNCHECKED, problem="")
        _add_arrays(group, arrays)
        return number

    def set_verdict(self, number: int, verdict: str, problem: str = "") -> None:
        self._file["readings"][f"{number:06}"].attrs.update(verdict=verdict, problem=problem)

    def add_results(self, arrays: Arrays) -> None:
        _add_arrays(self._file["results"], arrays)

    def log(self, time_s: float, text: str) -> None:
        log = self._file["log"]
        log.resize((len(log) + 1,))
        log[-1] = json.dumps([time_s, text])


@contextmanager
def amending(path: Path) -> Generator[Amendment]:
    """The caller holds the run's lock."""
    path = path.resolve()
    scratch = path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")
    try:
        # Opened for writing, so that a file that its owner has protected is not replaced.
        path.open("r+b").close()
        shutil.copy(path, scratch)
        with h5py.File(scratch, "r+", libver="earliest", locking=False) as file:
            yield Amendment(file)
        synced(scratch)
        _replace(scratch, path)
    except (OSError, RuntimeError) as error:
        raise RangekitError(
            f"Cannot write to {path}: {getattr(error, 'strerror', None) or error}. Check the disk, "
            "its free space and the file's permissions."
        ) from error
    finally:
        scratch.unlink(missing_ok=True)


def _replace(scratch: Path, path: Path) -> None:
    deadline_s = time.monotonic() + _READER_WAIT_S
    while True:
        try:
            scratch.replace(path)
            return
        except PermissionError:
            if time.monotonic() > deadline_s:
                raise
            time.sleep(_LOOK_INTERVAL_S)
