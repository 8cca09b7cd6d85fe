"""A product's alarms and charts after each batch, and the passes that an excursion withholds."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from qc_daemon.judging.model import HoldCause, Verdict, is_sorted
from qc_daemon.ledger import queries, results
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import NotFound
from qc_daemon.ledger.results import DAEMON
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


def withhold_passes(line: LineState, verdicts: Sequence[Verdict | None]) -> list[Verdict | None]:
    """The verdicts as they are given out."""
    return [_WITHHELD if line.on_hold and v and v.outcome == "pass" else v for v in verdicts]


def release(
    ledger: Ledger, product: str, relearn: bool, actor: str, now: float, by: str | None
) -> dict[str, Any]:
    """End an excursion. Withheld passes stand on the shots already taken, so none are taken again."""
    line = LineState.load(ledger, product)
    if not (line.on_hold or line.chart.excursion or relearn):
        raise NotFound(f"product {product!r} is neither on hold nor in an excursion")
    withheld = queries.select_judged(ledger, "hold", product=product, cause=HoldCause.EXCURSION.value)
    passed = Verdict("pass", f"passed its test, and was released by {actor} after an excursion")
    with ledger.transaction():
        line.on_hold = False
        line.chart.restart(relearn=relearn)
        line.save(ledger, product)
        for unit in withheld:
            measured = json.loads(unit["details"] or "{}")
            results.add_verdict(ledger, unit["id"], unit["batch"], passed, now, details=measured)
        details = {"by": by, "released": len(withheld), "relearn": relearn}
        results.add_event(ledger, "release", product, actor, now, **details)
    return {"released": len(withheld)}
