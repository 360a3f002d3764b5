"""`rangekit batch`."""

import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..model import RangekitError
from ._console import print_rows, tell

if TYPE_CHECKING:
    from ..procedures import BatchEntry


def batch(
    procedures: Annotated[list[Path], Argument(metavar="PROCEDURE.toml...")],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="For the runs, NAME.h5. Default: beside each NAME.toml."),
    ] = None,
) -> None:
    """Check several procedures, then run them in a row. Given again, it goes on."""
    from ..acquisition import ScanControl
    from ..procedures import run_procedures
    from ._outcome_text import present_outcome
    from ._progress import ScanProgress, SolverProgress
    from ._terminal import terminal_operator

    history: list[BatchEntry] = []
    control, show_warning = ScanControl(), warnings.showwarning

    def on_change(entry: "BatchEntry") -> None:
        history.append(entry)
        # A scan that fails leaves its bar on the terminal.
        scanning.__exit__()
        if entry.status in ("checking", "running"):
            tell(f"{entry.status.capitalize()} {entry.procedure}")
        elif entry.status == "failed":
            tell(f"{entry.procedure} failed: {entry.reason}")

    def show_with_name(message: object, *others: Any) -> None:
        show_warning(f"{history[-1].procedure}: {message}" if history else str(message), *others)

    warnings.showwarning = show_with_name
    try:
        with ScanProgress() as scanning, SolverProgress() as solving:
            entries = run_procedures(
                procedures,
                out,
                on_change=on_change,
                on_outcome=partial(present_outcome, solving=solving),
                consumers=[scanning],
                progress=solving,
                control=control,
                terminal=terminal_operator(control),
                notify=tell,
            )
    finally:
        _print_summary([entry for entry in history if entry.status not in ("checking", "running")])
    if left := sum(not entry.is_done for entry in entries):
        raise RangekitError(
            f"{left} of {len(entries)} procedures failed or were not run. Put that right, then "
            "give the same command again."
        )


def _print_summary(entries: list["BatchEntry"]) -> None:
    if entries:
        print("\nSummary")
        print_rows({str(e.procedure): f"{e.status:<7}  {e.reason or e.run}" for e in entries})
