"""Add what differs to the records of a batch's failed units. Nothing here changes an outcome."""

import time
from dataclasses import replace
from typing import Any

from hardware_drivers.units import Unit
from qc_daemon.judging.incidents import Incident, describe
from qc_daemon.station.difference import AGREES_IN_OUTCOMES, Description, find_difference
from qc_daemon.station.session import Session, kind_of
from qc_daemon.workers.job import Job, Result

STATION_SECONDS = 10.0
"""After this long, the station is asked about no further unit of the batch."""
BATCH_SECONDS = 15.0
"""After this long, the remaining units go without."""

_MOST_GOOD_UNITS = 6


def explain_failed(job: Job, session: Session, result: Result) -> None:
    """Give each failed described unit its `difference`, as far as the time allows."""
    failed = [
        (slot, verdict)
        for slot, verdict in enumerate(result.verdicts)
        if verdict and verdict.outcome == "fail" and job.units[slot].circuit is not None
    ]
    if not failed or not (good_units := _good_units(job, result)):
        return
    start, station_works = time.monotonic(), True
    found: dict[tuple[object, ...], dict[str, Any] | None] = {}
    for slot, verdict in failed:
        unit, spent = job.units[slot], time.monotonic() - start
        if _content(unit) not in found and spent < BATCH_SECONDS:
            ask = station_works and spent < STATION_SECONDS and session.loaded[slot].shape.kind == "qubits"
            described = Description("", unit, job.setup.limits)
            for ask_station in dict.fromkeys((ask, False)):  # the lines need no station
                try:
                    found[_content(unit)] = find_difference(
                        session, described, good_units, ask_station=ask_station
                    )
                    break
                except Exception as error:
                    session.incidents.append(
                        Incident(kind_of(error), f"cannot say what differs: {describe(error)}")
                    )
                    station_works = False
        if difference := found.get(_content(unit)):
            result.details.setdefault(slot, {})["difference"] = difference
            if difference["same_outcomes"]:
                result.verdicts[slot] = replace(verdict, reason=f"{verdict.reason} {AGREES_IN_OUTCOMES}")


def _content(unit: Unit) -> tuple[object, ...]:
    return unit.circuit, unit.layout


def _good_units(job: Job, result: Result) -> list[Description]:
    """Distinct ones, with the unit that the verdicts refer to first."""
    typical = result.judgement.representative if result.judgement else None
    passed = [slot for slot, verdict in enumerate(result.verdicts) if verdict and verdict.outcome == "pass"]
    labelled = [("the reference", job.reference)] if job.reference else []
    for slot in sorted(passed, key=lambda slot: slot != typical):
        labelled.append((job.serials[slot] if job.serials else "a good unit", job.units[slot]))
    if job.retained and result.used_retained:
        labelled.append((job.retained.serial, job.retained.unit))
    distinct: dict[tuple[object, ...], Description] = {}
    for label, unit in labelled:
        if unit.circuit is not None and len(distinct) < _MOST_GOOD_UNITS:
            distinct.setdefault(_content(unit), Description(label, unit, job.setup.limits))
    return list(distinct.values())
