"""The answer to each message that is not a submission."""

import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from qc_daemon.config import Config
from qc_daemon.intake import messages
from qc_daemon.intake.messages import MAX_PAGE, Message, Refused
from qc_daemon.ledger import listing, queries
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import explain, status_of
from qc_daemon.line import excursions, golden
from qc_daemon.service import operations

Overview = Callable[[str | None, Config], dict[str, Any]]
"""The state of one product, or of the whole line."""
_VERSION = version("qc-daemon")


def answer(
    ledger: Ledger, message: Message, actor: str, config: Config, overview: Overview
) -> dict[str, Any]:
    """Raise `Refused`, `NotFound` or `StorageError` if there is none."""
    now = time.time()
    match message:
        case messages.Status(serial=str(serial)):
            return status_of(ledger, serial, message.product)
        case messages.Statuses():
            return {"units": [status_of(ledger, serial, message.product) for serial in message.serials]}
        case messages.Status():
            return overview(message.product, config)
        case messages.Show():
            return explain(ledger, message.serial, message.product)
        case messages.ListUnits():
            return listing.units(ledger, **message.model_dump())
        case messages.ListLots():
            return listing.lots(ledger, **message.model_dump())
        case messages.Events():
            return {"events": queries.events_after(ledger, message.after, min(message.limit, MAX_PAGE))}
        case messages.Verdicts():
            return {
                "verdicts": list(queries.verdicts_after(ledger, message.after, min(message.limit, MAX_PAGE)))
            }
        case messages.BatchQuery():
            if batch := queries.batch(ledger, message.batch):
                return {"batch": batch}
            raise Refused("not_found", f"no batch {message.batch!r}")
        case messages.Retest():
            return operations.retest(ledger, message, actor, now)
        case messages.Rebaseline():
            return golden.rebaseline(ledger, message.product, message.forget, actor, now, message.by)
        case messages.Release():
            return excursions.release(ledger, message.product, message.relearn, actor, now, message.by)
    return {"version": _VERSION, "message_size": config.limits.message_size}
