"""Making every request to stop pass through the scan's clean-up."""

import signal
import threading
from collections.abc import Callable, Generator
from contextlib import contextmanager

# SIGHUP is a closed terminal on POSIX; SIGBREAK is Ctrl-Break on Windows.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def stop_requests() -> Generator[Callable[[], None]]:
    """The first stop signal raises KeyboardInterrupt; later ones wait for the block to end.

    Yields a function to call when clean-up begins, after which even a first signal waits.
    """
    cleaning_up = deferred = False

    def hold() -> None:
        nonlocal cleaning_up
        cleaning_up = True

    def interrupt(*_: object) -> None:
        nonlocal deferred
        if cleaning_up:
            deferred = True
            return
        hold()
        raise KeyboardInterrupt

    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
            # A signal that is ignored (as under nohup) or has the caller's own handler is left so.
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                previous[number] = signal.signal(number, interrupt)
    try:
        yield hold
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    if deferred:
        raise KeyboardInterrupt
