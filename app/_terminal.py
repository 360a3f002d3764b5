"""A person at the terminal, as the operator of a guided procedure."""

import os
import queue
import sys
import threading
from contextlib import suppress
from functools import cache

from ..acquisition import Operator, Problem, ScanControl, Step
from ..acquisition._step import Decision
from ._console import tell

_LOOK_INTERVAL_S = 0.2


@cache
def _typed_lines() -> queue.Queue[bytes]:
    """Read on a thread, so that a stop from elsewhere is heard while the person is awaited."""
    lines: queue.Queue[bytes] = queue.Queue()

    def read() -> None:
        # Unbuffered: Python cannot exit while a thread holds the lock of sys.stdin.
        with suppress(OSError):
            while line := os.read(sys.stdin.fileno(), 4096):
                lines.put(line)
        lines.put(b"")

    threading.Thread(target=read, daemon=True).start()
    return lines


class _Person:
    def __init__(self, control: ScanControl) -> None:
        self._control = control

    def prepare(self, step: Step) -> None:
        tell(f"  {step.instruction}")
        while answer := self._ask("  RF is off. Press Enter to measure, or q to stop: "):
            if answer in ("q", "quit", "s", "stop"):
                raise KeyboardInterrupt

    def decide(self, step: Step, problem: Problem, failures: int) -> Decision:
        choices: dict[str, tuple[Decision, str]] = {"": ("redo", "Enter to redo it")}
        if problem.earlier:
            one, *more = problem.earlier
            choices["b"] = (
                "back",
                f"b to go back to the {one}" + f" and {len(more)} more" * bool(more),
            )
        if problem.can_accept:
            choices["a"] = "accept", "a to accept it"
        choices["q"] = "stop", "q to stop"
        question = f"  Press {', '.join(words for _, words in choices.values())}: "
        while (answer := self._ask(question)) not in choices:
            pass
        return choices[answer][0]

    def _ask(self, question: str) -> str:
        """This wait has no deadline: the range is safe, and a person decides."""
        lines = _typed_lines()
        # A second press of Enter must not answer a question that has not been seen.
        while not lines.empty():
            if not lines.get():
                raise KeyboardInterrupt
        tell(question, end="")
        try:
            while True:
                self._control._checkpoint()
                with suppress(queue.Empty):
                    if not (line := lines.get(timeout=_LOOK_INTERVAL_S)):
                        raise KeyboardInterrupt
                    return line.decode(errors="replace").strip().lower()
        except BaseException:
            tell("")
            raise


def terminal_operator(control: ScanControl) -> Operator | None:
    """None if there is no terminal to ask at."""
    is_there = all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))
    return _Person(control) if is_there else None
