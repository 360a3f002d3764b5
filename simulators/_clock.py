"""Simulated time."""

import threading
import time


class Clock:
    """Runs `speedup` times faster than the wall clock, from zero."""

    def __init__(self, speedup: float = 1.0) -> None:
        self.speedup = speedup
        self._start = time.perf_counter()

    def now(self) -> float:
        return (time.perf_counter() - self._start) * self.speedup

    def nap(self, until_s: float, cancelled: threading.Event) -> None:
        """Sleep toward `until_s`, but only briefly: the caller's reason to wait may change."""
        if (left_s := (until_s - self.now()) / self.speedup) > 0 and not cancelled.is_set():
            time.sleep(min(left_s, 0.02))
