"""What the scan's process and the page's say to each other: a line at a time, over pipes."""

from typing import TypedDict

BUTTONS = ("pause", "continue", "stop")
# How the page's first line begins. The rest is its address, or why it has none.
SERVING, REFUSED = "serving ", "refused "

REPORT_INTERVAL_S = 0.25
# How long an open page has to fetch the last of the run, once the job has ended.
FAREWELL_S = 8.0


class Report(TypedDict):
    """From the scan's process. `_status.py` lists the phases."""

    phase: str
    was_left_safe: bool
    is_last: bool
    message: str
    run: str | None
    has_steps: bool
    time_left_s: float | None
    warnings: list[str]
