"""A message as it arrives, by whatever transport."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from qc_daemon.config.schema import Principal


@dataclass(frozen=True, slots=True)
class Incoming:
    """One message, with who sent it and the way back."""

    body: list[bytes]
    """Its frames. A well-formed message has one."""
    principal: Principal
    reply: Callable[[Mapping[str, Any]], bool] | None
    """Called once, on the main loop; gives False if the client is gone. None on the PULL socket."""
    op: str | None = None
    """The op, where the transport names it and the message need not."""
    peer: Hashable = None
    """Set where a client needs its replies in the order of its requests."""
    is_backed_up: bool = False
    """The client has left so many replies unread that more would use up the daemon's memory."""
