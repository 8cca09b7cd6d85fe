"""A product's alarms and charts after each batch, and the passes that an excursion withholds."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from functools import cache
from itertools import groupby
from typing import Any

from qc_daemon.config import Config
from qc_daemon.config.policy import ProcessControl
from qc_daemon.judging.model import HoldCause, Verdict, is_sorted
from qc_daemon.ledger import charted, queries, results
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import NotFound
from qc_daemon.ledger.results import DAEMON, Signature
from qc_daemon.line import grounds
from qc_daemon.line.definition import Definition
from qc_daemon.line.state import LineState
from qc_daemon.workers.job import Result
from qc_daemon.workers.pool import RunningBatch

_WITHHELD = Verdict(
    "hold",
    "passed its test, but the product is on hold after an excursion until released",
    HoldCause.EXCURSION,
)


def update_alarms(ledger: Ledger, batch: RunningBatch, result: Result, line: LineState, now: float) -> None:
    """Note what the batch showed of the station, and of its majority against the reference."""
    judgement, product, cost = result.judgement, batch.header.product, result.cost
    if usable := cost.shots + cost.control_shots:
        line.shot_yield = usable / (usable + cost.discarded)
    if judgement is None:
        return
    if judgement.noise:
        line.noise = asdict(judgement.noise)
    if judgement.control_passed is not None:
        line.control_passed = bool(judgement.control_passed)
        ledger.count("controls", product, "passed" if judgement.control_passed else "failed")
    if 2 * len(batch.job.history.suspects) >= len(batch.units):
        # A batch of retests says nothing of what the line makes now.
        return
    line.spread = asdict(judgement.spread) if judgement.spread else line.spread
    line.limit = judgement.limit or line.limit
    if any(verdict and verdict.outcome == "pass" for verdict in result.verdicts):
        line.premise_held = judgement.premise_held
    if judgement.common_mode and not line.common_mode:
        results.add_event(ledger, "common_mode", product, DAEMON, now, batch=batch.header.id)
    # Only a batch that could have raised the alarm can end it.
    conclusive = sum(map(is_sorted, result.verdicts)) >= batch.job.rule.min_size
    line.common_mode = judgement.common_mode or (line.common_mode and not conclusive)


def chart(
    ledger: Ledger, batch: RunningBatch, result: Result, line: LineState, now: float
) -> dict[str, Any] | None:
    """A unit enters the charts once, with its first pass or fail, so that retests are not production."""
    new = [
        v for unit, v in zip(batch.units, result.verdicts, strict=True) if is_sorted(v) and not unit.charted
    ]
    if not new:
        return None
    product = batch.header.product
    settings = batch.config.products[product].process_control
    faults = sum(verdict is not None and verdict.outcome == "fail" for verdict in new)
    shots = result.cost.shots * len(new) // sum(map(is_sorted, result.verdicts))
    before = line.chart.excursion
    line.last_point = asdict(line.chart.add(len(new), faults, shots, settings))
    line.on_hold |= line.chart.excursion and settings.on_excursion == "hold"
    if line.chart.excursion != before:
        event = "excursion" if line.chart.excursion else "recovery"
        details = {
            "batch": batch.header.id,
            "baseline": line.last_point["baseline"],
            "on_hold": line.on_hold,
        }
        results.add_event(ledger, event, product, DAEMON, now, **details)
    return line.last_point | {"excursion": line.chart.excursion}


def take_off_chart(
    ledger: Ledger, product: str, units: Sequence[int], settings: ProcessControl, now: float
) -> None:
    """Leave withdrawn units out of the fault rate, the learnt baseline and the CUSUM."""
    line = LineState.load(ledger, product)
    window = charted.latest(ledger, product, line.chart.window_totals()[0])
    entries = charted.remove(ledger, units)
    if not entries:
        return
    relearnt, released = (
        queries.last_event_time(ledger, product, "release", flag) for flag in ("relearn", None)
    )
    line.chart.unlearn([entry.failed for entry in entries if entry.was_learnt and entry.time >= relearnt])
    gone = {entry.seq for entry in entries}
    line.chart.remove({age: entry.failed for age, entry in enumerate(window) if entry.seq in gone})
    before = line.chart.excursion
    if not gone.isdisjoint(entry.seq for entry in window):
        watched = [
            e for e in reversed(window) if e.seq not in gone and e.time >= released and not e.was_learnt
        ]
        batches = [[entry.failed for entry in same] for _, same in groupby(watched, lambda entry: entry.time)]
        line.chart.recount([(len(batch), sum(batch)) for batch in batches], settings)
    if before and not line.chart.excursion:
        results.add_event(ledger, "recovery", product, DAEMON, now, on_hold=line.on_hold)
    line.save(ledger, product)


def withhold_passes(line: LineState, verdicts: Sequence[Verdict | None]) -> list[Verdict | None]:
    """The verdicts as they are given out."""
    return [_WITHHELD if line.on_hold and v and v.outcome == "pass" else v for v in verdicts]


def release(
    ledger: Ledger, config: Config, product: str, signature: Signature, *, relearn: bool
) -> dict[str, Any]:
    """End an excursion. Withheld passes stand on the shots already taken, if their grounds still hold."""
    line = LineState.load(ledger, product)
    if not (line.on_hold or line.chart.excursion or relearn):
        raise NotFound(f"product {product!r} is neither on hold nor in an excursion")
    passed = Verdict("pass", f"passed its test, and was released by {signature.actor} after an excursion")

    @cache
    def verdict_for(batch: str, standard: int | None, is_physical: bool) -> Verdict:
        definition = Definition.of(*queries.policy_of(ledger, batch))
        needs_standard = grounds.needs_standard(config, product, is_physical=is_physical)
        doubt = grounds.doubt(ledger, config, product, grounds.Grounds(standard, definition, needs_standard))
        return Verdict("hold", f"Its pass was not released. {doubt}", HoldCause.STANDARD) if doubt else passed

    outcome = {"released": 0, "held": 0}
    with ledger.transaction():
        line.on_hold = False
        line.chart.restart(relearn=relearn)
        line.save(ledger, product)
        for unit in queries.select_units(ledger, ["hold"], product=product, cause=HoldCause.EXCURSION.value):
            verdict = verdict_for(unit["batch"], unit["standard_id"], unit["location"] is not None)
            measured = json.loads(unit["details"] or "{}")
            results.add_verdict(ledger, unit["id"], unit["batch"], verdict, signature.time, details=measured)
            outcome["released" if verdict is passed else "held"] += 1
        results.add_action(ledger, "release", product, signature, **outcome, relearn=relearn)
    return outcome
