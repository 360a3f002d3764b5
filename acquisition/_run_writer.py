"""Writing a run file so that a kill at any moment leaves it readable.

HDF5 is damaged only by half-written metadata. So every dataset is allocated, contiguously, before
the file gets its name; after that, points go straight to their byte offsets and HDF5 is not used.
"""

import json
import os
import shutil
import threading
import time
from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..model import InputError, RangekitError, Sweep
from ..model._arrays import ComplexArray, RealArray
from ..model._files import staged
from . import _run_layout as layout
from ._plan import ScanPlan

_SYNC_INTERVAL_S = 1.0


def run_size_bytes(plan: ScanPlan, sweep: Sweep) -> int:
    """About how large the run file will be."""
    values = 16 * len(sweep.parameters) * len(sweep.frequency_hz)
    labels = sum(label.itemsize for label in plan.labels.values())
    fixed = layout.LOG_ENTRIES * layout.LOG_ENTRY.itemsize + 2**16
    return len(plan) * (values + 16 * len(plan.axes) + labels + 16) + fixed


def require_space(folder: Path, needed_bytes: int) -> int:
    """The free bytes in `folder`, which must be enough."""
    free_bytes = shutil.disk_usage(folder).free
    if free_bytes < needed_bytes:
        raise InputError(
            f"The run needs {needed_bytes / 1e6:,.0f} MB, and {folder.resolve()} has "
            f"{free_bytes / 1e6:,.0f} MB free. Free some space, or choose another disk."
        )
    return free_bytes


def _allocate(file: h5py.File, name: str, shape: tuple[int, ...], dtype: Any) -> tuple[int, int]:
    """The dataset's byte offset and row size. Its zeros are written now, which claims the disk."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    dataset = file.create_dataset(name, shape, dtype, dcpl=properties, fill_time="alloc")
    return dataset.id.get_offset(), dataset.nbytes // shape[0]


class RunWriter:
    """Creates the file, which must not exist, and then fills it point by point."""

    def __init__(
        self,
        path: Path,
        plan: ScanPlan,
        sweep: Sweep,
        *,
        identities: Mapping[str, str],
        documents: Mapping[str, str],
        inputs: Mapping[str, NDArray[Any]],
    ) -> None:
        self._path = path
        self._shape = len(sweep.parameters), len(sweep.frequency_hz)
        with staged(path, replace=False) as scratch:
            require_space(path.parent, run_size_bytes(plan, sweep))
            with h5py.File(scratch, "w-", libver="earliest", locking=False) as file:
                _describe(file, plan, sweep, identities)
                for group, contents in (("documents", documents), ("inputs", inputs)):
                    file.create_group(group).update(contents)
                self._rows = {
                    name: _allocate(file, name, shape, dtype)
                    for name, shape, dtype in (
                        (layout.VALUES, (len(plan), *self._shape), "<c16"),
                        (layout.POSITION, plan.targets.shape, "<f8"),
                        (layout.TIME, (len(plan),), "<f8"),
                        (layout.CHECKSUM, (len(plan),), "<u4"),
                        (layout.LOG, (layout.LOG_ENTRIES,), layout.LOG_ENTRY),
                    )
                }
            with scratch.open("r+b") as finished:
                os.fsync(finished.fileno())
        self._file = path.open("r+b", buffering=0)
        self._logged = 0
        self._closing = threading.Event()
        self._sync_error: OSError | None = None
        self._syncer = threading.Thread(target=self._keep_syncing, daemon=True)
        self._syncer.start()

    def write(self, index: int, values: ComplexArray, position: RealArray, time_s: float) -> None:
        parts = [
            np.asarray(data, dtype).tobytes()
            for data, dtype in ((values, "<c16"), (position, "<f8"), (time_s, "<f8"))
        ]
        for name, part in zip(layout.POINT_DATA, parts, strict=True):
            self._put(name, index, part)
        # Last, because this is what marks the point as done.
        self._put(layout.CHECKSUM, index, layout.checksum(index, *parts).to_bytes(4, "little"))

    def read(self, index: int) -> tuple[ComplexArray, RealArray, float]:
        """A point that has been written. Safe from any thread."""
        parts = []
        with self._path.open("rb", buffering=0) as file:
            for offset, size in (self._rows[name] for name in layout.POINT_DATA):
                file.seek(offset + index * size)
                parts.append(file.read(size))
        values = np.frombuffer(parts[0], "<c16").reshape(self._shape)
        return values, np.frombuffer(parts[1], "<f8"), float(np.frombuffer(parts[2], "<f8")[0])

    def log(self, text: str) -> None:
        """Add an event. When the log is full, the newest takes the last place."""
        entry = np.array((time.time(), text.encode(errors="replace")), layout.LOG_ENTRY)
        self._put(layout.LOG, min(self._logged, layout.LOG_ENTRIES - 1), entry.tobytes())
        self._logged += 1

    def close(self) -> None:
        self._closing.set()
        self._syncer.join(timeout=60)
        self._file.close()
        if self._sync_error:
            raise self._disk_error(self._sync_error)

    def _put(self, name: str, index: int, content: bytes) -> None:
        offset, size = self._rows[name]
        if len(content) != size:
            raise ValueError(f"A row of {name} takes {size} bytes, not {len(content)}.")
        try:
            if self._sync_error:
                raise self._sync_error
            self._file.seek(offset + index * size)
            left = memoryview(content)
            while left:
                left = left[self._file.write(left) :]
        except OSError as error:
            raise self._disk_error(error) from error

    def _disk_error(self, error: OSError) -> RangekitError:
        return RangekitError(f"Cannot write to {self._path}: {error.strerror}. Check the disk.")

    def _keep_syncing(self) -> None:
        """On its own thread, so that neither a slow disk nor a long move delays the other."""
        closing = False
        while not closing:
            closing = self._closing.wait(_SYNC_INTERVAL_S)
            try:
                os.fsync(self._file.fileno())
            except OSError as error:
                self._sync_error = error


def _describe(file: h5py.File, plan: ScanPlan, sweep: Sweep, identities: Mapping[str, str]) -> None:
    file.attrs.update(
        format=layout.FORMAT,
        format_version=layout.VERSION,
        rangekit_version=version("rangekit"),
        created_utc=datetime.now(UTC).isoformat(timespec="seconds"),
    )
    settings = asdict(sweep)
    file["frequency_hz"] = np.array(settings.pop("frequency_hz"))
    file["instruments"] = json.dumps({"identities": dict(identities), "sweep": settings})
    group = file.create_group("plan")
    for name, texts in (("axes", plan.axes), ("paths", plan.paths)):
        group.create_dataset(name, data=np.array(texts, object), dtype=h5py.string_dtype())
    group.update(targets=plan.targets, path_index=plan.path_index)
    group.create_group("labels").update(plan.labels)
