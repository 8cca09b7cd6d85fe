"""A finished batch becomes verdicts, evidence and chart points in one transaction, and is then announced."""

from dataclasses import asdict
from typing import Any

from qc_daemon.intake.sockets import EVENT_TOPIC, Sockets
from qc_daemon.judging.model import Verdict
from qc_daemon.ledger import queries, queue, results, state
from qc_daemon.ledger.database import Ledger
from qc_daemon.line import excursions, golden
from qc_daemon.line.memory import remember
from qc_daemon.line.state import LineState
from qc_daemon.monitoring import log
from qc_daemon.workers.job import Result
from qc_daemon.workers.pool import RunningBatch


def record(ledger: Ledger, batch: RunningBatch, result: Result, now: float) -> list[Verdict | None]:
    """Returns the verdicts as they were written."""
    header, job, product = batch.header, batch.job, batch.header.product
    to_retry = result.settle_attempts(job, [unit.attempts for unit in batch.units])
    golden.void_if_rebaselined(ledger, batch, result)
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
        results.finish_batch(
            ledger, header, result.cost, pairs=result.pairs, findings=findings, evidence=evidence, now=now
        )
        written = excursions.withhold_passes(line, result.verdicts)
        for index, (unit, verdict) in enumerate(zip(batch.units, written, strict=True)):
            if verdict:
                diagnosis, details = result.diagnoses.get(index), result.details_of(index)
                results.add_verdict(
                    ledger, unit.id, header.id, verdict, now, diagnosis=diagnosis, details=details
                )
                if diagnosis and not unit.charted:
                    _count_located_faults(ledger, product, diagnosis)
    return written


def _count_located_faults(ledger: Ledger, product: str, diagnosis: dict[str, Any]) -> None:
    """Kinds and gate names come from fixed tables and sites from the reference, so the labels are bounded."""
    for fault in diagnosis["faults"]:
        ledger.count("located", product, f"{fault['kind']} {fault['gate']}")
        ledger.count("sites", product, f"gate {fault['position']}, line {fault['line']}")


_ALARMS = ("excursion", "common_mode", "shift")


class Announcer:
    def __init__(self, ledger: Ledger, sockets: Sockets) -> None:
        self._ledger, self._sockets = ledger, sockets
        self._last_verdict = queries.last_verdict_seq(ledger)
        self._last_event = queries.last_event_seq(ledger)

    def catch_up(self) -> None:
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
            details = {key: value for key, value in event["details"].items() if key != "serials"}
            write = log.warning if event["event"] in _ALARMS else log.info
            write(event["event"], product=event["product"], actor=event["actor"], **details)
