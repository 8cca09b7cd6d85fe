"""The daemon's three sockets. Nothing here waits for a client."""

import errno
import json
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from socket import AF_UNIX
from socket import socket as Socket
from typing import Any

import zmq

from qc_daemon.config import Config
from qc_daemon.config.schema import Principal
from qc_daemon.errors import UsageError
from qc_daemon.intake.gatekeeper import ANYONE, Gatekeeper
from qc_daemon.intake.incoming import Incoming

EVENT_TOPIC = "!event"
OVERSIZE_MARGIN = 16 * 2**20
"""A frame this far past the limit is still read, to be refused in words. A larger one cuts the connection."""
_MORE_FOLLOWS = int(zmq.SNDMORE | zmq.NOBLOCK)
_GROUP_MESSAGES = 256
_GROUP_BYTES = 16 * 2**20
_LARGE_REPLY = 4096
_UNREAD_BYTES = 16 * 2**20


def send_frames(socket: zmq.Socket[bytes], head: Iterable[bytes], last: bytes | zmq.Frame) -> None:
    """Never blocks. `send_multipart` does the same, but spends most of its time combining flags."""
    for frame in head:
        socket.send(frame, _MORE_FOLLOWS)
    socket.send(last, zmq.NOBLOCK)


def _refuse_to_take_over(endpoint: str) -> None:
    """ZeroMQ removes whatever is at an ipc path, even another daemon's socket or somebody's file."""
    scheme, _, path = endpoint.partition("://")
    if scheme != "ipc" or not Path(path).exists():
        return
    if not Path(path).is_socket():
        raise zmq.ZMQError(errno.EEXIST)
    with Socket(AF_UNIX) as probe:
        probe.setblocking(False)
        # Only a socket that a dead process left behind refuses the connection.
        if probe.connect_ex(path) != errno.ECONNREFUSED:
            raise zmq.ZMQError(errno.EADDRINUSE)


