"""The transport for VISA resources: raw sockets, VXI-11, HiSLIP, GPIB and USB."""

import select
import socket
import time
from collections.abc import Generator
from contextlib import contextmanager
from typing import Any

import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode

from ._transport import Transport

_CHUNK_BYTES = 2**16


@contextmanager
def _as_os_errors() -> Generator[None]:
    try:
        yield
    except OSError:
        raise
    except pyvisa.VisaIOError as error:
        timed_out = error.error_code == StatusCode.error_timeout
        raise (TimeoutError if timed_out else ConnectionError)(error.description) from error
    except Exception as error:  # The back ends raise plain Exception and ValueError too.
        raise ConnectionError(" ".join(str(error).split())) from error


class VisaTransport(Transport):
    """`library` is a PyVISA back end: "@py" needs no vendor software, "@ivi" uses the vendor's."""

    def __init__(self, address: str, *, timeout_s: float, library: str, baud: int) -> None:
        super().__init__(address, timeout_s=timeout_s)
        self._library, self._baud = library, baud
        self._resource: Any = None
        self._socket: socket.socket | None = None

    def _connect(self) -> None:
        milliseconds = max(1, round(self.timeout_s * 1000))
        with _as_os_errors():
            manager = pyvisa.ResourceManager(self._library)
            self._resource = manager.open_resource(self.address, open_timeout=milliseconds)
            try:
                self._resource.timeout = milliseconds
                self._resource.read_termination = "\n"
                if self._resource.resource_class == "SOCKET":
                    self._prepare_socket()
                    return
                if self.address.upper().startswith("ASRL"):
                    self._resource.baud_rate = self._baud
                if self._was_dropped:
                    self._resource.clear()  # Empties the instrument's own output queue.
            except BaseException:
                self._resource.close()
                raise

    def _prepare_socket(self) -> None:
        """Nagle's algorithm costs 40 ms an exchange, and merges commands."""
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        self._socket = getattr(session, "interface", None)
        if self._socket is None:
            self._resource.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)
            return
        # PyVISA-py rejects the attribute, and gives its writes no deadline.
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.settimeout(self.timeout_s)

    def _disconnect(self) -> None:
        self._resource.close()

    def _send(self, content: bytes) -> None:
        with _as_os_errors():
            if self._socket:
                self._socket.sendall(content)
            else:
                self._resource.write_raw(content)

    def _receive(self, count: int, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        received = bytearray()
        while len(received) < count:
            received += self._read_some(min(count - len(received), _CHUNK_BYTES), deadline)
        return bytes(received)

    def _receive_line(self, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        received = bytearray()
        while not received.endswith(b"\n"):
            received += self._read_some(_CHUNK_BYTES, deadline)
        return bytes(received)

    def _read_some(self, most: int, deadline: float) -> bytes:
        resource = self._resource
        if (left_s := deadline - time.monotonic()) <= 0:
            raise TimeoutError
        try:
            with _as_os_errors(), resource.ignore_warning(StatusCode.success_max_count_read):
                resource.timeout = max(1, round(left_s * 1000))
                return resource.visalib.read(resource.session, most)[0]
        except TimeoutError:
            # PyVISA-py reports a peer that has gone as a time-out.
            readable = self._socket and select.select([self._socket], [], [], 0)[0]
            if readable and not readable[0].recv(1, socket.MSG_PEEK):
                raise ConnectionError("it closed the connection") from None
            raise
