"""Accepting connections, never so many that the ledger and the workers run out of file descriptors."""

import asyncio
import contextlib
import socket
import ssl
from collections.abc import Callable

from qc_daemon.config.access import split_address
from qc_daemon.errors import UsageError
from qc_daemon.monitoring import log

MAX_CONNECTIONS = 256
_HANDSHAKE_SECONDS = 10.0
_PAUSE_AFTER_ERROR = 0.1


class Listener:
    """At the limit, a new connection takes the place of the one whose last request is the oldest."""

    def __init__(self, address: str, tls: ssl.SSLContext | None) -> None:
        host, port = split_address(address)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host.replace("*", ""), port), family=family, backlog=1024)
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (while")[0]
            raise UsageError(f"cannot listen on {address} (intake.http): {cause}") from None
        self._socket.setblocking(False)
        self.tls = tls
        """For the connections still to come, so that a reload can renew the certificate."""
        self.port: int = self._socket.getsockname()[1]
        self.url = f"{'https' if tls else 'http'}://{address.rpartition(':')[0]}:{self.port}"
        self._open: dict[int, socket.socket] = {}

    async def accept_for(self, protocol: Callable[[], asyncio.Protocol]) -> None:
        """Hand each connection to a new `protocol`, until cancelled."""
        with self._socket:
            async with asyncio.TaskGroup() as handshakes:
                while True:
                    try:
                        connection, _ = await asyncio.get_running_loop().sock_accept(self._socket)
                    except OSError as error:
                        log.throttled_warning("http_error", "accept", error=error.strerror)
                        await asyncio.sleep(_PAUSE_AFTER_ERROR)
                        continue
                    self._make_room()
                    self._open.pop(connection.fileno(), None)
                    self._open[connection.fileno()] = connection
                    handshakes.create_task(self._connect(connection, protocol))
                    # `sock_accept` does not yield while clients are waiting.
                    await asyncio.sleep(0)

    async def _connect(self, connection: socket.socket, protocol: Callable[[], asyncio.Protocol]) -> None:
        patience = _HANDSHAKE_SECONDS if self.tls else None
        try:
            await asyncio.get_running_loop().connect_accepted_socket(
                protocol, connection, ssl=self.tls, ssl_handshake_timeout=patience
            )
        except Exception as error:
            # Whatever one client does, the others must still be accepted.
            connection.close()
            log.throttled_warning("http_error", "handshake", error=repr(error))

    def note_request(self, transport: asyncio.BaseTransport | None) -> None:
        """Move a connection to the end of the order in which they are closed."""
        used = transport and transport.get_extra_info("socket")
        if used and (connection := self._open.pop(used.fileno(), None)):
            self._open[used.fileno()] = connection

    def _make_room(self) -> None:
        self._open = {number: other for number, other in self._open.items() if other.fileno() == number}
        if len(self._open) >= MAX_CONNECTIONS:
            with contextlib.suppress(OSError):
                self._open.pop(next(iter(self._open))).shutdown(socket.SHUT_RDWR)