class Sockets:
    """The request, PULL and publish sockets, with their access control."""

    def __init__(self, config: Config, on_denied: Callable[[str], None]) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._context.linger = 0
        self._key = config.resolved.server_key
        self._max_frame = config.limits.message_size + OVERSIZE_MARGIN
        self._on_denied = on_denied
        self._unread: dict[bytes, list[tuple[zmq.MessageTracker, int]]] = {}
        self._gatekeeper = Gatekeeper(self._context, config.resolved.principals) if self._key else None
        self.endpoints: dict[str, str] = {}
        intake = config.intake
        try:
            self._request = self._bind("request", zmq.ROUTER, intake.request)
            self._pull = self._bind("pull", zmq.PULL, intake.pull) if intake.pull else None
            self._publish = self._bind("publish", zmq.PUB, intake.publish) if intake.publish else None
        except UsageError:
            self._context.destroy()
            raise

    def _bind(self, name: str, kind: int, endpoint: str, patience: float = 0) -> zmq.Socket[bytes]:
        socket = self._context.socket(kind)
        socket.setsockopt(zmq.MAXMSGSIZE, 4096 if kind == zmq.PUB else self._max_frame)
        socket.setsockopt(zmq.RCVHWM, 64)
        socket.setsockopt(zmq.SNDHWM, 100_000 if kind == zmq.PUB else 20_000)
        socket.setsockopt(zmq.TCP_KEEPALIVE, 1)
        socket.setsockopt(zmq.TCP_KEEPALIVE_IDLE, 60)
        socket.setsockopt(zmq.IPV6, "[" in endpoint)
        if kind == zmq.ROUTER:
            socket.setsockopt(zmq.ROUTER_MANDATORY, 1)
        if self._key:
            socket.setsockopt(zmq.CURVE_SECRETKEY, self._key.secret)
            socket.setsockopt(zmq.CURVE_SERVER, 1)
            socket.setsockopt(zmq.ZAP_DOMAIN, b"qc-daemon")
        deadline = time.monotonic() + patience
        while True:
            try:
                _refuse_to_take_over(endpoint)
                socket.bind(endpoint.replace("tcp://localhost:", "tcp://127.0.0.1:"))
                break
            except zmq.ZMQError as error:
                if time.monotonic() >= deadline:
                    socket.close()
                    raise UsageError(
                        f"cannot listen on {endpoint} (intake.{name}): {error.strerror}"
                    ) from None
                time.sleep(0.01)
        self.endpoints[name] = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        return socket

    def admit_only(self, principals: Mapping[bytes, Principal]) -> None:
        """Apply a reloaded list of clients."""
        if self._gatekeeper is None:
            return
        revoked = self._gatekeeper.principals.keys() - principals.keys()
        self._gatekeeper.principals = principals
        if "publish" in self.endpoints and (revoked or self._publish is None):
            # PUB cannot drop one subscriber, so all must reconnect and show their keys again.
            if self._publish:
                self._publish.close()
                self._publish = None
            self._publish = self._bind("publish", zmq.PUB, self.endpoints["publish"], patience=5)

    def wait(self, seconds: float, wake_fd: int, *, pull: bool) -> None:
        """Sleep until a message or a wake-up comes, and answer handshakes."""
        poller = zmq.Poller()
        handshakes = self._gatekeeper.socket if self._gatekeeper else None
        for source in (self._request, self._pull if pull else None, handshakes, wake_fd):
            if source is not None:
                poller.register(source, zmq.POLLIN)
        poller.poll(int(seconds * 1000 + 0.999))
        if self._publish:
            # A socket takes on its new connections only when it is used.
            self._publish.getsockopt(zmq.EVENTS)
        for _ in range(_GROUP_MESSAGES):
            if not (self._gatekeeper and self._gatekeeper.socket.poll(0)):
                break
            if (address := self._gatekeeper.answer()) is not None:
                self._on_denied(address)

    def requests(self) -> Iterator[Incoming]:
        """The messages that wait on the request socket."""
        for frames, principal in self._drain(self._request, _GROUP_MESSAGES):
            # REQ ends its envelope with an empty frame; DEALER may leave that out.
            split = frames.index(b"", 1, -1) + 1 if b"" in frames[1:-1] else 1
            reply, peer = partial(self._reply, frames[:split]), frames[0]
            yield Incoming(frames[split:], principal, reply, peer=peer, is_backed_up=self._is_backed_up(peer))

    def pulled(self, most: int) -> Iterator[Incoming]:
        """Up to `most` messages from the PULL socket."""
        if self._pull:
            for frames, principal in self._drain(self._pull, min(most, _GROUP_MESSAGES)):
                yield Incoming(frames, principal, None)

    def _drain(self, socket: zmq.Socket[bytes], most: int) -> Iterator[tuple[list[bytes], Principal]]:
        size = 0
        for _ in range(most):
            try:
                frames = [socket.recv(zmq.NOBLOCK, copy=False)]
            except zmq.Again:
                return
            while frames[-1].more:
                frames.append(socket.recv(copy=False))
            principal = self._gatekeeper.principal_of(frames[-1]) if self._gatekeeper else ANYONE
            if principal is None:
                self._on_denied("a connection whose key was revoked")
            else:
                yield [frame.bytes for frame in frames], principal
            if (size := size + sum(map(len, frames))) > _GROUP_BYTES:
                return

    def _reply(self, envelope: list[bytes], message: Mapping[str, Any]) -> bool:
        """False if the client is gone or is not reading."""
        body = json.dumps(message).encode()
        large = len(body) > _LARGE_REPLY
        last = zmq.Frame(body, copy=False, track=True) if large else body
        try:
            send_frames(self._request, envelope, last)
        except zmq.ZMQError:
            return False
        if isinstance(last, zmq.Frame) and last.tracker:
            self._unread.setdefault(envelope[0], []).append((last.tracker, len(body)))
        return True

    def _is_backed_up(self, peer: bytes) -> bool:
        return sum(size for sent, size in self._unread.get(peer, ()) if not sent.done) > _UNREAD_BYTES

    def forget_read_replies(self) -> None:
        """Stop counting the large replies that have left."""
        unread = {peer: [r for r in replies if not r[0].done] for peer, replies in self._unread.items()}
        self._unread = {peer: replies for peer, replies in unread.items() if replies}

    def publish(self, topic: str, message: Mapping[str, Any]) -> None:
        """Send to the subscribers, if there is a publish socket."""
        if self._publish:
            send_frames(self._publish, [topic.encode()], json.dumps(message).encode())

    def close(self) -> None:
        """Give unsent replies half a second."""
        self._context.destroy(linger=500)
