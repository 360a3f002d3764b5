"""The progress of a scan, as a bar in a terminal and as a few plain lines in a log."""

import sys
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from ..acquisition import Sample
from ..model._units import format_duration
from ._console import tell

_LOG_LINES = 10


class ScanProgress:
    """A consumer. It appears with the first sample, so that earlier warnings stay above it."""

    def __init__(self) -> None:
        self._bar = Progress(
            TextColumn("Scanning"),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("points, {task.description} left"),
            console=Console(stderr=True),
            refresh_per_second=4,
        )
        self._task = self._bar.add_task("")
        self._is_terminal = sys.stderr.isatty()

    def __call__(self, sample: Sample) -> None:
        done, total = sample.index + 1, len(sample.plan)
        left = format_duration(sample.remaining_s)
        if not self._is_terminal:
            if done * _LOG_LINES // total > sample.index * _LOG_LINES // total:
                tell(f"{done:,} of {total:,} points, {left} left")
            return
        self._bar.update(self._task, completed=done, total=total, description=left)
        if done == 1:
            self._bar.start()
        if done == total:
            self._bar.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar.live.is_started:
            self._bar.stop()
