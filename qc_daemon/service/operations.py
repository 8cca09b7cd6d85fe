"""What operators can do to units. Each action is recorded with who took it, and why."""

import json
import sqlite3
from collections.abc import Sequence
from typing import Any

from qc_daemon.config import Config
from qc_daemon.config.policy import ProcessControl
from qc_daemon.intake.messages import Recall, Refused, Retest, Selecting, Withdraw
from qc_daemon.judging.model import HoldCause, Verdict
from qc_daemon.ledger import contents, listing, places, queries, queue, results
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import status_of
from qc_daemon.ledger.places import Place
from qc_daemon.ledger.results import NO_BATCH, Signature
from qc_daemon.ledger.selection import listed
from qc_daemon.line import excursions, golden, shifts
from qc_daemon.line.placing import place_of

Rows = Sequence[sqlite3.Row]


def retest(ledger: Ledger, config: Config, message: Retest, signature: Signature) -> dict[str, Any]:
    """Queue held and failed units again. With a location, it also moves a unit that is still queued."""
    states = (
        [message.only] if message.only else ["hold", "fail", *["queued"] * (message.location is not None)]
    )
    units = [
        unit
        for unit in _chosen(ledger, message, states, message.cause)
        # A withheld pass has had its test, and waits for a release.
        if message.serial or message.cause or unit["cause"] != HoldCause.EXCURSION
    ]
    placed = [(unit, _present_place(ledger, config, message, unit)) for unit in units]
    with ledger.transaction():
        for unit, place in placed:
            queue.requeue(ledger, unit["id"], unit["product"], signature.time, place, message.location)
        where = message.model_dump(include={"location", "in_place"}, exclude_defaults=True)
        serials = _record(ledger, "retest", units, signature, **where)
    return {"requeued": len(units), "serials": serials}


def _present_place(ledger: Ledger, config: Config, message: Retest, unit: sqlite3.Row) -> Place | None:
    serial, product, stored = unit["serial"], unit["product"], contents.location_in(unit)
    if message.location is not None:
        if stored is None:
            raise Refused("invalid_request", f"unit {serial!r} is a circuit, and has no location")
        return place_of(config, product, message.location)
    place = place_of(config, product, stored)
    if place is None or place.is_permanent:
        return place
    if taken := places.taken_from(ledger, unit["id"], product, place.name):
        raise Refused("conflict", f"retest unit {serial!r} with its present location (--location). {taken}")
    if not message.in_place:
        raise Refused(
            "invalid_request",
            f"another chip may be at {place.name} by now; retest unit {serial!r} with its present location "
            "(--location), or state that nothing has been moved (--in-place, `in_place`)",
        )
    return place


def recall(ledger: Ledger, message: Recall, signature: Signature) -> dict[str, Any]:
    """Turn passes into holds, the withheld ones too, so that no release frees them."""
    withheld = _chosen(ledger, message, ["hold"], HoldCause.EXCURSION)
    units = sorted([*_chosen(ledger, message, ["pass"]), *withheld], key=lambda unit: unit["id"])
    held = Verdict("hold", signature.sentence("Recalled"), HoldCause.RECALL)
    with ledger.transaction():
        for unit in units:
            measured = json.loads(unit["details"] or "{}")
            results.add_verdict(ledger, unit["id"], unit["batch"], held, signature.time, details=measured)
        serials = _record(ledger, "recall", units, signature)
        for product, own in serials.items():
            golden.hand_over(ledger, product, set(own), signature.time, or_drop=False)
    return {"recalled": len(units), "serials": serials, "queued": len(_chosen(ledger, message, ["queued"]))}


def withdraw(ledger: Ledger, config: Config, message: Withdraw, signature: Signature) -> dict[str, Any]:
    """Take units out of the queue, the counts and the charts. Their records stay."""
    units = _chosen(ledger, message, queries.STATES)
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
            golden.hand_over(ledger, product, set(own), signature.time, or_drop=True)
            was_shifted = any(u["cause"] == HoldCause.SHIFT for u in units if u["product"] == product)
            if was_shifted and not shifts.candidates(ledger, product):
                shifts.close(ledger, product)
    return {"withdrawn": len(units), "serials": serials}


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
    return queries.select_units(
        ledger, states, product=product, serial=message.serial, lot=message.lot, batch_id=batch, cause=cause
    )


def _record(
    ledger: Ledger, event: str, units: Rows, signature: Signature, **details: Any
) -> dict[str, list[str]]:
    serials: dict[str, list[str]] = {}
    for unit in units:
        serials.setdefault(unit["product"], []).append(unit["serial"])
    for product, own in serials.items():
        results.add_action(ledger, event, product, signature, serials=own, **details)
    return serials
