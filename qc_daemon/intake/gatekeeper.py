"""Who may connect: the answer to ZeroMQ's authentication requests (ZAP, RFC 27)."""

from collections.abc import Mapping

import zmq
from zmq.utils import z85

from qc_daemon.config.schema import Principal

_ZAP_ENDPOINT = "inproc://zeromq.zap.01"
ANYONE = Principal("anonymous", frozenset({"read", "submit", "operate"}))


class Gatekeeper:
    """With no handler, CURVE would admit every key, so this is bound before any other socket."""

    def __init__(
        self, context: zmq.Context[zmq.Socket[bytes]], principals: Mapping[bytes, Principal]
    ) -> None:
        self.principals = principals
        self.socket = context.socket(zmq.REP)
        self.socket.bind(_ZAP_ENDPOINT)

    def answer(self) -> str | None:
        """Answer one handshake. Returns the address of a client that was turned away."""
        version, request_id, _domain, address, _identity, mechanism, *credentials = (
            self.socket.recv_multipart()
        )
        key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
        if key in self.principals:
            self.socket.send_multipart([version, request_id, b"200", b"OK", key, b""])
            return None
        self.socket.send_multipart([version, request_id, b"400", b"unknown key", b"", b""])
        return address.decode(errors="replace")

    def principal_of(self, frame: zmq.Frame) -> Principal | None:
        """Looked up for each message, because a connection outlives the revocation of its key."""
        try:
            return self.principals.get(str(frame["User-Id"]).encode())
        except zmq.ZMQError:
            return None
