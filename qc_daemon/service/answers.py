"""The answer to each message that is not a submission."""

import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

from qc_daemon.config import Config, Policy
from qc_daemon.config.problems import suggest
from qc_daemon.intake import messages
from qc_daemon.intake.messages import MAX_PAGE, Message, Refused
from qc_daemon.ledger import listing, queries
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import explain, status_of
from qc_daemon.ledger.results import Signature
from qc_daemon.line import choosing, excursions, register
from qc_daemon.service import confirmations, operations

Overview = Callable[[str | None, Config], dict[str, Any]]
"""The state of one product, or of the whole line."""
_VERSION = version("qc-daemon")


def answer(
    ledger: Ledger, message: Message, actor: str, config: Config, overview: Overview
) -> dict[str, Any]:
    """Raise `Refused`, `NotFound` or `StorageError` if there is none."""
    match message:
        case messages.Status(serial=str(serial)):
            return status_of(ledger, serial, message.product)
        case messages.Statuses():
            return {"units": [status_of(ledger, serial, message.product) for serial in message.serials]}
        case messages.Status():
            return overview(message.product, config)
        case messages.Show():
            return _with_policies(explain(ledger, message.serial, message.product), config)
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
            if batch := queries.batch(ledger, message.batch) if message.batch else queries.no_batch():
                return {"batch": batch}
            raise Refused("not_found", f"no batch {message.batch!r}")
        case messages.Standards(product=product):
            found = register.describe(ledger, config, product)
            if found["standards"] or product in config.products:
                return found
            raise Refused(
                "unknown_product", f"unknown product {product!r}; {suggest(product, config.products)}"
            )
        case messages.Operation():
            confirmations.require_current(ledger, message)
            try:
                return _act(
                    ledger, config, message, Signature(actor, time.time(), message.by, message.reason)
                )
            except choosing.NotAcceptable as error:
                raise Refused("conflict", str(error)) from None
    return {"version": _VERSION, "message_size": config.limits.message_size}


def _with_policies(unit: dict[str, Any], config: Config) -> dict[str, Any]:
    """Clients count on a policy in every verdict, even one that came before the product's first batch."""
    for verdict in unit["history"]:
        if verdict["policy"] is None:
            verdict["policy"] = config.products.get(unit["product"], Policy()).as_evidence()
    return unit


def _act(ledger: Ledger, config: Config, message: messages.Operation, signature: Signature) -> dict[str, Any]:
    match message:
        case messages.Retest():
            return operations.retest(ledger, config, message, signature)
        case messages.Recall():
            return operations.recall(ledger, config, message, signature)
        case messages.Withdraw():
            return operations.withdraw(ledger, config, message, signature)
        case messages.Acknowledge():
            return operations.acknowledge(ledger, message, signature)
        case messages.Release():
            if queries.open_restore(ledger):
                why = "the ledger was restored, and withheld passes may have been recalled since its backup"
                raise Refused("conflict", f"{why}; deal with that alarm first, and `acknowledge` it")
            return excursions.release(ledger, config, message.product, signature, relearn=message.relearn)
        case messages.Pin(serial=str(serial)):
            return choosing.pin_unit(ledger, config, message.product, signature, serial)
        case messages.Pin(standard=int(standard)):
            return choosing.reinstate(ledger, config, message.product, signature, standard)
    assert isinstance(message, messages.Rebaseline)
    return choosing.rebaseline(
        ledger, config, message.product, signature, serial=message.serial, forget=message.forget
    )
