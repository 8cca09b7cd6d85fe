"""The Python client. Importing it loads no quantum library."""

import itertools
import json
import os
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self

import zmq

from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import Layout, Unit
from qc_daemon.config.access import DEFAULT_ENDPOINT, check_endpoint
from qc_daemon.config.files import read_key_pair, read_public_key
from qc_daemon.errors import UsageError
from qc_daemon.intake.messages import MAX_SERIALS
from qc_daemon.intake.sockets import OVERSIZE_MARGIN, send_frames
from qc_daemon.ledger.contents import extras_of

Reply = dict[str, Any]
_IN_FLIGHT = 128
_IN_FLIGHT_BYTES = 8 * 2**20
# Sent twice, these could act twice, so a lost reply is not followed by a second copy.
_NOT_REPEATABLE = ("retest", "recall", "withdraw", "rebaseline", "pin", "release", "acknowledge")


class RequestError(UsageError):
    """The daemon refused a request, or did not answer (`code` is then "timeout")."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class Client:
    """A connection to the daemon's request socket, for one thread.

    A request is tried again while the daemon is busy or silent, until nothing has succeeded for `timeout`
    seconds. Submitting twice is safe: the daemon knows a unit by its serial.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        *,
        timeout: float = 30.0,
        key: str | os.PathLike[str] | None = None,
        server_key: str | os.PathLike[str] | None = None,
    ) -> None:
        """`key` is this client's secret key file, and `server_key` the daemon's public one."""
        if (key is None) != (server_key is None):
            raise UsageError("a secure connection needs both the client's key and the server's key")
        try:
            self._endpoint = check_endpoint(endpoint)
        except ValueError as error:
            raise UsageError(str(error)) from None
        self._timeout = timeout
        self._keys = (
            (read_key_pair(Path(key)), read_public_key(Path(server_key))) if key and server_key else None
        )
        self._ids = itertools.count()
        self._socket = self._connect()

    def submit(
        self,
        product: str,
        serial: str,
        circuit: object = None,
        *,
        lot: str | None = None,
        location: str | dict[str, Any] | None = None,
        layout: Layout | None = None,
        replace: bool = False,
    ) -> Reply:
        """Return once the unit is on disk. `circuit` is text, an array, or a circuit of another library."""
        if circuit is not None and not isinstance(circuit, str):
            from hardware_drivers.circuits.export import to_unit

            try:
                exported = to_unit(circuit)
            except InvalidUnit as error:
                raise RequestError("invalid_request", str(error)) from None
            circuit, layout = exported.circuit, layout or exported.layout
        message = submit_message(product, serial, Unit(circuit, location, layout), lot)
        if replace:
            message["replace"] = True
        return self.request(**message)

    def status(self, product: str, serial: str) -> Reply:
        """The unit's current verdict, which is None while it waits."""
        return self.request("status", product=product, serial=serial)

    def verdicts(self, after: int = 0) -> Iterator[Reply]:
        """Every verdict given so far whose `seq` is above `after`."""
        while page := self.request("verdicts", after=after)["verdicts"]:
            yield from page
            after = page[-1]["seq"]

    def wait(self, product: str, serials: Iterable[str], timeout: float | None = None) -> list[Reply]:
        """The status of each unit, once all have a verdict. Raises TimeoutError after `timeout` seconds."""
        wanted = list(serials)
        found: dict[str, Reply] = {}
        start = time.monotonic()
        while pending := [serial for serial in wanted if serial not in found]:
            # Units are judged roughly in order, so polling the last spares the daemon a query for each.
            while self.status(product, pending[-1])["verdict"] is None:
                waited = time.monotonic() - start
                if timeout is not None and waited > timeout:
                    raise TimeoutError(f"unit {pending[-1]!r} has no verdict after {timeout:g} s")
                time.sleep(min(0.25, 0.002 + waited / 30))
            for first in range(0, len(pending), MAX_SERIALS):
                page = self.request("statuses", product=product, serials=pending[first : first + MAX_SERIALS])
                found |= {unit["serial"]: unit for unit in page["units"] if unit["verdict"]}
        return [found[serial] for serial in wanted]

    def request(self, op: str, **fields: Any) -> Reply:
        """Send any message. Raises `RequestError` if it is refused."""
        return _checked(self.request_many([{"op": op, **fields}])[0])

    def request_many(self, messages: Iterable[Mapping[str, Any]]) -> list[Reply]:
        """Send messages without waiting for each, so that they share commits. Refusals are returned."""
        todo = deque(enumerate(messages))
        replies: list[Reply] = [{}] * len(todo)
        last_success, pause = time.monotonic(), 0.05
        while todo:
            group = self._next_group(todo, replies)
            repeatable = all(_is_repeatable(message) for _, message, _ in group.values())
            patience = min(self._timeout, max(2.0, self._timeout / 5)) if repeatable else self._timeout
            answers = self._exchange({tag: frame for tag, (_, _, frame) in group.items()}, patience)
            again: list[tuple[int, Mapping[str, Any]]] = []
            for tag, (index, message, _) in group.items():
                replies[index] = reply = answers.get(tag) or self._silence()
                if reply["ok"] or not reply["error"]["retryable"]:
                    last_success, pause = time.monotonic(), 0.05
                else:
                    again.append((index, message))
            if again and time.monotonic() - last_success >= self._timeout:
                for index, _ in todo:
                    replies[index] = replies[again[0][0]]
                break
            if again:
                todo.extendleft(reversed(again))
                time.sleep(pause)
                pause = min(2 * pause, 1.0)
        return replies

    def _next_group(
        self, todo: deque[tuple[int, Mapping[str, Any]]], replies: list[Reply]
    ) -> dict[int, tuple[int, Mapping[str, Any], bytes]]:
        group: dict[int, tuple[int, Mapping[str, Any], bytes]] = {}
        size = 0
        while todo and len(group) < _IN_FLIGHT and size < _IN_FLIGHT_BYTES:
            index, message = todo.popleft()
            tag = next(self._ids)
            frame = json.dumps(message).encode()
            if len(frame) > OVERSIZE_MARGIN and len(frame) > (limit := self.request("ping")["message_size"]):
                # The daemon might cut the connection without a word.
                replies[index] = _refusal(
                    "too_large", f"{len(frame)} bytes is above limits.message_size, {limit}"
                )
                continue
            group[tag] = (index, message, frame)
            size += len(frame)
        return group

    def _exchange(self, frames: dict[int, bytes], patience: float) -> dict[int, Reply]:
        answers: dict[int, Reply] = {}
        try:
            for tag, frame in frames.items():
                # The tag travels in the envelope, which comes back even if the message was unreadable.
                send_frames(self._socket, (b"%d" % tag, b""), frame)
            while len(answers) < len(frames) and self._socket.poll(int(patience * 1000)):
                label, _, body = self._socket.recv_multipart()
                if int(label) in frames:
                    answers[int(label)] = json.loads(body)
        except zmq.Again:
            time.sleep(patience)
        if len(answers) < len(frames):
            # A new socket drops whatever the old one still had queued.
            self._socket.close()
            self._socket = self._connect()
        return answers

    def _silence(self) -> Reply:
        hint = "are the keys right" if self._keys else "does it need keys"
        message = (
            f"no answer from {self._endpoint} in {self._timeout:g} s; is the daemon running, and {hint}?"
        )
        return _refusal("timeout", message, retryable=True)

    def _connect(self) -> zmq.Socket[bytes]:
        socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        socket.setsockopt(zmq.LINGER, 0)
        socket.setsockopt(zmq.IPV6, "[" in self._endpoint)
        if self._keys:
            own, server = self._keys
            socket.setsockopt(zmq.CURVE_PUBLICKEY, own.public)
            socket.setsockopt(zmq.CURVE_SECRETKEY, own.secret)
            socket.setsockopt(zmq.CURVE_SERVERKEY, server)
        try:
            socket.connect(self._endpoint)
        except zmq.ZMQError as error:
            socket.close()
            raise UsageError(f"cannot connect to {self._endpoint}: {error.strerror}") from None
        return socket

    def close(self) -> None:
        """Drop the connection."""
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def submit_message(product: str, serial: str, unit: Unit, lot: str | None = None) -> dict[str, Any]:
    """The message that submits a unit."""
    fields = {"op": "submit", "product": product, "serial": serial, "lot": lot, "circuit": unit.circuit}
    return {name: value for name, value in fields.items() if value is not None} | extras_of(unit)


def batches_of(client: Client, verdicts: Iterable[Reply]) -> list[Reply]:
    """The batches that gave these verdicts."""
    names = dict.fromkeys(verdict["batch"] for verdict in verdicts if verdict["batch"])
    return [client.request("batch", batch=name)["batch"] for name in names]


def _is_repeatable(message: Mapping[str, Any]) -> bool:
    return message.get("op") not in _NOT_REPEATABLE and not message.get("replace")


def _refusal(code: str, message: str, *, retryable: bool = False) -> Reply:
    return {"ok": False, "error": {"code": code, "message": message, "retryable": retryable}}


def _checked(reply: Reply) -> Reply:
    if not reply["ok"]:
        raise RequestError(reply["error"]["code"], reply["error"]["message"])
    return reply
