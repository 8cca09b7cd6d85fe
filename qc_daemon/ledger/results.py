"""Writing batches, verdicts and events. Every function expects an open transaction."""

import json
from dataclasses import dataclass
from typing import Any

from qc_daemon.judging.model import Verdict
from qc_daemon.ledger.contents import canonical, digest_of
from qc_daemon.ledger.database import Ledger
from qc_daemon.station.meter import Cost

DAEMON = "daemon"
"""The actor of the events that no client caused."""


@dataclass(frozen=True, slots=True)
class BatchHeader:
    id: str
    product: str
    station: str
    policy: dict[str, Any]
    reference: str | None
    seed: int
    started: float


def note_cost(ledger: Ledger, batch: BatchHeader, cost: Cost) -> None:
    """Record what a batch has cost so far, so that the shots count even if it never ends."""
    before = ledger.execute(
        "SELECT shots, control_shots, discarded FROM batches WHERE id = ?", (batch.id,)
    ).fetchone()
    if before is None:
        before = Cost()[:3]
        ledger.execute(
            "INSERT INTO batches (id, product, station, policy, seed, started) VALUES (?, ?, ?, ?, ?, ?)",
            (batch.id, batch.product, batch.station, _policy_id(ledger, batch), batch.seed, batch.started),
        )
    ledger.execute(
        "UPDATE batches SET shots = ?, control_shots = ?, discarded = ? WHERE id = ?", (*cost[:3], batch.id)
    )
    for name, new, old in zip(Cost._fields, cost, before, strict=False):
        ledger.count(name, batch.product, batch.station, new - old)


def finish_batch(
    ledger: Ledger,
    batch: BatchHeader,
    cost: Cost,
    *,
    pairs: int,
    findings: dict[str, Any],
    evidence: dict[str, Any],
    now: float,
) -> None:
    note_cost(ledger, batch, cost)
    ledger.execute(
        "UPDATE batches SET finished = ?, pairs = ?, findings = ?, evidence = ? WHERE id = ?",
        (now, pairs, canonical(findings), canonical(evidence), batch.id),
    )
    ledger.count("batches", batch.product)


def _policy_id(ledger: Ledger, batch: BatchHeader) -> int:
    policy = canonical(batch.policy)
    digest = digest_of(policy, batch.reference)
    ledger.execute(
        "INSERT OR IGNORE INTO policies (digest, policy, reference) VALUES (?, ?, ?)",
        (digest, policy, batch.reference),
    )
    return int(ledger.scalar("SELECT id FROM policies WHERE digest = ?", (digest,)))


def add_verdict(
    ledger: Ledger,
    unit: int,
    batch: str,
    verdict: Verdict,
    now: float,
    *,
    charted: bool = False,
    diagnosis: dict[str, Any] | None = None,
) -> None:
    """Make `verdict` the unit's current one, and take the unit off the queue in the same step."""
    product, current, earlier = ledger.execute(
        "SELECT product, verdict, verdict_count FROM units WHERE id = ?", (unit,)
    ).fetchone()
    cause = verdict.cause and verdict.cause.value
    seq = ledger.execute(
        "INSERT INTO verdicts (unit, batch, verdict, cause, reason, time, retest, diagnosis) "
        "VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (
            *(unit, batch, verdict.outcome, cause, _storable(verdict.reason), now, earlier > 0),
            diagnosis and json.dumps(diagnosis),
        ),
    ).lastrowid
    ledger.execute(
        "UPDATE units SET verdict = ?, verdict_seq = ?, judged = ?, verdict_count = verdict_count + 1, "
        "charted = charted OR ? WHERE id = ?",
        (verdict.outcome, seq, now, charted, unit),
    )
    dequeued = ledger.execute("DELETE FROM queue WHERE unit = ?", (unit,)).rowcount
    ledger.count("queued", product, amount=-dequeued)
    ledger.count("retests" if earlier else "units", product, verdict.outcome)
    ledger.count("held", product, amount=(verdict.outcome == "hold") - (current == "hold"))
    if cause:
        ledger.count("holds", product, cause)


def _storable(reason: str) -> str:
    # Reasons quote drivers and devices, whose text may be huge or not even valid Unicode.
    return reason[:2000].encode(errors="backslashreplace").decode()


def add_event(
    ledger: Ledger, event: str, product: str | None, actor: str, now: float, **details: Any
) -> None:
    ledger.execute(
        "INSERT INTO events (time, actor, event, product, details) VALUES (?, ?, ?, ?, ?)",
        (now, actor, event, product, canonical(details)),
    )
    if product:
        ledger.count("events", product, event)
