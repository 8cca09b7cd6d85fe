"""What operators can do to judged units. Each action is recorded with who took it."""

from typing import Any

from qc_daemon.intake.messages import Refused, Retest
from qc_daemon.judging.model import HoldCause
from qc_daemon.ledger import queries, queue, results
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import status_of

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
