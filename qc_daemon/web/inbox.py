"""The way from the HTTP thread to the main loop and back. Only the main loop writes to the ledger."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any

from qc_daemon.config.schema import Principal
from qc_daemon.intake.incoming import Incoming
from qc_daemon.intake.messages import Refused

Reply = Mapping[str, Any]


class Inbox:
    """Messages that wait for the main loop."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._waiting: deque[Incoming] = deque()
        self._is_closed = False

    async def ask(self, op: str, body: bytes, principal: Principal) -> Reply:
        """The main loop's reply. For the HTTP thread."""
        reply: Future[Reply] = Future()
        self._waiting.append(Incoming([body], principal, partial(_deliver, reply), op))
        if self._is_closed:
            self.close()
        self._wake()
        return await asyncio.wrap_future(reply)

    def messages(self) -> Iterator[Incoming]:
        """Those that wait now. For the main loop, which may stop at any one."""
        if len(self._waiting) > 1:
            # So that it comes back for any that it leaves.
            self._wake()
        for _ in range(len(self._waiting)):
            yield self._waiting.popleft()

    def close(self) -> None:
        """Refuse the messages that the main loop will not come back for."""
        self._is_closed = True
        refusal = Refused("busy", "the daemon is stopping; try again later").reply()
        while True:
            try:
                incoming = self._waiting.popleft()
            except IndexError:
                return
            assert incoming.reply
            incoming.reply(refusal)


def _deliver(waiting: Future[Reply], reply: Reply) -> bool:
    is_awaited = waiting.set_running_or_notify_cancel()
    if is_awaited:
        waiting.set_result(reply)
    return is_awaited
