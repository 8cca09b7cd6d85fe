"""Chips in slots have no retained unit. A batch too small for a safe vote is compared with two that passed.

One stands in for the retained unit. The other must pass against it, since the tray may have been changed.
"""

import json
import sqlite3
from collections.abc import Sequence
from dataclasses import replace

from qc_daemon.config import Config
from qc_daemon.judging.ruling import can_vote
from qc_daemon.ledger import contents, places
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.queue import Queued
from qc_daemon.line.definition import Definition
from qc_daemon.line.placing import equipment_of, places_are_permanent
from qc_daemon.workers.job import Job, RetainedUnit

_SAFE_VOTE = 9
"""Among fewer of a lot's last chips, the faulty ones are too often a majority."""


def call(
    ledger: Ledger, config: Config, product: str, job: Job, units: Sequence[Queued]
) -> tuple[Job, list[int]]:
    """The job with its witnesses, if it needs some and there are two; and their ids."""
    in_slots = all(unit.place for unit in units) and not places_are_permanent(config, product)
    if job.reference or job.retained or not in_slots:
        return job, []
    lots, could_vote = {unit.lot for unit in units}, can_vote(len(units), job.history, job.rule)
    if could_vote and (None in lots or len(units) >= min(_SAFE_VOTE, config.products[product].batch.size)):
        return job, []
    # The first chips of another lot come with another tray, whose other slots are not yet submitted.
    is_back = not could_vote and all(unit.charted for unit in units)
    chips = [chip for chip in _passed(ledger, config, product) if is_back or {chip["lot"]} == lots]
    chosen = sorted(chips, key=lambda chip: chip["lot"] not in lots)[:2]
    if len(chosen) < 2:
        return job, []
    first, second = (RetainedUnit(chip["serial"], contents.of_unit(ledger, chip["id"])) for chip in chosen)
    return replace(job, retained=first, witness=second), [chip["id"] for chip in chosen]


def still_stand(ledger: Ledger, config: Config, product: str, witnesses: Sequence[int]) -> bool:
    """Whether none was recalled, replaced or displaced."""
    return not witnesses or set(witnesses) <= {chip["id"] for chip in _passed(ledger, config, product)}


def _passed(ledger: Ledger, config: Config, product: str) -> list[sqlite3.Row]:
    """Those whose pass still means what the policy in force asks."""
    chips = places.passed_in_place(ledger, product, equipment_of(config, product))
    now, policies = Definition.in_force(config, product), {(c["policy"], c["reference"]) for c in chips}
    sound = {
        (kept, text) for kept, text in policies if not Definition.of(json.loads(kept), text).shortfall(now)
    }
    return [chip for chip in chips if (chip["policy"], chip["reference"]) in sound]
