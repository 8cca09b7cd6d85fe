"""A finished batch becomes verdicts, evidence and chart points, in one transaction."""

from dataclasses import asdict
from functools import partial
from typing import Any

from qc_daemon.judging.model import HoldCause, Verdict
from qc_daemon.ledger import queue, results, state
from qc_daemon.ledger.database import Ledger
from qc_daemon.monitoring.line import LineState
from qc_daemon.service.job import Result, assign_blame
from qc_daemon.service.memory import remember
from qc_daemon.service.pool import Flight

DAEMON = "daemon"
WITHHELD = Verdict(
    "hold",
    "passed its test, but the product is on hold after an excursion until released",
    HoldCause.EXCURSION,
)


def record(ledger: Ledger, flight: Flight, result: Result, now: float) -> list[Verdict | None]:
    """Returns the verdicts as they were written."""
    header, job, product = flight.header, flight.job, flight.header.product
    to_retry = assign_blame(job, result, [unit.attempts for unit in flight.units])
    if _compared_with_a_replaced_unit(ledger, flight, result):
        result.verdicts = [None if v and v.cause == HoldCause.SHIFT else v for v in result.verdicts]
        result.judgement = None
    if not (to_retry or any(result.cost) or any(result.verdicts)):
        return result.verdicts
    serials = [unit.serial for unit in flight.units]
    with ledger.transaction():
        queue.note_failed_attempt(ledger, [flight.units[index].id for index in to_retry])
        line = LineState.load(ledger, product)
        _update_alarms(ledger, flight, result, line, now)
        _update_memory(ledger, flight, result, line, now)
        findings = result.findings() | {
            "chart": _chart(ledger, flight, result, line, now),
            "response": asdict(result.response),
            "retained": job.retained.serial if job.retained and result.used_retained else None,
        }
        line.save(ledger, product)
        evidence = {"serials": serials, "counts": result.counts}
        results.finish_batch(
            ledger, header, result.cost, pairs=result.pairs, findings=findings, evidence=evidence, now=now
        )
        written = [WITHHELD if line.on_hold and v and v.outcome == "pass" else v for v in result.verdicts]
        for index, (unit, verdict) in enumerate(zip(flight.units, written, strict=True)):
            if verdict:
                charted, diagnosis = _is_sorted(result.verdicts[index]), result.diagnoses.get(index)
                results.add_verdict(
                    ledger, unit.id, header.id, verdict, now, charted=charted, diagnosis=diagnosis
                )
                if diagnosis and not unit.charted:
                    _count_located_faults(ledger, product, diagnosis)
    return written


def _is_sorted(verdict: Verdict | None) -> bool:
    return verdict is not None and verdict.outcome in ("pass", "fail")


def _compared_with_a_replaced_unit(ledger: Ledger, flight: Flight, result: Result) -> bool:
    """An operator accepted the shift while this batch ran."""
    if not (flight.job.retained and any(v and v.cause == HoldCause.SHIFT for v in result.verdicts)):
        return False
    current = state.load(ledger, flight.header.product, "retained")
    return not current or current["serial"] != flight.job.retained.serial


def _update_alarms(ledger: Ledger, flight: Flight, result: Result, line: LineState, now: float) -> None:
    judgement, product, cost = result.judgement, flight.header.product, result.cost
    if usable := cost.shots + cost.control_shots:
        line.shot_yield = usable / (usable + cost.discarded)
    if judgement is None:
        return
    if judgement.noise:
        line.noise = asdict(judgement.noise)
    if judgement.control_passed is not None:
        line.control_passed = bool(judgement.control_passed)
        ledger.count("controls", product, "passed" if judgement.control_passed else "failed")
    if 2 * len(flight.job.suspects) >= len(flight.units):
        # A batch of retests says nothing of what the line makes now.
        return
    if judgement.common_mode and not line.common_mode:
        results.add_event(ledger, "common_mode", product, DAEMON, now, batch=flight.header.id)
    # Only a batch that could have raised the alarm can end it.
    conclusive = sum(map(_is_sorted, result.verdicts)) >= flight.job.rule.min_size
    line.common_mode = judgement.common_mode or (line.common_mode and not conclusive)


def _update_memory(ledger: Ledger, flight: Flight, result: Result, line: LineState, now: float) -> None:
    product, serials = flight.header.product, [unit.serial for unit in flight.units]
    changes = remember(flight.config, product, serials, flight.job, result)
    for key, value in changes.items():
        state.save(ledger, product, key, value)
    note = partial(results.add_event, ledger, product=product, actor=DAEMON, now=now, batch=flight.header.id)
    if "retained" in changes:
        replaced = flight.job.retained.serial if flight.job.retained else None
        note("retained", serial=changes["retained"]["serial"], replaced=replaced)
    if "candidate" in changes:
        if changes["candidate"] and not line.shifted:
            note("shift")
        line.candidate = changes["candidate"] and changes["candidate"]["serial"]
        line.shifted = line.candidate is not None


def _chart(
    ledger: Ledger, flight: Flight, result: Result, line: LineState, now: float
) -> dict[str, Any] | None:
    """A unit enters the charts once, with its first pass or fail, so that retests are not production."""
    new = [
        v for unit, v in zip(flight.units, result.verdicts, strict=True) if _is_sorted(v) and not unit.charted
    ]
    if not new:
        return None
    product = flight.header.product
    settings = flight.config.products[product].process_control
    faults = sum(verdict is not None and verdict.outcome == "fail" for verdict in new)
    shots = result.cost.shots * len(new) // sum(map(_is_sorted, result.verdicts))
    before = line.chart.excursion
    line.last_point = asdict(line.chart.add(len(new), faults, shots, settings))
    line.on_hold |= line.chart.excursion and settings.on_excursion == "hold"
    if line.chart.excursion != before:
        event = "excursion" if line.chart.excursion else "recovery"
        details = {
            "batch": flight.header.id,
            "baseline": line.last_point["baseline"],
            "on_hold": line.on_hold,
        }
        results.add_event(ledger, event, product, DAEMON, now, **details)
    return line.last_point | {"excursion": line.chart.excursion}


def _count_located_faults(ledger: Ledger, product: str, diagnosis: dict[str, Any]) -> None:
    """Kinds and gate names come from fixed tables and sites from the reference, so the labels are bounded."""
    for fault in diagnosis["faults"]:
        ledger.count("located", product, f"{fault['kind']} {fault['gate']}")
        ledger.count("sites", product, f"gate {fault['position']}, line {fault['line']}")
