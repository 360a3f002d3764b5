"""Lines and counted bytes out of a link that delivers whatever has arrived."""

import time
from abc import abstractmethod

from ._transport import Transport

_LONGEST_LINE_BYTES = 2**28


class BufferedTransport(Transport):
    """A subclass empties `_unread` when it connects."""

    _unread: bytearray

    @abstractmethod
    def _read_some(self, timeout_s: float) -> bytes:
        """What arrives first. It may give up early, with nothing."""

    def _receive(self, count: int, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        while len(self._unread) < count:
            self._await_more(deadline)
        return self._take(count)

    def _receive_line(self, timeout_s: float) -> bytes:
        return self._receive_until((b"\n",), timeout_s)

    def _receive_until(self, ends: tuple[bytes, ...], timeout_s: float) -> bytes:
        deadline, searched = time.monotonic() + timeout_s, 0
        while not (
            stops := [
                at + len(end) for end in ends if (at := self._unread.find(end, searched)) >= 0
            ]
        ):
            if len(self._unread) > _LONGEST_LINE_BYTES:
                raise ConnectionError("its reply has no end")
            # An end may have arrived in part.
            searched = max(0, len(self._unread) - max(map(len, ends)))
            self._await_more(deadline)
        return self._take(min(stops))

    def _await_more(self, deadline: float) -> None:
        if (left_s := deadline - time.monotonic()) <= 0:
            raise TimeoutError
        self._unread += self._read_some(left_s)

    def _take(self, count: int) -> bytes:
        taken = bytes(self._unread[:count])
        del self._unread[:count]
        return taken
