"""What operators can do to judged units. Each action is recorded with who took it."""

from typing import Any

from qc_daemon.intake.messages import Rebaseline, Refused, Release, Retest
from qc_daemon.judging.model import HoldCause, Verdict
from qc_daemon.ledger import queries, queue, results, state
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import status_of
from qc_daemon.monitoring.line import LineState

_SERIALS_IN_EVENT = 1000


def retest(ledger: Ledger, message: Retest, actor: str, now: float) -> dict[str, Any]:
    product = (
        status_of(ledger, message.serial, message.product)["product"] if message.serial else message.product
    )
    units = [
        unit
        for verdict in ([message.only] if message.only else ["hold", "fail"])
        for unit in queries.select_judged(
            ledger, verdict, product=product, serial=message.serial, lot=message.lot, batch_id=message.batch
        )
        # A withheld pass has had its test, and waits for a release.
        if message.serial or unit["cause"] != HoldCause.EXCURSION
    ]
    if message.lot and not next(queries.current_units(ledger, product=product, lot=message.lot), None):
        raise Refused("not_found", f"no lot {message.lot!r}")
    if message.batch and not queries.batch(ledger, message.batch):
        raise Refused("not_found", f"no batch {message.batch!r}")
    requeued: dict[str, list[str]] = {}
    for unit in units:
        requeued.setdefault(unit["product"], []).append(unit["serial"])
    with ledger.transaction():
        queue.requeue(ledger, sorted(unit["id"] for unit in units), now)
        for name, serials in requeued.items():
            details = {"by": message.by, "units": len(serials), "serials": serials[:_SERIALS_IN_EVENT]}
            results.add_event(ledger, "retest", name, actor, now, **details)
    return {"requeued": len(units), "serials": requeued}


def rebaseline(ledger: Ledger, message: Rebaseline, actor: str, now: float) -> dict[str, Any]:
    """Accept the majority that last differed from the retained unit, and requeue what it held."""
    product = message.product
    candidate = None if message.forget else state.load(ledger, product, "candidate")
    if candidate is None and not message.forget:
        raise Refused("not_found", f"product {product!r} has no shift to accept")
    held = queries.select_judged(ledger, "hold", product=product, cause=HoldCause.SHIFT.value)
    with ledger.transaction():
        state.save(ledger, product, "retained", candidate)
        state.save(ledger, product, "candidate", None)
        # Another design has another floor.
        state.save(ledger, product, "noise", None)
        line = LineState.load(ledger, product)
        line.shifted, line.candidate = False, None
        line.save(ledger, product)
        queue.requeue(ledger, [unit["id"] for unit in held], now)
        outcome = {"retained": candidate and candidate["serial"], "requeued": len(held)}
        results.add_event(ledger, "rebaseline", product, actor, now, by=message.by, **outcome)
    return outcome


def release(ledger: Ledger, message: Release, actor: str, now: float) -> dict[str, Any]:
    """End an excursion. Withheld passes stand on the shots already taken, so none are taken again."""
    product = message.product
    line = LineState.load(ledger, product)
    if not (line.on_hold or line.chart.excursion or message.relearn):
        raise Refused("not_found", f"product {product!r} is neither on hold nor in an excursion")
    withheld = queries.select_judged(ledger, "hold", product=product, cause=HoldCause.EXCURSION.value)
    passed = Verdict("pass", f"passed its test, and was released by {actor} after an excursion")
    with ledger.transaction():
        line.on_hold = False
        line.chart.restart(relearn=message.relearn)
        line.save(ledger, product)
        for unit in withheld:
            results.add_verdict(ledger, unit["id"], unit["batch"], passed, now)
        details = {"by": message.by, "released": len(withheld), "relearn": message.relearn}
        results.add_event(ledger, "release", product, actor, now, **details)
    return {"released": len(withheld)}
