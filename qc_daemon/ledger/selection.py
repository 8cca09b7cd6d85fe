"""Choosing units from the ledger, and reading each with what its verdicts add up to."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from qc_daemon.config.problems import suggest
from qc_daemon.errors import UsageError
from qc_daemon.ledger.database import Ledger

_NAMES_LISTED = 10
TEST_RESULT = "CASE WHEN v.cause IN ('excursion', 'recall') THEN 'pass' ELSE v.verdict END"
"""SQL for what the test itself found: a unit that was withheld or recalled has passed it."""
_COUNTS = "coalesce(u.verdict, '') NOT IN ('replaced', 'withdrawn')"


@dataclass(frozen=True, slots=True)
class UnitRecord:
    """A unit as reports and exports show it."""

    serial: str
    product: str
    lot: str | None
    received: float
    verdict: str | None
    """The current one. This and the next five are None while the unit is queued."""
    cause: str | None
    reason: str | None
    judged: float | None
    batch: str | None
    station: str | None
    first_result: str | None
    """Its first pass or fail, which is what the fault rate counts."""
    tests: int
    """The batches that gave it a verdict."""
    diagnosis: dict[str, Any] | None
    details: dict[str, Any]
    """The further keys of its current verdict's record, such as `distance`."""
    location: str | dict[str, Any] | None = None

    @property
    def state(self) -> str:
        """Its verdict, or "queued"."""
        return self.verdict or "queued"


@dataclass(frozen=True, slots=True)
class Selection:
    """None stands for any. The empty lot stands for units that were sent without one.

    Withdrawn units and replaced revisions are never chosen.
    """

    ledger: Ledger
    product: str | None = None
    lot: str | None = None

    def rows(self, columns: str, joins: str = "", rest: str = "") -> Iterator[Any]:
        """Query the chosen units, which are named `u`. The SQL is ours; what the user chose is bound."""
        lot = "u.lot = ?" if self.lot else "coalesce(u.lot, '') = ?"
        # The plus keeps SQLite on the lots' index, which yields the units in order of arrival.
        filters = {"+u.product = ?": self.product, lot: self.lot}
        given = {clause: value for clause, value in filters.items() if value is not None}
        query = f"SELECT {columns} FROM units u {joins} WHERE {' AND '.join([*given, _COUNTS])} {rest}"
        return self.ledger.execute(query, list(given.values()))

    def units(self) -> Iterator[UnitRecord]:
        """In order of arrival, one at a time."""
        columns = """
            u.serial, u.product, u.lot, u.received, now.verdict, now.cause, now.reason, now.time,
            nullif(now.batch, ''), b.station, u.first_result,
            (SELECT count(DISTINCT v.batch) FROM verdicts v WHERE v.unit = u.id AND v.batch != ''),
            now.diagnosis, now.details, u.location"""
        joins = "LEFT JOIN verdicts now ON now.seq = u.verdict_seq LEFT JOIN batches b ON b.id = now.batch"
        for *fields, diagnosis, details, location in self.rows(columns, joins, "ORDER BY u.id"):
            found = diagnosis and json.loads(diagnosis), json.loads(details or "{}")
            yield UnitRecord(*[*fields, *found, location and json.loads(location)])

    def queued(self) -> int:
        """How many of the units still wait for a verdict."""
        [(queued,)] = self.rows("count(*) - count(u.verdict)")
        return int(queued)

    def withdrawn(self) -> int:
        """How many further units would be chosen, had they not been withdrawn."""
        query = (
            "SELECT sum(withdrawn) FROM lots WHERE product = coalesce(?, product) AND lot = coalesce(?, lot)"
        )
        return self.ledger.scalar(query, (self.product, self.lot)) or 0

    def products(self) -> list[str]:
        """Those that have chosen units, by name."""
        return sorted(row[0] for row in self.rows("DISTINCT u.product"))

    def lots(self) -> list[str]:
        """The newest first."""
        return [row[0] for row in self.rows("coalesce(u.lot, '')", rest="GROUP BY 1 ORDER BY max(u.id) DESC")]

    def require_units(self) -> None:
        """A misspelt name must not read as a lot without faults."""
        try:
            f"{self.product}{self.lot}".encode()
        except UnicodeEncodeError:
            raise UsageError("--lot and --product must be UTF-8 text") from None
        if (self.product is None and self.lot is None) or next(self.rows("1", rest="LIMIT 1"), None):
            return
        if withdrawn := self.withdrawn():
            raise UsageError(f"all {withdrawn:,} units that match were withdrawn")
        products = Selection(self.ledger).products()
        if not products:
            raise UsageError(f"the ledger {self.ledger.path} has no units")
        if self.product is not None and self.product not in products:
            raise UsageError(f"the ledger has no product {self.product!r}; {suggest(self.product, products)}")
        owner = "the ledger" if self.product is None else f"product {self.product!r}"
        lots = Selection(self.ledger, self.product).lots()
        raise UsageError(f"{owner} has no lot {self.lot!r}; its latest are {listed(lots)}")


def listed(names: Sequence[str]) -> str:
    """The first few names, for a message."""
    return ", ".join(map(repr, names[:_NAMES_LISTED])) + (", ..." if len(names) > _NAMES_LISTED else "")
