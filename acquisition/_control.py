"""Pausing, continuing and stopping a scan from outside it."""

import threading
import time
from pathlib import Path

from ..model import InputError, RangekitError
from ._run_marks import pause_mark
from ._step_run import open_run

_LOOK_INTERVAL_S = 0.2


class ScanStoppedError(RangekitError):
    """A scan was ended by `ScanControl.stop`."""


class ScanControl:
    """For another thread. A pause begins when the point under way is stored; a stop, at once."""

    def __init__(self) -> None:
        self._pause, self._stop = threading.Event(), threading.Event()
        self._next_look_s = 0.0

    def pause(self) -> None:
        self._pause.set()

    def proceed(self) -> None:
        self._pause.clear()

    def stop(self) -> None:
        self._stop.set()

    def _checkpoint(self) -> None:
        if self._stop.is_set():
            raise ScanStoppedError("The scan was stopped on request.")

    def _wants_pause(self, mark: Path) -> bool:
        self._checkpoint()
        if self._pause.is_set():
            return True
        if (now_s := time.monotonic()) < self._next_look_s:
            return False
        self._next_look_s = now_s + _LOOK_INTERVAL_S
        return mark.exists()

    def _sit_out_pause(self, mark: Path) -> None:
        """The one wait with no deadline: the range is safe, and a person decides."""
        while self._pause.is_set() or mark.exists():
            self._stop.wait(_LOOK_INTERVAL_S)
            self._checkpoint()


def _live_status(path: Path) -> str:
    status = open_run(path).status
    if status == "incomplete":
        raise InputError(f"No scan is writing {path}. To go on with it, use `rangekit resume`.")
    if status == "complete":
        raise InputError(f"{path} is complete, so there is nothing to pause or continue.")
    return status


def pause_run(path: Path | str, *, timeout_s: float = 600.0) -> None:
    """Pause the scan that is writing `path`, in any process. Returns once the range is safe."""
    path, deadline = Path(path), time.monotonic() + timeout_s
    _live_status(path)
    pause_mark(path).touch()
    while _live_status(path) != "paused":
        if time.monotonic() > deadline:
            raise RangekitError(
                f"The scan has not paused within {timeout_s:g} s, and may still move. The request "
                "stands: see `rangekit info`."
            )
        time.sleep(_LOOK_INTERVAL_S)


def continue_run(path: Path | str) -> None:
    """End a pause that `pause_run` began."""
    _live_status(path := Path(path))
    if not pause_mark(path).exists():
        raise InputError(f"The scan that is writing {path} was not paused from here.")
    pause_mark(path).unlink(missing_ok=True)
