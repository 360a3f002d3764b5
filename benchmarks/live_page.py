"""What the live page, open in Chromium, costs a scan, and how it responds at 100,000 points.

A spherical run of 100,488 points and 201 frequencies is filled to 80%. It is then resumed for a
few seconds at a time, with and without the page. Each sitting with the page includes its heaviest
work: loading, reading every earlier point, and the first far field. A point takes 5 ms.
"""

import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

import instant
import numpy as np
import psutil

from rangekit.acquisition import (
    Bench,
    ScanControl,
    ScanStoppedError,
    resume_scan,
    run_scan,
    two_axis_plan,
)
from rangekit.app import LivePage
from rangekit.model import Axis
from rangekit.procedures._record import Setup

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from browser import chromium, text, until

POINT_S, POINTS, ROUNDS, FILLED = 0.005, 800, 4, 80_000
AXES = dict.fromkeys(("theta", "phi"), Axis(minimum=-5, maximum=365, speed=1e6, acceleration=1e12))
SETUP = Setup(
    kind="spherical",
    name="Benchmark",
    radius_m=10,
    min_sphere_m=3.4,
    conjugate=False,
    channels=["theta", "phi"],
    probe_angles_deg=None,
    switch_paths=None,
)
LONG_TASKS = """
window.longest = 0;
new PerformanceObserver((found) => {
  for (const task of found.getEntries()) window.longest = Math.max(window.longest, task.duration);
}).observe({ type: "longtask" });
"""


class Range(instant.Instant):
    """Stops its scan after `points` sweeps. `marks` are the wall and CPU time of each."""

    def __init__(self, control: ScanControl, points: int, point_s: float) -> None:
        self.at = dict.fromkeys(AXES, 0.0)
        self.marks: list[tuple[float, float]] = []
        self._control, self._points, self._point_s = control, points, point_s

    def measure(self) -> np.ndarray:
        self.marks.append((time.perf_counter(), time.process_time()))
        if len(self.marks) == self._points:
            self._control.stop()
        if self._point_s:
            time.sleep(self._point_s)
        return super().measure()

    def start_move(self, targets: Any) -> None:
        self.at = self.at | targets

    def select(self, path: str) -> None:
        pass

    def scan(self, begin: Callable[..., object]) -> np.ndarray:
        """The wall and CPU time of a point."""
        with suppress(ScanStoppedError):
            begin(Bench(vna=self, positioner=self, switch=self, axes=AXES), control=self._control)
        return np.subtract(self.marks[-1], self.marks[0]) / (len(self.marks) - 1)


def sitting(path: Path, control: ScanControl, points: int = POINTS) -> np.ndarray:
    return Range(control, points, POINT_S).scan(
        lambda bench, control: resume_scan(path, bench, control=control, homed=True)
    )


def watched(path: Path, browser: Any) -> np.ndarray:
    with LivePage() as page:
        browser.get(page.url)
        times_s = sitting(path, page.control)
        browser.get("about:blank")
    return times_s


def response(path: Path, browser: Any) -> None:
    start_s = time.perf_counter()
    with LivePage() as page:
        print(f"The page delays the start by {time.perf_counter() - start_s:.2f} s")
        scan = threading.Thread(target=sitting, args=(path, page.control, 10**6))
        scan.start()
        browser.get(page.url)
        until(lambda: "From" in text(browser, "far"))
        browser.execute_script(LONG_TASKS)
        server, start_s = psutil.Process(page._process.pid), time.perf_counter()
        used_s = sum(server.cpu_times()[:2])
        time.sleep(10)
        share = (sum(server.cpu_times()[:2]) - used_s) / (time.perf_counter() - start_s)
        print(f"Its process: {share:.0%} of a core, {server.memory_info().rss / 1e6:.0f} MB")
        print(f"The browser's longest task: {browser.execute_script('return longest'):.0f} ms")
        for button, headline in (("pause", "Paused"), ("stop", "Stopped")):
            start_s = time.perf_counter()
            browser.find_element("id", button).click()
            until(lambda wanted=headline: text(browser, "headline") == wanted, interval_s=0.02)
            print(f"From a click to '{headline}': {time.perf_counter() - start_s:.2f} s")
        scan.join()
        browser.get("about:blank")


with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, chromium() as browser:
    run, plan = Path(folder) / "run.h5", two_axis_plan(AXES, step_deg=180 / 158)
    Range(ScanControl(), FILLED, 0).scan(
        lambda bench, control: run_scan(
            plan, instant.SWEEP, bench, run, control=control, documents=SETUP.documents
        )
    )
    rounds = np.array([[sitting(run, ScanControl()), watched(run, browser)] for _ in range(ROUNDS)])
    (alone_s, beside_s), (alone_cpu_s, beside_cpu_s) = rounds.T
    ratios = beside_s / alone_s
    print(
        f"A point: {median(alone_s) * 1e3:.2f} ms alone, and with the page {median(ratios):.3f} of "
        f"that (rounds from {ratios.min():.3f} to {ratios.max():.3f})"
    )
    print(
        f"CPU time added to the scan's process: "
        f"{median((beside_cpu_s - alone_cpu_s) / alone_s):.2%} of the scan's duration"
    )
    response(run, browser)
