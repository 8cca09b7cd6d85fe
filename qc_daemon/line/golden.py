"""The retained unit as a batch meets it: what the batch is given, and what it leaves."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hardware_drivers.units import Unit
from qc_daemon.config import Config
from qc_daemon.judging.model import HoldCause, Verdict, is_sorted
from qc_daemon.ledger.contents import extras_of, unit_from
from qc_daemon.line.grounds import can_retain
from qc_daemon.workers.job import GoldenUnit, Job, Result
from qc_daemon.workers.pool import RunningBatch

_OUTVOTED = Verdict(
    "hold",
    "The majority outvoted the retained good unit. Rebaseline if the change is meant.",
    HoldCause.SHIFT,
)
_NEED_A_STANDARD = (HoldCause.TOO_FEW, HoldCause.NO_MAJORITY, HoldCause.LOT)


def retains(config: Config, product: str, unit: Unit) -> bool:
    """Whether later batches of the product would be compared with this unit."""
    return can_retain(config, product, is_physical=unit.circuit is None)


def recall(config: Config, product: str, stored: Any) -> GoldenUnit | None:
    """The stored golden unit, if the product's policy and station still have a use for it."""
    golden = GoldenUnit(stored["serial"], unit_from(stored["circuit"], stored)) if stored else None
    return golden if golden and retains(config, product, golden.unit) else None


def may_be_founded_by(batch: RunningBatch) -> bool:
    """A batch that may yield the product's first golden unit runs alone, so that the next is checked."""
    return batch.job.retained is None and retains(batch.config, batch.header.product, batch.job.units[0])


def changes_after(
    config: Config, product: str, serials: Sequence[str], job: Job, result: Result
) -> dict[str, Any]:
    """The new golden unit, or the candidate for it, that a batch leaves."""
    judgement = result.judgement
    if judgement is None or judgement.representative is None:
        return {}
    # A majority was compared again: it is the new candidate, or the shift is over.
    changes: dict[str, Any] = {"candidate": None} if job.history.shift_open or not job.retained else {}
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


def hold_for_want_of_standard(result: Result, trouble: str) -> None:
    """A vote that no standard checked gives no verdicts, only a design that an operator may accept."""
    judgement, held = result.judgement, Verdict("hold", trouble, HoldCause.STANDARD)
    for index, verdict in enumerate(result.verdicts):
        if verdict and (is_sorted(verdict) or verdict.cause in _NEED_A_STANDARD):
            result.verdicts[index] = held
            result.details.pop(index, None)
            if judgement and judgement.representative is not None:
                is_typical = index == judgement.representative
                result.details[index] = {"majority": verdict.outcome == "pass", "typical": is_typical}
    result.judgement = judgement and replace(judgement, representative=None)


def as_stored(serial: str | None, unit: Unit) -> dict[str, Any]:
    """A unit as one batch hands it to the next."""
    return {"serial": serial, "circuit": unit.circuit, **extras_of(unit)}
