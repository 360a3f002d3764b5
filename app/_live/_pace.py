"""Keeping the page's work to a small share of the computer."""

import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

View = dict[str, Any]

_SHARE_OF_A_CORE = 0.04
# More than one, so that windows with different choices do not defeat the pace.
_CHOICES_KEPT = 8


@dataclass(frozen=True)
class Choice:
    """The operator's: a place among the frequencies offered, and among the groups of layers."""

    frequency: int = 0
    group: int = 0
    phase: bool = False


class Paced:
    """A view that follows the run, but rests in proportion to what it last cost."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._made: dict[Hashable, tuple[Hashable, float, View]] = {}

    def get(self, choice: Hashable, version: Hashable, make: Callable[[], View], now: bool) -> View:
        """The result's "version" names what it shows, which unless `now` may be an earlier one."""
        with self._lock:
            made_at, rested_s, view = self._made.pop(choice, (None, 0.0, {}))
            if made_at != version and (now or time.monotonic() >= rested_s):
                start_s = time.thread_time()
                made_at, view = version, _or_fault(make)
                rested_s = time.monotonic() + (time.thread_time() - start_s) / _SHARE_OF_A_CORE
            self._made[choice] = made_at, rested_s, view
            if len(self._made) > _CHOICES_KEPT:
                del self._made[next(iter(self._made))]
            return view | {"version": repr((choice, made_at))}


def _or_fault(make: Callable[[], View]) -> View:
    """A failure must rest too."""
    try:
        return make()
    except Exception as error:
        return {"fault": str(error) or type(error).__name__}
