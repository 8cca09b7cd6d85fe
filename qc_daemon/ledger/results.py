"""Writing batches, verdicts and events. Every function expects an open transaction."""

import json
from dataclasses import dataclass
from typing import Any

from hardware_drivers.units import Unit
from qc_daemon.judging.model import HoldCause, Verdict, is_sorted
from qc_daemon.ledger import contents, queue
from qc_daemon.ledger.contents import canonical, digest_of
from qc_daemon.ledger.costs import COST_COLUMNS, cost_columns, cost_from
from qc_daemon.ledger.database import Ledger
from qc_daemon.station.meter import Cost

DAEMON = "daemon"
"""The actor of the events that no client caused."""
NO_BATCH = ""
"""The batch of a verdict that no measurement gave."""
_SERIALS_IN_EVENT = 1000
_LONGEST_REASON = 2000


@dataclass(frozen=True, slots=True)
class Signature:
    """Who took an action, when and why."""

    actor: str
    """The client, as its key or token shows."""
    time: float
    by: str | None = None
    reason: str | None = None

    def sentence(self, done: str) -> str:
        """A verdict's reason, such as "Recalled by ana (panel): wrong fixture"."""
        who = f"{self.by} ({self.actor})" if self.by else self.actor
        return f"{done} by {who}" + (f": {self.reason}" if self.reason else ".")


@dataclass(frozen=True, slots=True)
class BatchHeader:
    """What is known of a batch before it runs."""

    id: str
    product: str
    station: str
    policy: dict[str, Any]
    reference: str | None
    seed: int
    started: float


def note_cost(ledger: Ledger, batch: BatchHeader, cost: Cost) -> None:
    """Record what a batch has cost so far, so that the shots count even if it never ends."""
    stored = ledger.execute(f"SELECT {COST_COLUMNS} FROM batches WHERE id = ?", (batch.id,)).fetchone()
    if stored is None:
        ledger.execute(
            "INSERT INTO batches (id, product, station, policy, seed, started) VALUES (?, ?, ?, ?, ?, ?)",
            (batch.id, batch.product, batch.station, _policy_id(ledger, batch), batch.seed, batch.started),
        )
    ledger.execute(
        f"UPDATE batches SET ({COST_COLUMNS}) = (?, ?, ?, ?) WHERE id = ?", (*cost_columns(cost), batch.id)
    )
    for name, new, old in zip(Cost._fields, cost, cost_from(*stored) if stored else Cost(), strict=True):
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
    compared_with: Unit | None = None,
    standard: int | None = None,
) -> None:
    """Complete a batch's record. Its verdicts rest on `standard`, which its own majority may have given."""
    note_cost(ledger, batch, cost)
    ledger.execute(
        "UPDATE batches SET finished = ?, pairs = ?, findings = ?, evidence = ?, standard = ?, "
        "standard_id = ? WHERE id = ?",
        (
            now,
            pairs,
            canonical(findings),
            canonical(evidence),
            compared_with and contents.store(ledger, compared_with),
            standard,
            batch.id,
        ),
    )
    ledger.count("batches", batch.product)
    ledger.count("bad_mounts", batch.product, batch.station, findings.get("bad_mounts", 0))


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
    diagnosis: dict[str, Any] | None = None,
    details: dict[str, Any] | None = None,
) -> None:
    """Make `verdict` the unit's current one, and take the unit off the queue in the same step.

    The keys of `details` become keys of the verdict's record.
    """
    product, earlier = ledger.execute(
        "SELECT product, verdict_count FROM units WHERE id = ?", (unit,)
    ).fetchone()
    cause = verdict.cause and verdict.cause.value
    seq = ledger.insert(
        "INSERT INTO verdicts (unit, batch, verdict, cause, reason, time, retest, diagnosis, details) "
        "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            *(unit, batch, verdict.outcome, cause, _storable(verdict.reason), now, earlier > 0),
            *(json.dumps(part) if part else None for part in (diagnosis, details)),
        ),
    )
    state = "withdrawn" if cause == HoldCause.WITHDRAWN else verdict.outcome
    found = "pass" if cause == HoldCause.EXCURSION else verdict.outcome if is_sorted(verdict) else None
    ledger.execute(
        "UPDATE units SET verdict = ?, hold_cause = ?, verdict_seq = ?, judged = ?, "
        "verdict_count = verdict_count + 1, first_result = coalesce(first_result, ?), "
        "charted = CASE charted WHEN 0 THEN ? ELSE charted END, "
        "standard_id = (SELECT standard_id FROM batches WHERE id = ?) WHERE id = ?",
        (state, cause if state == "hold" else None, seq, now, found, seq if found else 0, batch, unit),
    )
    queue.remove(ledger, unit, product)
    if state != "withdrawn":
        ledger.count("retests" if earlier else "units", product, state)
        ledger.count("holds", product, cause or "", amount=cause is not None)


def _storable(reason: str) -> str:
    # Reasons quote drivers and devices, whose text may be huge or not even valid Unicode.
    return reason[:_LONGEST_REASON].encode(errors="backslashreplace").decode()


def add_event(
    ledger: Ledger, event: str, product: str | None, actor: str, now: float, **details: Any
) -> None:
    """Record an alarm, or a step of the daemon's own."""
    ledger.execute(
        "INSERT INTO events (time, actor, event, product, details) VALUES (?, ?, ?, ?, ?)",
        (now, actor, event, product, canonical(details)),
    )
    if product:
        ledger.count("events", product, event)


def add_action(ledger: Ledger, event: str, product: str | None, signature: Signature, **details: Any) -> None:
    """Record what an operator did. A long list of `serials` is cut short; `units` says how many it had."""
    if "serials" in details:
        details |= {"units": len(details["serials"]), "serials": details["serials"][:_SERIALS_IN_EVENT]}
    details |= {"by": signature.by, "reason": signature.reason}
    add_event(ledger, event, product, signature.actor, signature.time, **details)
