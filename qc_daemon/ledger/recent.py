"""The latest batches, distances and events, for the line's page. No query here grows with the ledger."""

import json

from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.queries import IS_LATEST, Record
from qc_daemon.ledger.selection import TEST_RESULT


def batches(ledger: Ledger, product: str, most: int) -> list[Record]:
    """The findings of the product's last finished batches, with each one's `id`, oldest first."""
    rows = ledger.execute(
        "SELECT id, findings FROM batches WHERE product = ? AND finished IS NOT NULL "
        "ORDER BY number DESC LIMIT ?",
        (product, most),
    ).fetchall()
    return [json.loads(findings) | {"id": batch} for batch, findings in reversed(rows)]


def distances(ledger: Ledger, batch: str, most: int) -> list[tuple[float, str]]:
    """The estimated distance and the test's result for the first units of a batch that have one."""
    # One row, not one for each unit: every row would have to win the interpreter back from the main loop.
    found = ledger.scalar(
        "SELECT json_group_array(json_array(distance, result)) FROM ("
        f"SELECT json_extract(details, '$.distance.estimate') AS distance, {TEST_RESULT} AS result "
        "FROM verdicts v WHERE batch = ? AND distance IS NOT NULL AND result IN ('pass', 'fail') "
        "GROUP BY unit ORDER BY min(seq) LIMIT ?)",
        (batch, most),
    )
    return [(distance, result) for distance, result in json.loads(found)]


def events(ledger: Ledger, most: int) -> list[Record]:
    """The last alarms and operators' actions, newest first."""
    rows = ledger.execute("SELECT * FROM events ORDER BY seq DESC LIMIT ?", (most,))
    return [{**dict(row), "details": json.loads(row["details"])} for row in rows]


def circuit_of(ledger: Ledger, product: str, serial: str, most: int) -> str | None:
    """The first `most` characters of a unit's circuit. None for a physical unit."""
    text: str | None = ledger.scalar(
        "SELECT substr(circuit, 1, ?) FROM units u JOIN contents c ON c.id = u.content "
        f"WHERE product = ? AND serial = ? AND {IS_LATEST}",
        (most, product, serial),
    )
    return text


def last_station(ledger: Ledger, product: str) -> str | None:
    """Where the product's last batch ran."""
    query = "SELECT station FROM batches WHERE product = ? ORDER BY number DESC LIMIT 1"
    station: str | None = ledger.scalar(query, (product,))
    return station
