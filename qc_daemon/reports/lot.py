"""What the ledger knows of one product's units in a lot."""

import json
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from qc_daemon.judging import outgoing_fault_bound
from qc_daemon.judging.model import Interval, Rule
from qc_daemon.monitoring.control_charts import fault_interval
from qc_daemon.reports.selection import TEST_RESULT, Selection, UnitRecord

Record = dict[str, Any]
_EARLIER_BATCHES = 10
_LINE_EVENTS = "'excursion', 'recovery', 'common_mode', 'shift', 'retest', 'rebaseline', 'release'"


@dataclass(frozen=True, slots=True)
class LotBatch:
    number: int
    """Its place in the lot, from 1."""
    id: str
    station: str
    policy: int
    started: float
    finished: float
    shots: int
    control_shots: int
    size: int
    """The units that it gave a verdict, of any lot."""
    own: int
    """Those of this lot."""
    not_passed: int
    withheld: int
    """Those that passed the test, and still wait for a release."""
    findings: Record

    @property
    def alarms(self) -> list[str]:
        raised = {
            "excursion": (self.findings.get("chart") or {}).get("excursion"),
            "common-mode fault": self.findings.get("common_mode"),
            "shift": self.findings.get("shifted"),
            "failed control": self.findings.get("control_passed") is False,
            "station error": self.findings.get("error"),
        }
        return [alarm for alarm, is_raised in raised.items() if is_raised]


class ProductLot:
    def __init__(self, selection: Selection) -> None:
        self.product = selection.product
        self.ledger = selection.ledger
        self.units = list(selection.units())
        self.states = Counter(unit.state for unit in self.units)
        self.batches = _batches(selection)

    @cached_property
    def policies(self) -> dict[int, Record]:
        query = "SELECT policy FROM policies WHERE id = ?"
        used = dict.fromkeys(batch.policy for batch in self.batches)
        return {key: json.loads(self.ledger.scalar(query, (key,))) for key in used}

    @cached_property
    def first_results(self) -> Counter[str]:
        return Counter(unit.first_result for unit in self.units if unit.first_result)

    @cached_property
    def fault_rate(self) -> Interval | None:
        results = self.first_results
        return fault_interval(results["fail"], results.total()) if results else None

    @cached_property
    def outgoing_bound(self) -> float | None:
        """Each passed unit brings the bound of its own batch: a short batch has a weaker majority."""
        batches = {batch.id: batch for batch in self.batches}
        passed = Counter(
            (batches[unit.batch].policy, batches[unit.batch].size)
            for unit in self.units
            if unit.verdict == "pass" and unit.batch
        )
        if not (passed and self.fault_rate):
            return None
        expected = 0.0
        for (key, size), count in passed.items():
            policy = self.policies[key]
            rule = Rule(policy["test"], escape=policy["risk"]["escape"], overkill=policy["risk"]["overkill"])
            expected += count * outgoing_fault_bound(
                rule, size, self.fault_rate.high, bool(policy["reference"])
            )
        return expected / passed.total()

    @cached_property
    def cost(self) -> tuple[float, float]:
        """Shots on units and on controls. A batch's are shared equally among its units."""
        shares = [(batch, batch.own / batch.size) for batch in self.batches]
        return sum(b.shots * share for b, share in shares), sum(
            b.control_shots * share for b, share in shares
        )

    @property
    def hold_causes(self) -> list[tuple[str, int]]:
        return Counter(unit.cause for unit in self.units if unit.cause).most_common()

    @property
    def alarms(self) -> Counter[str]:
        return Counter(alarm for batch in self.batches for alarm in batch.alarms)

    @property
    def reversed_fails(self) -> list[UnitRecord]:
        return [unit for unit in self.units if unit.verdict == "pass" and unit.first_result == "fail"]

    @property
    def diagnosed(self) -> list[UnitRecord]:
        return [unit for unit in self.units if unit.diagnosis]

    def located_faults(self) -> list[tuple[Record, list[str]]]:
        """Each distinct fault with the serials that have it, the commonest first."""
        faults: dict[str, Record] = {}
        serials: dict[str, list[str]] = defaultdict(list)
        for unit in self.units:
            for fault in unit.diagnosis["faults"] if unit.diagnosis else ():
                key = f"{fault['position']} {fault['description']}"
                faults[key] = fault
                serials[key].append(unit.serial)
        return sorted(((faults[key], serials[key]) for key in faults), key=lambda found: -len(found[1]))

    def earlier_points(self) -> list[Record]:
        """The chart's last points before this lot, to show where the line came from."""
        rows = self.ledger.execute(
            "SELECT findings, id FROM batches "
            "WHERE product = ? AND number < (SELECT number FROM batches WHERE id = ?) "
            "AND json_extract(findings, '$.chart') IS NOT NULL ORDER BY number DESC LIMIT ?",
            (self.product, self.batches[0].id, _EARLIER_BATCHES),
        ).fetchall()
        return [
            json.loads(findings)["chart"] | {"batch": batch, "number": 0}
            for findings, batch in reversed(rows)
        ]

    def events(self) -> list[Record]:
        """The product's alarms and operators' actions, from the lot's first unit to its last verdict."""
        last = max([unit.judged or float("inf") for unit in self.units])
        rows = self.ledger.execute(
            "SELECT time, actor, event, details FROM events "
            f"WHERE product = ? AND time BETWEEN ? AND ? AND event IN ({_LINE_EVENTS}) ORDER BY seq",
            (self.product, self.units[0].received, last),
        )
        return [json.loads(row["details"]) | dict(row) for row in rows]


def _batches(selection: Selection) -> list[LotBatch]:
    """In the order in which they entered the control chart."""
    rows = selection.rows(
        "b.id, b.station, b.policy, b.started, b.finished, b.shots, b.control_shots, "
        "(SELECT count(DISTINCT unit) FROM verdicts WHERE batch = b.id), count(DISTINCT u.id), "
        f"sum({TEST_RESULT} != 'pass'), sum(v.seq IS u.verdict_seq AND v.cause IS 'excursion'), b.findings",
        "JOIN verdicts v ON v.unit = u.id JOIN batches b ON b.id = v.batch",
        "GROUP BY b.number ORDER BY min(v.seq)",
    )
    return [LotBatch(number, *[*row[:-1], json.loads(row[-1])]) for number, row in enumerate(rows, 1)]
