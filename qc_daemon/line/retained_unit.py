"""The retained unit as a batch meets it: what the batch is given, and what it leaves."""

from collections.abc import Sequence
from typing import Any

from hardware_drivers.units import Unit
from qc_daemon.config import Config
from qc_daemon.ledger.contents import extras_of, unit_from
from qc_daemon.line.grounds import can_retain
from qc_daemon.workers.job import Job, Result, RetainedUnit
from qc_daemon.workers.pool import RunningBatch


def retains(config: Config, product: str, unit: Unit) -> bool:
    """Whether later batches of the product would be compared with this unit."""
    return can_retain(config, product, is_physical=unit.circuit is None)


def recall(config: Config, product: str, stored: Any) -> RetainedUnit | None:
    """The stored retained unit, if the product's policy and station still have a use for it."""
    kept = RetainedUnit(stored["serial"], unit_from(stored["circuit"], stored)) if stored else None
    return kept if kept and retains(config, product, kept.unit) else None


def may_be_founded_by(batch: RunningBatch) -> bool:
    """A batch that may yield the product's first retained unit runs alone, so that the next is checked."""
    return batch.job.retained is None and retains(batch.config, batch.header.product, batch.job.units[0])


def changes_after(
    config: Config, product: str, serials: Sequence[str], job: Job, result: Result
) -> dict[str, Any]:
    """The new retained unit, or the candidate for it, that a batch leaves."""
    judgement = result.judgement
    if judgement is None or judgement.representative is None or job.history.no_standard:
        return {}
    # A majority was compared again: it is the new candidate, or the shift is over.
    changes: dict[str, Any] = {"candidate": None} if job.history.shift_open or not job.retained else {}
    if retains(config, product, unit := job.units[judgement.representative]):
        stored = as_stored(serials[judgement.representative], unit)
        if judgement.shift:
            changes["candidate"] = stored
        elif not result.used_retained and job.history.retained_slot is None:
            # The first good unit stays: one renewed with every batch could drift away in small steps.
            changes["retained"] = stored
    return changes


def as_stored(serial: str | None, unit: Unit) -> dict[str, Any]:
    """A unit as one batch hands it to the next."""
    return {"serial": serial, "circuit": unit.circuit, **extras_of(unit)}
