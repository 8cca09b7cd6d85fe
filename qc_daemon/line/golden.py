"""The golden unit that a product retains, and how batches and operators change it."""

from collections.abc import Container, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from hardware_drivers.units import Unit
from qc_daemon.config import Config
from qc_daemon.judging.model import HoldCause, Verdict, is_sorted
from qc_daemon.ledger import contents, queries, results, standards, state
from qc_daemon.ledger.contents import extras_of, unit_from
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.results import DAEMON
from qc_daemon.line.state import LineState
from qc_daemon.workers.job import GoldenUnit, Job, Result
from qc_daemon.workers.pool import RunningBatch

_OUTVOTED = Verdict(
    "hold",
    "The majority outvoted the retained good unit. Rebaseline if the change is meant.",
    HoldCause.SHIFT,
)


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
        stored = as_stored(serials[judgement.representative], unit)
        if judgement.shifted:
            changes["candidate"] = stored
        elif not (result.used_retained or _is_tested_again(job)):
            # The first good unit stays: one renewed with every batch could drift away in small steps.
            changes["retained"] = stored
    return changes


def _is_tested_again(job: Job) -> bool:
    return (
        job.retained is not None and job.retained.unit.location is not None and job.retained.unit in job.units
    )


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


def hold_if_outvoted(batch: RunningBatch, result: Result) -> None:
    """A golden chip that is tested again cannot also check the majority, so the majority must pass it."""
    job, judgement = batch.job, result.judgement
    if not (job.retained and judgement and _is_tested_again(job)):
        return
    own = result.verdicts[job.units.index(job.retained.unit)]
    passed = [index for index, verdict in enumerate(result.verdicts) if verdict and verdict.outcome == "pass"]
    if passed and own and own.outcome != "pass":
        result.verdicts = [_OUTVOTED if is_sorted(verdict) else verdict for verdict in result.verdicts]
        result.judgement = replace(judgement, shifted=True, majority=passed)


def hand_over(ledger: Ledger, product: str, serials: Container[str], now: float, *, or_drop: bool) -> None:
    """If the golden unit is among these, which no longer pass, retain another that passed against it."""
    golden = state.load(ledger, product, "retained")
    if not golden or golden["serial"] not in serials:
        return
    heir = standards.first_pass_since(ledger, product, queries.last_event_time(ledger, product, "rebaseline"))
    if heir or or_drop:
        stored = as_stored(heir["serial"], contents.of_unit(ledger, heir["id"])) if heir else None
        state.save(ledger, product, "retained", stored)
        results.add_event(
            ledger,
            "retained",
            product,
            DAEMON,
            now,
            serial=heir and heir["serial"],
            replaced=golden["serial"],
        )


def as_stored(serial: str, unit: Unit) -> dict[str, Any]:
    """A unit as the product's state keeps it."""
    return {"serial": serial, "circuit": unit.circuit, **extras_of(unit)}
