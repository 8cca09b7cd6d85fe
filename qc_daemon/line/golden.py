"""The golden unit that a product retains, and shifts: majorities that differ from it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from hardware_drivers.units import Unit
from qc_daemon.config import Config
from qc_daemon.judging.model import HoldCause
from qc_daemon.ledger import queries, queue, results, state
from qc_daemon.ledger.contents import extras_of, unit_from
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import NotFound
from qc_daemon.ledger.results import DAEMON
from qc_daemon.line.state import LineState
from qc_daemon.workers.job import GoldenUnit, Job, Result
from qc_daemon.workers.pool import RunningBatch


def retains(config: Config, product: str, unit: Unit) -> bool:
    """Whether later batches of the product would be compared with this unit."""
    policy = config.products[product]
    can_keep = unit.circuit is not None or config.resolved.capabilities[policy.station].retains
    return policy.reference is None and can_keep


def recall(config: Config, product: str, stored: Any) -> GoldenUnit | None:
    """The stored golden unit, if the product's policy and station still have a use for it."""
    golden = GoldenUnit(stored["serial"], unit_from(stored["circuit"], stored)) if stored else None
    return golden if golden and retains(config, product, golden.unit) else None


def may_be_founded_by(batch: RunningBatch) -> bool:
    """A batch that may yield the product's first golden unit runs alone, so that the next is checked."""
    return batch.job.retained is None and retains(batch.config, batch.header.product, batch.job.units[0])


def changes_after(
    config: Config, product: str, serials: Sequence[str], job: Job, result: Result
) -> dict[state.Key, Any]:
    """The new golden unit, or the candidate for it, that a batch leaves."""
    judgement = result.judgement
    if judgement is None or judgement.representative is None:
        return {}
    # A majority was compared again: it is the new candidate, or the shift is over.
    changes: dict[state.Key, Any] = {"candidate": None} if job.history.shift_open or not job.retained else {}
    if retains(config, product, unit := job.units[judgement.representative]):
        stored = {"serial": serials[judgement.representative], "circuit": unit.circuit, **extras_of(unit)}
        if judgement.shifted:
            changes["candidate"] = stored
        elif not result.used_retained:
            # The first good unit stays: one renewed with every batch could drift away in small steps.
            changes["retained"] = stored
    return changes


def announce(
    ledger: Ledger, batch: RunningBatch, changes: dict[state.Key, Any], line: LineState, now: float
) -> None:
    """Raise or end the shift alarm, and record the events."""
    product = batch.header.product
    note = partial(results.add_event, ledger, product=product, actor=DAEMON, now=now, batch=batch.header.id)
    if "retained" in changes:
        replaced = batch.job.retained.serial if batch.job.retained else None
        note("retained", serial=changes["retained"]["serial"], replaced=replaced)
    if "candidate" in changes:
        if changes["candidate"] and not line.shifted:
            note("shift")
        line.candidate = changes["candidate"] and changes["candidate"]["serial"]
        line.shifted = line.candidate is not None


def void_if_rebaselined(ledger: Ledger, batch: RunningBatch, result: Result) -> None:
    """If an operator accepted the shift while the batch ran, its held units stay queued."""
    shifted = [verdict is not None and verdict.cause == HoldCause.SHIFT for verdict in result.verdicts]
    if batch.job.retained and any(shifted):
        current = state.load(ledger, batch.header.product, "retained")
        if not current or current["serial"] != batch.job.retained.serial:
            result.verdicts = [None if void else v for v, void in zip(result.verdicts, shifted, strict=True)]
            result.judgement = None


def rebaseline(
    ledger: Ledger, product: str, forget: bool, actor: str, now: float, by: str | None
) -> dict[str, Any]:
    """Accept the majority that last differed from the retained unit, and requeue what it held."""
    candidate = None if forget else state.load(ledger, product, "candidate")
    if candidate is None and not forget:
        raise NotFound(f"product {product!r} has no shift to accept")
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
        results.add_event(ledger, "rebaseline", product, actor, now, by=by, **outcome)
    return outcome
