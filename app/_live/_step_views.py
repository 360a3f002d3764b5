"""What the page shows of a step run's file."""

import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...acquisition import StepRun
from ...acquisition._step import Arrays
from ...model._arrays import ComplexArray
from .._plots import _frequency_axis
from ._figures import Coordinate, lines
from ._pace import Choice, View
from ._summary import summary


class _Glimpse(StepRun):
    """With the latest reading's arrays only. On Windows, the run's writer waits for its readers."""

    def _arrays(self, group: Any) -> Arrays:
        is_latest = int(group.name.rpartition("/")[2]) == len(group.parent) - 1
        return super()._arrays(group) if is_latest else {}


def _traces(arrays: Arrays, count: int) -> Iterator[tuple[str, ComplexArray]]:
    """The complex arrays, and those in dBm, that run along a sweep of `count` frequencies."""
    for name, array in arrays.items():
        if count in array.shape and (np.iscomplexobj(array) or name.endswith("_dbm")):
            values = array if np.iscomplexobj(array) else 10 ** (array / 20)
            values = np.moveaxis(values, array.shape.index(count), -1)
            for index in np.ndindex(values.shape[:-1]):
                yield name + "".join(str(i + 1) for i in index), values[index]


class StepViews:
    """Safe from any thread. The file is read only when it has been replaced."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock = path, threading.Lock()
        self._seen: tuple[object, StepRun] | None = None

    def _run(self) -> StepRun:
        with self._lock:
            status = self._path.stat()
            version = status.st_ino, status.st_mtime_ns, status.st_size
            if not self._seen or self._seen[0] != version:
                self._seen = version, _Glimpse(self._path)
            return self._seen[1]

    def progress(self) -> View:
        run = self._run()
        done, doubts, facts = run.done, run.doubts, []
        for latest in run.readings[-1:]:
            # What a step set, such as a distance, as it was read back.
            (setup,) = (step.setup for step in run.steps if step.name == latest.step)
            read = {name: x for name, x in latest.arrays.items() if name in setup and not x.ndim}
            places = [f"{name} {x:.6g}" for name, x in read.items() if x.dtype.kind == "f"]
            facts.append(f"Latest step: {', '.join([latest.step, *places])}")
            if latest.problem and not latest.counts:
                doubts.append(f'The step "{latest.step}" failed its check. {latest.problem}')
        facts += [f"Next: {step.name}" for step in run.steps if step.name not in done][:1]
        progress = {"unit": "steps", "done": len(done), "total": len(run.steps), "facts": facts}
        return summary(run, doubts) | progress

    def plot(self, name: str, choice: Choice, *, now: bool = False) -> View:
        """Only the trace, and only of a reading that holds a sweep."""
        if name != "trace" or not (readings := self._run().readings):
            return {}
        arrays = readings[-1].arrays
        sweeps = [np.ravel(array) for key, array in arrays.items() if key.endswith("frequency_hz")]
        frequency_hz = max(sweeps, key=len, default=np.zeros(0))
        if not (traces := dict(_traces(arrays, len(frequency_hz)))):
            return {}
        frequency, title = _frequency_axis(frequency_hz)
        is_power = all(key.endswith("_dbm") for key in traces)
        return {
            "version": repr((choice, len(readings))),
            "caption": f'Raw readings of the step "{readings[-1].step}".',
            "figure": lines(
                Coordinate(title, frequency),
                [(key, np.arange(len(frequency)), values) for key, values in traces.items()],
                phase=choice.phase and not is_power,
                unit="dBm" if is_power else "dB",
            ),
        }
