"""A finished batch becomes verdicts, evidence and chart points in one transaction, and is then announced."""

from dataclasses import asdict
from typing import Any

from qc_daemon.config import Config
from qc_daemon.intake.sockets import EVENT_TOPIC, Sockets
from qc_daemon.judging.model import HoldCause, Verdict
from qc_daemon.ledger import places, queries, queue, results, standards, state
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.results import DAEMON
from qc_daemon.line import excursions, grounds, succession
from qc_daemon.line.definition import Definition
from qc_daemon.line.memory import remember
from qc_daemon.line.placing import place_named
from qc_daemon.line.state import LineState
from qc_daemon.monitoring import log
from qc_daemon.workers.job import Result
from qc_daemon.workers.pool import RunningBatch

# Above this share of a batch, units that were taken back may have decided its vote.
_MOST_CORRECTED = 0.25


def record(
    ledger: Ledger, config: Config, batch: RunningBatch, result: Result, now: float
) -> list[Verdict | None]:
    """Returns the verdicts as they were written. `config` is the one in force, not the batch's own."""
    header, job, product = batch.header, batch.job, batch.header.product
    definition = Definition.of(header.policy, header.reference)
    to_retry = result.settle_attempts(job, [unit.attempts for unit in batch.units])
    _keep_what_stands(ledger, config, batch, result, definition)
    if result.lost_retained:
        _note_loss(ledger, batch, result, now)
    if not (to_retry or any(result.cost) or any(result.verdicts)):
        return result.verdicts
    with ledger.transaction():
        queue.note_failed_attempt(ledger, [batch.units[index].id for index in to_retry])
        line = LineState.load(ledger, product)
        excursions.update_alarms(ledger, batch, result, line, now)
        standard = _hand_on(ledger, batch, result, line, now)
        retained = job.retained if result.used_retained else None
        findings = result.findings() | {
            "chart": excursions.chart(ledger, batch, result, line, now),
            "response": asdict(result.response),
            "retained": retained and retained.serial,
            "witness": retained and job.witness and job.witness.serial,
        }
        line.save(ledger, product)
        results.finish_batch(
            ledger,
            header,
            result.cost,
            pairs=result.pairs,
            findings=findings,
            evidence={"serials": [unit.serial for unit in batch.units], "counts": result.counts},
            now=now,
            compared_with=job.reference or (retained.unit if retained else None),
            standard=standard,
        )
        written = excursions.withhold_passes(line, result.verdicts)
        rests_on = {"standard": standard, "definition": definition.digest}
        for index, (unit, verdict) in enumerate(zip(batch.units, written, strict=True)):
            if verdict:
                diagnosis, details = result.diagnoses.get(index), result.details_of(index) | rests_on
                if unit.place is not None:
                    details |= places.as_stated(ledger, unit.id)
                results.add_verdict(
                    ledger, unit.id, header.id, verdict, now, diagnosis=diagnosis, details=details
                )
                if diagnosis and not unit.charted:
                    _count_located_faults(ledger, product, diagnosis)
    return written


def _keep_what_stands(
    ledger: Ledger, config: Config, batch: RunningBatch, result: Result, definition: Definition
) -> None:
    """If what the verdicts rest on has changed while the batch ran, its units stay queued."""
    product, dropped = batch.header.product, _harmlessly_corrected(ledger, batch, result)
    units = [
        (unit, place_named(batch.config, product, unit.place) if unit.place is not None else None)
        for index, unit in enumerate(batch.units)
        if index not in dropped
    ]
    needs_standard = grounds.needs_standard(config, product, is_physical=all(place for _, place in units))
    # A batch that began without a sound standard has only holds, which stand while there is none.
    still_lacks = batch.job.history.no_standard and grounds.footing(ledger, config, product).trouble
    found_on = grounds.Grounds(
        batch.standard, definition, needs_standard and not still_lacks, units, batch.witnesses
    )
    if doubt := grounds.doubt(ledger, config, product, found_on):
        log.info("batch_void", id=batch.header.id, product=product, reason=doubt)
        dropped, result.judgement = set(range(len(batch.units))), None
    result.verdicts = [None if index in dropped else verdict for index, verdict in enumerate(result.verdicts)]


def _harmlessly_corrected(ledger: Ledger, batch: RunningBatch, result: Result) -> set[int]:
    """The units that were withdrawn or replaced meanwhile, unless they swayed the vote or left a tray."""
    sound = queue.unchanged(ledger, batch.units)
    stale = {index for index, unit in enumerate(batch.units) if unit.id not in sound}
    representative = result.judgement and result.judgement.representative
    is_physical = any(batch.units[index].place is not None for index in stale)
    may_have_swayed = representative in stale or len(stale) > _MOST_CORRECTED * len(batch.units)
    return set() if is_physical or may_have_swayed else stale


def _note_loss(ledger: Ledger, batch: RunningBatch, result: Result, now: float) -> None:
    """The units that a missing standard left unmeasured stay queued, for its heir."""
    product = batch.header.product
    result.verdicts = [None if v and v.cause == HoldCause.STANDARD else v for v in result.verdicts]
    with ledger.transaction():
        for witness in batch.witnesses:
            places.vacate(ledger, witness)
        if batch.standard:
            lost = standards.get(ledger, product, batch.standard)
            succession.lose(ledger, product, [lost], str(result.lost_retained), now)


def _hand_on(ledger: Ledger, batch: RunningBatch, result: Result, line: LineState, now: float) -> int | None:
    """Keep what the batch leaves to the next. Returns the standard that its verdicts rest on."""
    header, product, serials = batch.header, batch.header.product, [unit.serial for unit in batch.units]
    changes = remember(batch.config, product, serials, batch.job, result)
    if "noise" in changes:
        state.save(ledger, product, "noise", changes["noise"])
    if "candidate" in changes:
        line.candidate = changes["candidate"] and changes["candidate"]["serial"]
        state.save(ledger, product, "candidate", line.candidate and {"serial": line.candidate})
        if line.candidate and not line.shifted:
            results.add_event(ledger, "shift", product, DAEMON, now, batch=header.id)
        line.shifted = line.candidate is not None
    if "retained" in changes:
        first = batch.units[serials.index(changes["retained"]["serial"])].id
        return succession.retain(ledger, product, first, "majority", header.policy, now, batch=header.id)
    return batch.standard


def _count_located_faults(ledger: Ledger, product: str, diagnosis: dict[str, Any]) -> None:
    """Kinds and gate names come from fixed tables and sites from the reference, so the labels are bounded."""
    for fault in diagnosis["faults"]:
        ledger.count("located", product, f"{fault['kind']} {fault['gate']}")
        part = "element" if "modes" in fault else "gate"
        ledger.count("sites", product, f"{part} {fault['position']}, line {fault['line']}")


_ALARMS = ("excursion", "common_mode", "shift", "revoked", "lost")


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
                key: value for key, value in event["details"].items() if key != "was" and value is not None
            }
            # After a restore, the log is the only record of what must be done again.
            if serials := event["details"].get("serials"):
                details["serials"] = ",".join(serials)
            write = log.warning if event["event"] in _ALARMS else log.info
            write(event["event"], product=event["product"], actor=event["actor"], **details)
