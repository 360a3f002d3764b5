"""The scan's side of the live page: starting its process, reporting to it and obeying its buttons.

The page has a process of its own, so that neither its work nor its faults can reach the scan.
"""

import json
import logging
import os
import subprocess
import sys
import threading
import warnings
from contextlib import suppress
from typing import IO, Any, Self

from ...acquisition import ScanControl, ScanStoppedError
from ...model import InputError, RangekitError, RangekitWarning
from .._console import error_in_words
from ._messages import BUTTONS, FAREWELL_S, REFUSED, REPORT_INTERVAL_S, SERVING, Report

_START_S = 60.0
_MOST_WARNINGS = 50
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class LivePage:
    """Serves a page at `url` for the length of a `with` block, and tells there how that ended.

    The page follows whichever scan is given its `control`. `port` is on 127.0.0.1; 0 is a free one.
    """

    url: str

    def __init__(self, *, port: int = 0) -> None:
        if not 0 <= port < 2**16:
            raise InputError(f"There is no port {port}. Use 1 to 65535, or 0 for any free one.")
        self.control = ScanControl()
        self._port = port
        self._warnings: list[str] = []
        self._error: BaseException | None = None
        self._greeting, self._last_phase, self._conclusion = "", "finished", ""
        self._greeted, self._ended = threading.Event(), threading.Event()

    def __enter__(self) -> Self:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", str(__package__), str(self._port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
        self._threads = [
            threading.Thread(target=work, args=(pipe,), name="live page", daemon=True)
            for work, pipe in (
                (self._keep_listening, self._process.stdout),
                (self._keep_reporting, self._process.stdin),
            )
        ]
        try:
            for thread in self._threads:
                thread.start()
            self.url = self._address()
        except BaseException:
            self._close(0)
            raise
        self._show_warning, warnings.showwarning = warnings.showwarning, self._relay_warning
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        warnings.showwarning = self._show_warning
        self._error = error
        self._close(FAREWELL_S + 1)

    def conclude(self, message: str, *, failed: bool = False) -> None:
        """What the page says when the block ends with no error. `failed` is a test's verdict."""
        self._conclusion, self._last_phase = message, "failed a test" if failed else "finished"

    def _address(self) -> str:
        self._greeted.wait(_START_S)
        if self._greeting.startswith(SERVING):
            return self._greeting.removeprefix(SERVING)
        if self._greeting.startswith(REFUSED):
            raise InputError(
                f"The live page cannot use port {self._port}: "
                f"{self._greeting.removeprefix(REFUSED)}. Choose another port, or none."
            )
        raise RangekitError(
            f"The live page did not start ({self._greeting or 'no answer'}), and nothing has "
            "moved. Install rangekit again, or scan without the page."
        )

    def _close(self, wait_s: float) -> None:
        self._ended.set()
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(wait_s)
        finally:
            self._process.kill()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_START_S)
        for thread in self._threads:
            thread.join(1)

    def _relay_warning(self, message: Any, category: type[Warning], *place: Any) -> None:
        if issubclass(category, RangekitWarning):
            self._note(str(message))
        self._show_warning(message, category, *place)

    def _note(self, warning: str) -> None:
        self._warnings = [*dict.fromkeys([*self._warnings, warning])][-_MOST_WARNINGS:]

    def _report(self, is_last: bool) -> Report:
        phase, state = self.control._state()
        error = self._error or (state and state.failure)
        message = state.request if state else ""
        if phase == "waiting" and self.control._pause.stands():
            phase = "waiting to pause"
        was_left_safe = phase == "over" and bool(state and state.is_safe)
        if isinstance(error, ScanStoppedError | KeyboardInterrupt):
            phase = "stopped"
        elif error:
            phase = "failed"
        elif is_last:
            phase, message = self._last_phase, self._conclusion
        return {
            "phase": phase,
            "was_left_safe": was_left_safe,
            "is_last": is_last,
            "message": error_in_words(error).removeprefix("Error: ") if error else message,
            "run": state and str(state.path.resolve()),
            "has_steps": bool(state and state.has_steps),
            "time_left_s": state and state.time_left_s(),
            "warnings": self._warnings,
        }

    def _keep_reporting(self, pipe: IO[bytes]) -> None:
        """A page that has hung fills the pipe, and holds up only this thread."""
        with suppress(OSError), pipe:
            is_last = False
            while not is_last:
                is_last = self._ended.wait(REPORT_INTERVAL_S)
                pipe.write(json.dumps(self._report(is_last)).encode() + b"\n")
                pipe.flush()

    def _keep_listening(self, pipe: IO[bytes]) -> None:
        control = self.control
        actions = dict(zip(BUTTONS, (control.pause, control.proceed, control.stop), strict=True))
        with pipe:
            for line in (raw.decode(errors="replace").strip() for raw in pipe):
                if line in actions:
                    try:
                        actions[line]()
                    except OSError as error:
                        self._note(f"The {line} button failed. {error_in_words(error)}")
                elif not self._greeted.is_set():
                    # Of a failure to start, the last line says most.
                    self._greeting = line
                    if line.startswith((SERVING, REFUSED)):
                        self._greeted.set()
        self._greeted.set()
        if self._greeting.startswith(SERVING) and not self._ended.is_set():
            logging.getLogger("rangekit").warning(
                "The live page has failed. The scan is not affected, and `rangekit pause`, "
                "`rangekit continue` and Ctrl-C still work."
            )
