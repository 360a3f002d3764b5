"""Making a run file whose metadata never has to change.

HDF5 is damaged only by half-written metadata. So every dataset is allocated, contiguously, before
the file gets its name.
"""

import json
import shutil
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..model import InputError, Sweep
from ..model._files import staged
from . import _run_layout as layout
from ._hdf5 import stamp, synced
from ._plan import ScanPlan
from ._visits import ReferenceChecks


def run_size_bytes(plan: ScanPlan, sweep: Sweep, visits: int = 0) -> int:
    """About how large the run file will be."""
    values = 16 * len(sweep.parameters) * len(sweep.frequency_hz)
    labels = sum(label.itemsize for label in plan.labels.values())
    point = values + 16 * len(plan.axes) + labels + 16 + 16 * bool(plan.continuous)
    log = layout.log_entries(len(plan)) * layout.LOG_ENTRY.itemsize
    return len(plan) * point + visits * layout.VISIT_SWEEPS * values + log + 2**16


def require_space(folder: Path, needed_bytes: int) -> int:
    """The free bytes in `folder`, which must be enough."""
    free_bytes = shutil.disk_usage(folder).free
    if free_bytes < needed_bytes:
        raise InputError(
            f"The run needs {needed_bytes / 1e6:,.0f} MB, and {folder.resolve()} has "
            f"{free_bytes / 1e6:,.0f} MB free. Free some space, or choose another disk."
        )
    return free_bytes


def create_run(
    path: Path,
    plan: ScanPlan,
    sweep: Sweep,
    *,
    requested: Sweep,
    checks: ReferenceChecks,
    visits: int,
    identities: Mapping[str, str],
    documents: Mapping[str, str],
    inputs: Mapping[str, NDArray[Any]],
) -> None:
    """`path` must not exist. `sweep` is what the VNA made of the one `requested`."""
    points, shape = len(plan), (len(sweep.parameters), len(sweep.frequency_hz))
    datasets = {
        layout.VALUES: ((points, *shape), "<c16"),
        layout.POSITION: (plan.targets.shape, "<f8"),
        layout.TIME: ((points,), "<f8"),
        layout.CHECKSUM: ((points,), "<u4"),
        layout.VISIT_VALUES: ((visits, layout.VISIT_SWEEPS, *shape), "<c16"),
        layout.VISIT_FACTS: ((visits,), layout.VISIT),
        layout.VISIT_CHECKSUM: ((visits,), "<u4"),
        layout.LOG: ((layout.log_entries(points),), layout.LOG_ENTRY),
    } | ({layout.SWEEP_ANGLES: ((points, 2), "<f8")} if plan.continuous else {})
    with staged(path, replace=False) as scratch:
        require_space(path.parent, run_size_bytes(plan, sweep, visits))
        with h5py.File(scratch, "w-", libver="earliest", locking=False) as file:
            _describe(file, plan, sweep, identities)
            file["scan"] = json.dumps(
                {
                    "continuous": plan.continuous,
                    "speed": plan.speed,
                    "reference_checks": asdict(checks),
                    "requested_sweep": asdict(requested),
                }
            )
            for group, contents in (("documents", documents), ("inputs", inputs)):
                file.create_group(group).update(contents)
            for name, (size, dtype) in datasets.items():
                # Its zeros are written now, which claims the disk.
                early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                file.create_dataset(name, size, dtype, dcpl=early, fill_time="alloc")
        synced(scratch)


def _describe(file: h5py.File, plan: ScanPlan, sweep: Sweep, identities: Mapping[str, str]) -> None:
    stamp(file, layout.FORMAT, layout.VERSION)
    settings = asdict(sweep)
    file["frequency_hz"] = np.array(settings.pop("frequency_hz"))
    file["instruments"] = json.dumps({"identities": dict(identities), "sweep": settings})
    group = file.create_group("plan")
    for name, texts in (("axes", plan.axes), ("paths", plan.paths)):
        group.create_dataset(name, data=np.array(texts, object), dtype=h5py.string_dtype())
    group.update(targets=plan.targets, path_index=plan.path_index)
    group.create_group("labels").update(plan.labels)
