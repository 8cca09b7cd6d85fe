"""A finished batch becomes verdicts, evidence and chart points in one transaction, and is then announced."""

from dataclasses import asdict
from typing import Any

from qc_daemon.intake.sockets import EVENT_TOPIC, Sockets
from qc_daemon.judging.model import HoldCause, Verdict
from qc_daemon.ledger import queries, queue, results, state
from qc_daemon.ledger.database import Ledger
from qc_daemon.line import excursions, golden, shifts
from qc_daemon.line.memory import remember
from qc_daemon.line.placing import obstacles
from qc_daemon.line.state import LineState
from qc_daemon.monitoring import log
from qc_daemon.workers.job import Result
from qc_daemon.workers.pool import RunningBatch

# Above this share of a batch, units that were taken back may have decided its vote.
_MOST_CORRECTED = 0.25


def record(ledger: Ledger, batch: RunningBatch, result: Result, now: float) -> list[Verdict | None]:
    """Returns the verdicts as they were written."""
    header, job, product = batch.header, batch.job, batch.header.product
    to_retry = result.settle_attempts(job, [unit.attempts for unit in batch.units])
    golden.hold_if_outvoted(batch, result)
    golden.void_if_rebaselined(ledger, batch, result)
    _void_if_corrected(ledger, batch, result)
    if not (to_retry or any(result.cost) or any(result.verdicts)):
        return result.verdicts
    serials = [unit.serial for unit in batch.units]
    with ledger.transaction():
        queue.note_failed_attempt(ledger, [batch.units[index].id for index in to_retry])
        line = LineState.load(ledger, product)
        excursions.update_alarms(ledger, batch, result, line, now)
        changes = remember(batch.config, product, serials, job, result)
        for key, value in changes.items():
            state.save(ledger, product, key, value)
        golden.announce(ledger, batch, changes, line, now)
        findings = result.findings() | {
            "chart": excursions.chart(ledger, batch, result, line, now),
            "response": asdict(result.response),
            "retained": job.retained.serial if job.retained and result.used_retained else None,
        }
        line.save(ledger, product)
        evidence = {"serials": serials, "counts": result.counts}
        standard = job.reference or (job.retained.unit if job.retained and result.used_retained else None)
        results.finish_batch(
            ledger,
            header,
            result.cost,
            pairs=result.pairs,
            findings=findings,
            evidence=evidence,
            now=now,
            standard=standard,
        )
        written = excursions.withhold_passes(line, result.verdicts)
        for index, (unit, verdict) in enumerate(zip(batch.units, written, strict=True)):
            if verdict:
                diagnosis, location = result.diagnoses.get(index), job.units[index].location
                details = result.details_of(index) | ({} if location is None else {"location": location})
                if verdict.cause == HoldCause.SHIFT:
                    details |= shifts.standing_in(result.judgement, index)
                results.add_verdict(
                    ledger, unit.id, header.id, verdict, now, diagnosis=diagnosis, details=details
                )
                if diagnosis and not unit.charted:
                    _count_located_faults(ledger, product, diagnosis)
    return written


def _void_if_corrected(ledger: Ledger, batch: RunningBatch, result: Result) -> None:
    """Drop what was measured of units that were withdrawn, replaced or displaced while the batch ran.

    If they may have swayed the vote, or the tray may have been changed, the others are tested again.
    """
    displaced = obstacles(ledger, batch.config, batch.header.product, batch.units)
    sound = queue.unchanged(ledger, batch.units).difference(displaced)
    stale = {index for index, unit in enumerate(batch.units) if unit.id not in sound}
    if not stale:
        return
    representative = result.judgement and result.judgement.representative
    is_physical = any(batch.units[index].place is not None for index in stale)
    if is_physical or representative in stale or len(stale) > _MOST_CORRECTED * len(batch.units):
        stale, result.judgement = set(range(len(batch.units))), None
    result.verdicts = [None if index in stale else verdict for index, verdict in enumerate(result.verdicts)]


def _count_located_faults(ledger: Ledger, product: str, diagnosis: dict[str, Any]) -> None:
    """Kinds and gate names come from fixed tables and sites from the reference, so the labels are bounded."""
    for fault in diagnosis["faults"]:
        ledger.count("located", product, f"{fault['kind']} {fault['gate']}")
        part = "element" if "modes" in fault else "gate"
        ledger.count("sites", product, f"{part} {fault['position']}, line {fault['line']}")


_ALARMS = ("excursion", "common_mode", "shift")


class Announcer:
    """Publishes and logs what the ledger has gained, only once it is committed."""

    def __init__(self, ledger: Ledger, sockets: Sockets) -> None:
        self._ledger, self._sockets = ledger, sockets
        self._last_verdict = queries.last_verdict_seq(ledger)
        self._last_event = queries.last_event_seq(ledger)

    def catch_up(self) -> None:
        """Announce all that is new since the last call."""
        for verdict in queries.verdicts_after(self._ledger, self._last_verdict):
            self._last_verdict = verdict["seq"]
            self._sockets.publish(verdict["product"], verdict)
            if verdict["verdict"] != "pass":
                log.info(
                    "verdict", **{key: verdict[key] for key in ("product", "serial", "verdict", "reason")}
                )
        for event in queries.events_after(self._ledger, self._last_event):
            self._last_event = event["seq"]
            self._sockets.publish(EVENT_TOPIC, event)
            details = {
                key: value
                for key, value in event["details"].items()
                if key not in ("serials", "was") and value is not None
            }
            write = log.warning if event["event"] in _ALARMS else log.info
            write(event["event"], product=event["product"], actor=event["actor"], **details)
