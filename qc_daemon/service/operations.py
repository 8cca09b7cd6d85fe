"""What operators can do to units. Each action is recorded with who took it, and why."""

import json
import sqlite3
from collections.abc import Sequence
from typing import Any

from qc_daemon.config import Config
from qc_daemon.config.policy import ProcessControl
from qc_daemon.intake.messages import Acknowledge, Recall, Refused, Retest, Selecting, Withdraw
from qc_daemon.judging.model import HoldCause, Verdict
from qc_daemon.ledger import listing, queries, queue, results, standards
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import status_of
from qc_daemon.ledger.results import NO_BATCH, Signature
from qc_daemon.ledger.selection import listed
from qc_daemon.ledger.standards import Standard
from qc_daemon.line import excursions, shifts, succession
from qc_daemon.line.state import LineState
from qc_daemon.service import confirmations, relocating

Rows = Sequence[sqlite3.Row]


def retest(ledger: Ledger, config: Config, message: Retest, signature: Signature) -> dict[str, Any]:
    """Queue held and failed units again. Told where they are, it also moves units that are still queued."""
    moves = message.location is not None or message.locations or message.station
    states: list[str] = [message.only] if message.only else ["hold", "fail", *["queued"] * bool(moves)]
    # A chip is invalid only for its location.
    states += ["invalid"] * (not message.only and bool(message.location is not None or message.locations))
    named = [message.model_copy(update={"serial": serial}) for serial in message.locations or ()]
    units = [
        unit
        for part in named or [message]
        for unit in _chosen(ledger, part, states, message.cause)
        # A withheld pass has had its test, and waits for a release.
        if part.serial or message.cause or unit["cause"] != HoldCause.EXCURSION
    ]
    shown = confirmations.only_seen(message, units)
    placed = list(zip(shown, relocating.locate(ledger, config, message, shown), strict=True))
    on_trays = _chosen(ledger, message, queries.STATES) if message.station else []
    trays = relocating.trays_of(config, message, on_trays)
    with ledger.transaction():
        # All leave first, so that two chips can change places.
        for unit in shown:
            queue.remove(ledger, unit["id"], unit["product"])
        for unit, whereabouts in placed:
            queue.requeue(ledger, unit["id"], unit["product"], signature.time, *whereabouts)
        for product, lot in trays:
            relocating.restate_tray(ledger, config, message, product, lot, signature.time)
        where = message.model_dump(
            include={"location", "locations", "station", "in_place"}, exclude_defaults=True
        )
        serials = _record(ledger, "retest", shown, signature, **where)
        for product in {product for product, _ in trays} - serials.keys():
            results.add_action(ledger, "retest", product, signature, serials=[], lot=message.lot, **where)
    return {"requeued": len(shown), "serials": serials}


def recall(ledger: Ledger, config: Config, message: Recall, signature: Signature) -> dict[str, Any]:
    """Turn passes into holds, the withheld ones too, so that no release frees them."""
    withheld = _chosen(ledger, message, ["hold"], HoldCause.EXCURSION)
    units = sorted([*_chosen(ledger, message, ["pass"]), *withheld], key=lambda unit: unit["id"])
    if not message.standard:
        confirmations.require_seen(message, units)
    held = Verdict("hold", signature.sentence("Recalled"), HoldCause.RECALL)
    with ledger.transaction():
        for unit in units:
            measured = json.loads(unit["details"] or "{}")
            results.add_verdict(ledger, unit["id"], unit["batch"], held, signature.time, details=measured)
        serials = _record(ledger, "recall", units, signature, standard=message.standard)
        for product in dict.fromkeys([*serials, *filter(None, [message.product])]):
            doubted = standards.of_serials(ledger, product, serials.get(product, ())) + _named(
                ledger, message
            )
            succession.revoke(ledger, config, product, doubted, held.reason, signature.time)
    return {"recalled": len(units), "serials": serials, "queued": len(_chosen(ledger, message, ["queued"]))}


