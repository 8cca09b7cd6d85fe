"""Add what differs to the records of a batch's failed units. Nothing here changes an outcome."""

import time
from dataclasses import replace
from typing import Any

from hardware_drivers.units import Unit
from qc_daemon.difference.description import Description
from qc_daemon.difference.finding import nearest
from qc_daemon.difference.record import AGREES_IN_OUTCOMES, record_from_station, record_of_finding
from qc_daemon.judging.incidents import Incident, describe
from qc_daemon.judging.model import REFERENCE, RETAINED
from qc_daemon.station.session import Session, kind_of
from qc_daemon.workers.job import Job, Result

STATION_SECONDS = 10.0
"""After this long, the station is asked about no further unit of the batch."""
BATCH_SECONDS = 15.0
"""After this long, the remaining units go without."""


def explain_failed(job: Job, session: Session, result: Result) -> None:
    """Give each failed described unit its `difference`, as far as the time allows."""
    failed = [
        (slot, verdict)
        for slot, verdict in enumerate(result.verdicts)
        if verdict and verdict.outcome == "fail" and job.units[slot].circuit is not None
    ]
    if not failed or not (good_units := _good_units(job, session, result)):
        return
    start, station_works = time.monotonic(), True
    found: dict[tuple[object, ...], dict[str, Any] | None] = {}
    for slot, verdict in failed:
        unit, spent = job.units[slot], time.monotonic() - start
        if _content(unit) not in found and spent < BATCH_SECONDS:
            described = _described("", slot, unit, job, session)
            try:
                finding = nearest(described, good_units, job.rule)
                record = record_of_finding(finding, described) if finding else None
                if not record and station_works and spent < STATION_SECONDS and not described.is_mesh:
                    record = record_from_station(session, good_units[0], described)
            except Exception as error:
                session.incidents.append(
                    Incident(kind_of(error), f"cannot say what differs: {describe(error)}")
                )
                record, station_works = None, False
            found[_content(unit)] = record
        if difference := found.get(_content(unit)):
            result.details.setdefault(slot, {})["difference"] = difference
            if difference["same_outcomes"]:
                result.verdicts[slot] = replace(verdict, reason=f"{verdict.reason} {AGREES_IN_OUTCOMES}")


def _content(unit: Unit) -> tuple[object, ...]:
    return unit.circuit, unit.layout


def _described(label: str, slot: int, unit: Unit, job: Job, session: Session) -> Description:
    is_mesh = slot in session.loaded and session.loaded[slot].shape.kind == "modes"
    return Description(label, unit, job.setup.limits, is_mesh)


def _good_units(job: Job, session: Session, result: Result) -> list[Description]:
    """Those that are described, with the unit that the verdicts refer to first."""
    typical = result.judgement.representative if result.judgement else None
    passed = [slot for slot, verdict in enumerate(result.verdicts) if verdict and verdict.outcome == "pass"]
    labelled = [("the reference", REFERENCE, job.reference)] if job.reference else []
    for slot in sorted(passed, key=lambda slot: slot != typical):
        labelled.append((job.serials[slot] if job.serials else "a good unit", slot, job.units[slot]))
    if job.retained and result.used_retained:
        labelled.append((job.retained.serial, RETAINED, job.retained.unit))
    return [_described(label, slot, unit, job, session) for label, slot, unit in labelled if unit.circuit]
