"""Serving a simulated instrument over TCP."""

import errno
import socket
import socketserver
import threading
from contextlib import suppress
from typing import Protocol, Self

from ..model import InputError

_LONGEST_LINE_BYTES = 2**24


class Simulator(Protocol):
    terminator: bytes

    def respond(self, line: str, closing: threading.Event) -> bytes:
        """The reply to one line, if any. Waits end early once `closing` is set."""
        ...


class SimulatorServer:
    """Listens from the moment it is made until `close`. Port 0 takes any free port."""

    def __init__(self, simulator: Simulator, *, port: int = 0, host: str = "127.0.0.1") -> None:
        self.simulator = simulator
        self._closing = threading.Event()
        self._clients: set[socket.socket] = set()
        converse = self._converse

        class Handler(socketserver.BaseRequestHandler):
            def handle(self) -> None:
                converse(self.request)

        class Server(socketserver.ThreadingTCPServer):
            daemon_threads = True
            # On Windows the option would let two servers share a port.
            allow_reuse_address = not hasattr(socket, "SO_EXCLUSIVEADDRUSE")

        try:
            self._server = Server((host, port), Handler)
        except (OSError, OverflowError) as error:
            taken = getattr(error, "errno", None) == errno.EADDRINUSE
            raise InputError(
                f"Cannot listen on {host} port {port}: {'it is in use' if taken else error}. "
                "Choose another port."
            ) from None
        self.host, self.port = host, int(self._server.server_address[1])
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def address(self) -> str:
        """The VISA resource name."""
        return f"TCPIP::{self.host}::{self.port}::SOCKET"

    def close(self) -> None:
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()
        for client in list(self._clients):
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _converse(self, client: socket.socket) -> None:
        self._clients.add(client)
        pending = b""
        with suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while len(pending) < _LONGEST_LINE_BYTES and (received := client.recv(2**16)):
                *lines, pending = (pending + received).split(self.simulator.terminator)
                for line in lines:
                    if reply := self.simulator.respond(line.decode("latin-1"), self._closing):
                        client.sendall(reply)
        self._clients.discard(client)