def withdraw(ledger: Ledger, config: Config, message: Withdraw, signature: Signature) -> dict[str, Any]:
    """Take units out of the queue, the counts and the charts. Their records stay."""
    units = _chosen(ledger, message, queries.STATES)
    confirmations.require_seen(message, units)
    # A hold, so that a client that knows only the four verdicts stops waiting and does not ship.
    withdrawn = Verdict("hold", signature.sentence("Withdrawn"), HoldCause.WITHDRAWN)
    with ledger.transaction():
        for unit in units:
            results.add_verdict(ledger, unit["id"], NO_BATCH, withdrawn, signature.time)
        serials = _record(ledger, "withdraw", units, signature)
        for product, own in serials.items():
            policy, ids = config.products.get(product), [u["id"] for u in units if u["product"] == product]
            settings = policy.process_control if policy else ProcessControl()
            excursions.take_off_chart(ledger, product, ids, settings, signature.time)
            was_shifted = any(u["cause"] == HoldCause.SHIFT for u in units if u["product"] == product)
            if (
                was_shifted
                and LineState.load(ledger, product).shifted
                and not shifts.candidates(ledger, product)
            ):
                succession.close_shift(ledger, product)
            doubted = standards.of_serials(ledger, product, own)
            succession.revoke(ledger, config, product, doubted, withdrawn.reason, signature.time)
    return {"withdrawn": len(units), "serials": serials}


def acknowledge(ledger: Ledger, message: Acknowledge, signature: Signature) -> dict[str, Any]:
    """End an alarm that only an operator's word can end."""
    if message.product and message.standard:
        if standards.get(ledger, message.product, message.standard).ended != "revoked":
            raise Refused("not_found", f"standard {message.standard} is not revoked")
    elif not queries.open_restore(ledger):
        raise Refused("not_found", "no restore of the ledger waits to be acknowledged")
    with ledger.transaction():
        if message.standard:
            standards.acknowledge(ledger, message.standard)
        results.add_action(ledger, "acknowledge", message.product, signature, standard=message.standard)
    return {"acknowledged": "standard_revoked" if message.standard else "restored"}


def _named(ledger: Ledger, message: Selecting) -> list[Standard]:
    """The standard that a message names, with those that stood in for it."""
    if not (message.product and (standard := getattr(message, "standard", None))):
        return []
    return succession.with_heirs(ledger, message.product, standards.get(ledger, message.product, standard))


def _chosen(ledger: Ledger, message: Selecting, states: Sequence[str], cause: str | None = None) -> Rows:
    """The units that a message names. A name that the ledger does not know is refused."""
    product, batch = message.product, getattr(message, "batch", None)
    if message.serial:
        product = status_of(ledger, message.serial, product)["product"]
    if message.lot:
        owners = [lot["product"] for lot in listing.lots(ledger, product=product, lot=message.lot)["lots"]]
        if not owners:
            raise Refused("not_found", f"no lot {message.lot!r}")
        if len(owners) > 1 and isinstance(message, Withdraw):
            raise Refused(
                "conflict", f"several products have a lot {message.lot!r}; name one of {listed(owners)}"
            )
    if batch and not queries.batch(ledger, batch):
        raise Refused("not_found", f"no batch {batch!r}")
    names = {"product": product, "serial": message.serial, "lot": message.lot, "batch_id": batch}
    rested_on: list[int | None] = [own.id for own in _named(ledger, message)]
    return [
        unit
        for standard in rested_on or [None]
        for unit in queries.select_units(ledger, states, **names, cause=cause, standard=standard)
    ]


def _record(
    ledger: Ledger, event: str, units: Rows, signature: Signature, **details: Any
) -> dict[str, list[str]]:
    serials: dict[str, list[str]] = {}
    for unit in units:
        serials.setdefault(unit["product"], []).append(unit["serial"])
    for product, own in serials.items():
        results.add_action(ledger, event, product, signature, serials=own, **details)
    return serials
