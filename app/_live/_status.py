"""What the page says of the scan and the range. It calls the range safe only on fresh word."""

import threading
import time
from pathlib import Path
from typing import Any

from ...model._units import format_duration
from ._messages import REPORT_INTERVAL_S, Report

_SILENCE_S = 3.0
_SAFE = "The axes are at rest and RF is off."
# Once a scan has let go of the range, another may take it.
_LEFT_SAFE = "The scan left the axes at rest and RF off. This page no longer follows the range."
_AWAITING = "The axes are at rest and RF is off, until someone answers at the terminal."
_ACTIVE = "The axes may move and RF may be on."
_UNKNOWN = "The range is not known to be safe: check it before entering."

# The headline, what to say of the range unless it was left safe, and the buttons that work.
_PHASES: dict[str, tuple[str, str, tuple[str, ...]]] = {
    "starting": ("Starting", _ACTIVE, ("pause", "stop")),
    "running": ("Measuring", _ACTIVE, ("pause", "stop")),
    "pausing": ("Pausing", f"Not safe yet. {_ACTIVE}", ("continue", "stop")),
    "paused": ("Paused", _SAFE, ("continue", "stop")),
    "waiting": ("Waiting for the operator", _AWAITING, ("pause", "stop")),
    "waiting to pause": ("Waiting for the operator, then pausing", _AWAITING, ("continue", "stop")),
    "stopping": ("Stopping", f"Not safe yet. {_ACTIVE}", ()),
    "over": ("Measured; writing the results", _UNKNOWN, ()),
    "finished": ("Finished", _UNKNOWN, ()),
    "failed a test": ("Finished, and failed a test", _UNKNOWN, ()),
    "stopped": ("Stopped", _UNKNOWN, ()),
    "failed": ("Failed", _UNKNOWN, ()),
    "silent": ("The scan is not answering", _UNKNOWN, ("stop",)),
    "killed": (
        "The scan was killed",
        f"{_ACTIVE} `rangekit resume` makes the range safe, and measures the rest.",
        (),
    ),
}
_WITH_TIME_LEFT = ("running", "pausing", "paused")


class Status:
    def __init__(self) -> None:
        self._report = Report(
            phase="starting",
            was_left_safe=False,
            is_last=False,
            message="",
            run=None,
            has_steps=False,
            time_left_s=None,
            warnings=[],
        )
        self._heard_s = time.monotonic()
        self._changed = threading.Condition()

    @property
    def run(self) -> tuple[Path, bool] | None:
        """Its file, and whether it has steps in place of points."""
        report = self._report
        return (Path(report["run"]), report["has_steps"]) if report["run"] else None

    def hear(self, report: Report) -> None:
        with self._changed:
            self._report, self._heard_s = report, time.monotonic()
            self._changed.notify_all()

    def hang_up(self) -> None:
        if not (report := self._report.copy())["is_last"]:
            report.update({"phase": "killed", "was_left_safe": False, "is_last": True})
            self.hear(report)

    def await_report(self) -> None:
        with self._changed:
            if not self._report["is_last"]:
                self._changed.wait(2 * REPORT_INTERVAL_S)

    def state(self) -> dict[str, Any]:
        with self._changed:
            report, age_s = self._report, time.monotonic() - self._heard_s
        phase, was_left_safe, left_s = (
            report["phase"],
            report["was_left_safe"],
            report["time_left_s"],
        )
        if age_s > _SILENCE_S and not report["is_last"]:
            phase, was_left_safe = "silent", False
        headline, safety, buttons = _PHASES[phase]
        is_timed = left_s is not None and phase in _WITH_TIME_LEFT
        return {
            "phase": phase,
            "headline": headline,
            "was_left_safe": was_left_safe,
            "safety": _LEFT_SAFE if was_left_safe else safety,
            "is_last": report["is_last"],
            "message": report["message"],
            "buttons": buttons,
            "run": report["run"],
            "time_left": format_duration(left_s or 0) if is_timed else None,
            "warnings": report["warnings"],
        }
