"""Reading a run file, whether finished, interrupted or still being written."""

import json
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import numpy as np

from ..model import Sweep
from ..model._arrays import BoolArray, ComplexArray, RealArray
from . import _run_layout as layout
from ._hdf5 import opened
from ._plan import ScanPlan
from ._stored import StoredRun
from ._visits import ReferenceChecks, Visit

_BYTES_AT_ONCE = 2**22


class Run(StoredRun):
    """A run file as it stood when opened. Open it again to see later points.

    `sweep_angles` is None unless the scan was continuous. It then gives, for each point, where the
    turning axis was when the sweep's first frequency began and when its last ended.
    """

    def _read(self, file: Any) -> None:
        instruments = json.loads(file["instruments"][()])
        self.sweep = Sweep(frequency_hz=file["frequency_hz"][()], **instruments["sweep"])
        scan = json.loads(file["scan"][()]) if self.format_version > 1 else {}
        self.requested_sweep = Sweep(**scan["requested_sweep"]) if scan else self.sweep
        self.reference_checks = ReferenceChecks(**scan.get("reference_checks", {}))
        self.plan = ScanPlan(
            continuous=scan.get("continuous"),
            speed=scan.get("speed"),
            axes=tuple(file["plan/axes"].asstr()),
            targets=file["plan/targets"][()],
            paths=tuple(file["plan/paths"].asstr()),
            path_index=file["plan/path_index"][()],
            labels={name: label[()] for name, label in file["plan/labels"].items()},
        )
        # Checksums first: a point that has one by now also has its data.
        self._checksum = file[layout.CHECKSUM][()]
        self.position: RealArray = file[layout.POSITION][()]
        self.time_s: RealArray = file[layout.TIME][()]
        self.sweep_angles: RealArray | None = (
            file[layout.SWEEP_ANGLES][()] if self.plan.continuous else None
        )
        log = file[layout.LOG][()]
        self.log = [
            (float(time_s), text.decode(errors="ignore"))
            for time_s, text in log[log["text"] != b""]
        ]

    @cached_property
    def done(self) -> BoolArray:
        """Which points are stored and match their checksums."""
        done = self._checksum != 0
        columns = [c for c in (self.position, self.time_s, self.sweep_angles) if c is not None]
        rows = max(1, _BYTES_AT_ONCE // (16 * len(self.sweep.frequency_hz)))
        with self._opened() as file:
            for start in range(0, len(done), rows):
                if done[start : start + rows].any():
                    for index, values in enumerate(
                        file[layout.VALUES][start : start + rows], start
                    ):
                        parts = (values, *(column[index] for column in columns))
                        found = layout.checksum(index, *(part.tobytes() for part in parts))
                        done[index] = found == self._checksum[index]
        return done

    @cached_property
    def visits(self) -> list[Visit]:
        """The visits to reference points, in order."""
        visits = []
        with self._opened() as file:
            marks = file[layout.VISIT_CHECKSUM][()] if self.format_version > 1 else []
            for row in np.flatnonzero(marks).tolist():
                values, facts = file[layout.VISIT_VALUES][row], file[layout.VISIT_FACTS][row]
                if layout.checksum(row, values.tobytes(), facts.tobytes()) == marks[row]:
                    point, time_s, after_break = facts.item()
                    visits.append(
                        Visit(
                            point=point, time_s=time_s, after_break=bool(after_break), values=values
                        )
                    )
        return visits

    @property
    def points_done(self) -> int:
        return int(self.done.sum())

    @property
    def points_damaged(self) -> int:
        """Points that were marked as done but no longer match their checksums."""
        return int(np.count_nonzero(self._checksum)) - self.points_done

    @property
    def is_complete(self) -> bool:
        return bool(self.done.all())

    def values(self, frequencies: slice = slice(None)) -> ComplexArray:
        """Raw readings (point, parameter, frequency), with NaN for points that are not done."""
        with self._opened() as file:
            values = file[layout.VALUES][:, :, frequencies]
        values[~self.done] = np.nan
        return values

    def reading(self, point: int) -> ComplexArray:
        """One point's raw readings (parameter, frequency)."""
        with self._opened() as file:
            return (
                file[layout.VALUES][point]
                if self.done[point]
                else np.full(file[layout.VALUES].shape[1:], np.nan, complex)
            )

    def _progress(self) -> dict[str, Any]:
        times = self.time_s[self.done]
        return {
            "points_done": self.points_done,
            "points_total": len(self.plan),
            "points_damaged": self.points_damaged,
            "frequency_hz": list(self.sweep.frequency_hz),
            "duration_s": float(np.ptp(times)) if len(times) else 0.0,
        }

    def _opened(self) -> AbstractContextManager[Any]:
        return opened(self.path, {layout.FORMAT: layout.VERSION}, "a scan")
