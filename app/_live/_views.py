"""What the page shows of a scan's run file."""

import json
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...acquisition import _run_layout as layout
from ...acquisition._growing_run import GrowingRun
from ...model._arrays import IntArray
from ...model._units import format_frequency
from ...procedures._drift import drift_doubts, drift_in_words, run_drift
from ...procedures._record import Setup
from .._drift_plot import drift_plot
from .._plots import _frequency_axis
from ._figures import Coordinate, lines
from ._pace import Paced, View
from ._plan_map import PlanMap, position_in_words
from ._sphere import Sphere

_CATCHING_UP_S = 0.5
_EVENTS_SHOWN = 8
_MOST_TRACES = 16
# Any other event is a warning. How a scan ended is the page's headline, or past.
_ROUTINE = (layout.RETRY, layout.RESUMED, layout.FINISHED, layout.STOPPED, "Paused", "Continued")
_ROUTINE_WORDS = (" repeats with an error", "before entering the range", " turns at ")


@dataclass(frozen=True)
class Choice:
    """The operator's: a place among the frequencies offered, and among the groups of layers."""

    frequency: int = 0
    group: int = 0
    phase: bool = False


def _warnings_in(events: list[str]) -> list[str]:
    retries = [text for text in events if text.startswith(layout.RETRY)]
    unusual = [
        text
        for text in dict.fromkeys(events)
        if not (text.startswith(_ROUTINE) or any(words in text for words in _ROUTINE_WORDS))
    ]
    count = [f"Retries so far: {len(retries):,}. The latest: {text}" for text in retries[-1:]]
    return count + unusual[-_EVENTS_SHOWN:]


class Views:
    """Safe from any thread. The far field, which is slow, holds up nothing else."""

    def __init__(self, path: Path) -> None:
        self._run = run = GrowingRun(path)
        self._lock = threading.Lock()
        self._paced = {name: Paced() for name in ("map", "trace", "drift", "far")}
        facts = json.loads(run.documents.get("setup.json", "{}"))
        self._name = facts.get("name") or path.name
        self._setup = Setup.of(run) if facts.get("kind") == "spherical" else None
        self._map = Sphere(run, self._setup) if self._setup else PlanMap(run.plan)

    def progress(self) -> View:
        with self._lock:
            run, facts = self._run, []
            run.refresh()
            if len(stored := run.stored):
                latest = self._latest(stored)
                positions = zip(run.plan.axes, run.position[latest].tolist(), strict=True)
                places = [f"{axis} {position_in_words(axis, x)}" for axis, x in positions]
                places += [f"path {path}"] if (path := run.plan.path(latest)) else []
                facts = [f"Latest point: {', '.join(places)}"]
            events = [text for _, text in run.log]
        is_simulated = any("SIMULATED" in identity for identity in run.identities.values())
        return {
            "name": self._name,
            "notice": "Replayed from a recording."
            if run.is_replay
            else "The instruments are simulated." * is_simulated,
            "can_pause": not run.is_replay,
            "done": len(stored),
            "total": len(run.plan),
            "facts": facts,
            "events": events[-_EVENTS_SHOWN:],
            "warnings": [*(self._setup.doubts if self._setup else ()), *_warnings_in(events)],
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
            traces = self._run.reading(point)[:_MOST_TRACES]
        frequency, title = _frequency_axis(self._run.sweep.frequency_hz)
        series = [
            (name, np.arange(len(frequency)), trace)
            for name, trace in zip(self._run.sweep.parameters, traces, strict=False)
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
