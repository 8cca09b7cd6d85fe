"""The units behind a product's control chart: each is there with its first pass or fail."""

from collections.abc import Iterable
from typing import NamedTuple

from qc_daemon.ledger.database import Ledger

_ENTRY = (
    "v.seq, v.time, u.first_result = 'fail', "
    "(SELECT json_extract(findings, '$.chart.baseline') IS NULL FROM batches WHERE id = v.batch)"
)


class ChartEntry(NamedTuple):
    """The verdict with which a unit entered the chart."""

    seq: int
    time: float
    failed: bool
    was_learnt: bool
    """It came while the baseline was being learnt."""


def latest(ledger: Ledger, product: str, most: int) -> list[ChartEntry]:
    """The product's last entries, newest first."""
    rows = ledger.execute(
        f"SELECT {_ENTRY} FROM verdicts v CROSS JOIN units u ON u.id = v.unit AND u.charted = v.seq "
        "WHERE u.product = ? ORDER BY v.seq DESC LIMIT ?",
        (product, most),
    )
    return [ChartEntry(*row) for row in rows]


def remove(ledger: Ledger, units: Iterable[int]) -> list[ChartEntry]:
    """LeftOff the units, in all their revisions, as not on the chart. Returns the entries that they had."""
    entries = []
    for unit in units:
        query = f"SELECT {_ENTRY} FROM units u JOIN verdicts v ON v.seq = u.charted WHERE u.id = ?"
        entries += [ChartEntry(*row) for row in ledger.execute(query, (unit,))]
        ledger.execute(
            "UPDATE units SET charted = 0 "
            "WHERE (product, serial) = (SELECT product, serial FROM units WHERE id = ?)",
            (unit,),
        )
    return entries
