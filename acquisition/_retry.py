"""Trying again after an instrument's error."""

from collections.abc import Callable
from itertools import count
from typing import TypeVar

from ..model import InstrumentError, MotionError, OverloadError

# An overload that comes back is a matter of levels, and is not good for the receiver.
_OVERLOAD_RETRIES = 2
_FIRST_WAIT_S = 0.05

_Result = TypeVar("_Result")


def retry_wait_s(failures: int, longest_s: float) -> float:
    return min(_FIRST_WAIT_S * 2 ** min(failures - 1, 30), longest_s)


def retried(
    action: Callable[[], _Result],
    retries: int,
    before_retry: Callable[[int, InstrumentError], None] = lambda *_: None,
) -> _Result:
    """Call `action` until it works. An error of motion is never retried."""
    overloads = 0
    for failures in count(1):
        try:
            return action()
        except MotionError:
            raise
        except InstrumentError as error:
            overloads += isinstance(error, OverloadError)
            if failures > retries or overloads > _OVERLOAD_RETRIES:
                if failures > 1:
                    error.add_note(f"It was tried {failures} times.")
                raise
            before_retry(failures, error)
    raise AssertionError("count() has no end")


def advice_after(failure: BaseException) -> str:
    """How to get the rest of a run that ended early."""
    if isinstance(failure, OverloadError):
        return (
            " A run keeps its settings and losses, so after changing either, start a new one. "
            "Resume only if the signal was a stray one, and has gone."
        )
    return " `rangekit resume` measures the rest."
