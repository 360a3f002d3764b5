"""What the page shows of a scan's run file."""

import json
import threading
import time
from pathlib import Path

import numpy as np

from ...acquisition._growing_run import GrowingRun
from ...model._arrays import IntArray
from ...model._units import format_frequency
from ...procedures._drift import drift_doubts, drift_in_words, run_drift
from ...procedures._record import Setup
from .._drift_plot import drift_plot
from .._plots import _frequency_axis
from ._figures import Coordinate, lines
from ._pace import Choice, Paced, View
from ._plan_map import PlanMap, position_in_words
from ._sphere import Sphere
from ._summary import setup_of, summary

_CATCHING_UP_S = 0.5


class ScanViews:
    """Safe from any thread. The far field, which is slow, holds up nothing else."""

    def __init__(self, path: Path) -> None:
        self._run = run = GrowingRun(path)
        self._lock = threading.Lock()
        self._paced = {name: Paced() for name in ("map", "trace", "drift", "far")}
        self._setup = Setup.of(run) if setup_of(run).get("kind") == "spherical" else None
        self._map = Sphere(run, self._setup) if self._setup else PlanMap(run.plan)

    def progress(self) -> View:
        with self._lock:
            run, facts = self._run, []
            run.refresh()
            if len(stored := run.stored):
                latest = self._latest(stored)
                positions = zip(run.plan.axes, run.position[latest].tolist(), strict=True)
                places = [position_in_words(axis, x) for axis, x in positions]
                places += [f"path {path}"] if (path := run.plan.path(latest)) else []
                facts = [f"Latest point: {', '.join(places)}"]
            view = summary(run, self._setup.doubts if self._setup else ())
        return view | {
            "unit": "points",
            "done": len(stored),
            "total": len(run.plan),
            "facts": facts,
            "frequencies": [format_frequency(run.sweep.frequency_hz[i]) for i in run.kept],
            "groups": self._map.groups if isinstance(self._map, PlanMap) else [],
        }

    def plot(self, name: str, choice: Choice, *, now: bool = False) -> View:
        """Its "figure" and "caption", if there is one. With `now`, it has every stored point."""
        run, deadline = self._run, time.monotonic() + _CATCHING_UP_S
        with self._lock:
            if now:
                run.refresh()
            while (is_behind := bool(len(run.unread))) and time.monotonic() < deadline:
                run.catch_up()
            done = run.points_done
            version = run.visit_count if name == "drift" else done
        if not done or (is_behind and name != "map"):
            return {"is_behind": is_behind}
        make = {"map": self._near, "trace": self._trace, "drift": self._drift, "far": self._far}
        view = self._paced[name].get(choice, version, lambda: make[name](choice), now)
        return view | {"is_behind": is_behind}

    def _latest(self, points: IntArray) -> int:
        # Of equal times, the last.
        return int(points[::-1][self._run.time_s[points[::-1]].argmax()])

    def _near(self, choice: Choice) -> View:
        run = self._run
        index = run.kept[choice.frequency]
        at = f"at {format_frequency(run.sweep.frequency_hz[index])}"
        with self._lock:
            if isinstance(self._map, Sphere):
                figure = self._map.near_figure(index, choice.phase)
                return {"title": "Near field", "figure": figure, "caption": f"Probe readings {at}."}
            readings = run.values(slice(index, index + 1))[:, 0, 0]
        return {
            "figure": self._map.figure(readings, choice.group, choice.phase),
            "caption": f"Raw readings of {run.sweep.parameters[0]} {at}, with no correction.",
        }

    def _trace(self, choice: Choice) -> View:
        with self._lock:
            point = self._latest(np.flatnonzero(self._run.done))
            traces = self._run.reading(point)
        frequency, title = _frequency_axis(self._run.sweep.frequency_hz)
        series = [
            (name, np.arange(len(frequency)), trace)
            for name, trace in zip(self._run.sweep.parameters, traces, strict=True)
        ]
        return {
            "figure": lines(Coordinate(title, frequency), series, phase=choice.phase),
            "caption": f"Raw readings of point {point + 1:,}.",
        }

    def _drift(self, choice: Choice) -> View:
        with self._lock:
            drift = run_drift(self._run)
            corrected = bool(drift and self._setup and self._setup.correct_drift)
            view: View = {"warnings": drift_doubts(self._run, corrected=corrected)}
        if not drift:
            return view | {"caption": "No clear reference point has been read twice yet."}
        figure = drift_plot(drift, self._run.kept[choice.frequency]).update_layout(height=300)
        return view | {
            "figure": json.loads(str(figure.update_layout(margin_t=30).to_json())),
            "caption": f"Over the whole sweep, {drift_in_words(drift)}.",
        }

    def _far(self, choice: Choice) -> View:
        if not isinstance(self._map, Sphere):
            return {}
        run = self._run
        index = run.kept[choice.frequency]
        with self._lock:
            near, done = self._map.near_field(index), run.points_done
        rest = "The rest count as zero, so lobes and levels will change. " * (done < len(run.plan))
        return {
            "figure": self._map.far_figure(near),
            "caption": f"From {done:,} of {len(run.plan):,} points, at "
            f"{format_frequency(run.sweep.frequency_hz[index])}. {rest}Levels are relative to the "
            "peak, in free space, with no echo or truncation treated. The report has the result.",
        }
