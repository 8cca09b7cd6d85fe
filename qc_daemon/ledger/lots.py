"""The batches, pair counts, policies and events behind a lot."""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from hardware_drivers.kinds import KINDS
from qc_daemon.ledger.costs import COST_COLUMNS, cost_from
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.queries import Record
from qc_daemon.ledger.selection import TEST_RESULT, Selection
from qc_daemon.station.meter import Cost

_LINE_EVENTS = (
    "'excursion', 'recovery', 'common_mode', 'shift', "
    "'retest', 'rebaseline', 'release', 'replace', 'withdraw', 'recall', 'pin', 'revoked', 'reference', "
    "'lost', 'acknowledge'"
)


@dataclass(frozen=True, slots=True)
class LotBatch:
    """A batch that judged some of a lot's units."""

    number: int
    """Its place in the lot, from 1."""
    id: str
    station: str
    policy: int
    started: float
    finished: float
    cost: Cost
    size: int
    """The units that it gave a verdict, of any lot."""
    own: int
    """Those of this lot."""
    not_passed: int
    withheld: int
    """Those that passed the test, and still wait for a release."""
    findings: Record

    @property
    def shots(self) -> int:
        """Shots on units."""
        return self.cost.shots

    @property
    def control_shots(self) -> int:
        """Shots on the positive control."""
        return self.cost.control_shots

    @property
    def alarms(self) -> list[str]:
        """Those that the batch raised, in words."""
        raised = {
            "excursion": (self.findings.get("chart") or {}).get("excursion"),
            "common-mode fault": self.findings.get("common_mode"),
            "shift": self.findings.get("shifted"),
            "failed control": self.findings.get("control_passed") is False,
            "station error": self.findings.get("error"),
        }
        return [alarm for alarm, is_raised in raised.items() if is_raised]


def batches_of(selection: Selection) -> list[LotBatch]:
    """In the order in which they entered the control chart."""
    rows = selection.rows(
        f"b.id, b.station, b.policy, b.started, b.finished, {COST_COLUMNS}, "
        "(SELECT count(DISTINCT unit) FROM verdicts WHERE batch = b.id) "
        "+ coalesce(json_array_length(b.evidence, '$.expired'), 0), count(DISTINCT u.id), "
        f"sum({TEST_RESULT} != 'pass'), sum(v.seq IS u.verdict_seq AND v.cause IS 'excursion'), b.findings",
        "JOIN verdicts v ON v.unit = u.id JOIN batches b ON b.id = v.batch",
        "GROUP BY b.number ORDER BY min(v.seq)",
    )
    parsed: list[list[Any]] = [
        [*row[:5], cost_from(*row[5:9]), *row[9:-1], json.loads(row[-1])] for row in rows
    ]
    return [LotBatch(number, *fields) for number, fields in enumerate(parsed, 1)]


def period_of(selection: Selection) -> tuple[float, float | None, float | None, str | None]:
    """When the first unit came, the first batch began and the last verdict fell, and the stations' names."""
    [(received, first, last, stations)] = selection.rows(
        "min(u.received), min(b.started), max(v.time), group_concat(DISTINCT b.station)",
        "LEFT JOIN verdicts v ON v.unit = u.id LEFT JOIN batches b ON b.id = v.batch",
    )
    return received, first, last, stations


def policy(ledger: Ledger, key: int) -> Record:
    """The policy that a `LotBatch` names, with its `kind` of test."""
    stored = dict(json.loads(ledger.scalar("SELECT policy FROM policies WHERE id = ?", (key,))))
    return stored | {"kind": KINDS[stored["test"]]}


def reference_text(ledger: Ledger, key: int) -> str | None:
    """The reference of the policy that a `LotBatch` names."""
    text: str | None = ledger.scalar("SELECT reference FROM policies WHERE id = ?", (key,))
    return text


def chart_points_before(ledger: Ledger, product: str | None, batch: str, most: int) -> list[Record]:
    """The last points of the product's chart before this batch, oldest first."""
    rows = ledger.execute(
        "SELECT findings, id FROM batches "
        "WHERE product = ? AND number < (SELECT number FROM batches WHERE id = ?) "
        "AND json_extract(findings, '$.chart') IS NOT NULL ORDER BY number DESC LIMIT ?",
        (product, batch, most),
    ).fetchall()
    return [json.loads(findings)["chart"] | {"batch": name, "number": 0} for findings, name in reversed(rows)]


def line_events(ledger: Ledger, product: str | None, start: float, end: float) -> list[Record]:
    """The product's alarms and operators' actions between two times."""
    rows = ledger.execute(
        "SELECT time, actor, event, details FROM events "
        f"WHERE product = ? AND time BETWEEN ? AND ? AND event IN ({_LINE_EVENTS}) ORDER BY seq",
        (product, start, end),
    )
    return [json.loads(row["details"]) | dict(row) for row in rows]


class FireCount(NamedTuple):
    """Shots, and how many of them fired."""

    shots: int = 0
    fires: int = 0

    def plus(self, other: "FireCount") -> "FireCount":
        """The two together."""
        return FireCount(self.shots + other.shots, self.fires + other.fires)


class BatchMember(NamedTuple):
    """A unit of a batch."""

    serial: str
    lot: str | None
    result: str
    """What this batch found, whatever came later; `queued` if it gave the unit no verdict."""


def members_of(ledger: Ledger, batch: str, evidence: Record) -> dict[str, BatchMember]:
    """The units that a batch gave a verdict, by serial, those that retention has dropped included."""
    rows = ledger.execute(
        f"SELECT serial, lot, {TEST_RESULT} FROM verdicts v JOIN units u ON u.id = v.unit WHERE v.batch = ?",
        (batch,),
    )
    return {row[0]: BatchMember(*row) for row in (*evidence.get("expired", ()), *rows)}


@dataclass(frozen=True, slots=True)
class PairCounts:
    """A batch's pair-by-pair counts, beside what it found of each unit."""

    members: list[BatchMember]
    pairs: dict[tuple[int, int], FireCount]
    """By places in `members`, the lower first. The reference and the retained unit have negative ones."""

    @classmethod
    def of(cls, ledger: Ledger, batch: str) -> Self:
        """Read from the ledger."""
        stored = json.loads(ledger.scalar("SELECT evidence FROM batches WHERE id = ?", (batch,)))
        judged = members_of(ledger, batch, stored)
        pairs: dict[tuple[int, int], FireCount] = {}
        for a, b, control, shots, fires, _ in stored["counts"]:
            # A unit against itself measures the station's noise, and says nothing of the unit.
            if shots and not control and a != b:
                pair, tally = (a, b) if a < b else (b, a), FireCount(shots, fires)
                pairs[pair] = pairs[pair].plus(tally) if pair in pairs else tally
        return cls(
            [judged.get(serial) or BatchMember(serial, None, "queued") for serial in stored["serials"]], pairs
        )

    def against_good(self) -> dict[str, FireCount]:
        """Each serial's counts against the units that passed, the reference and the retained unit."""
        totals: dict[str, FireCount] = defaultdict(FireCount)
        for pair, tally in self.pairs.items():
            for own, partner in (pair, pair[::-1]):
                if own >= 0 and (partner < 0 or self.members[partner].result == "pass"):
                    serial = self.members[own].serial
                    totals[serial] = totals[serial].plus(tally)
        return dict(totals)
