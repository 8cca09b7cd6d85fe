"""The units that could become a product's retained unit."""

import sqlite3

from qc_daemon.ledger.database import Ledger


def held_for_shift(ledger: Ledger, product: str, most: int = -1) -> list[sqlite3.Row]:
    """The latest units held for a shift, newest first, with the last batch in which each met such a majority.

    `majority` says whether the unit was part of it, and `typical` whether it stood for it best. Both are
    None if it met none. Format 1 noted only its last candidate, so there a unit must be the same as that.
    """
    return ledger.execute(
        "SELECT u.id, serial, lot, content, v.batch, coalesce(json_extract(v.details, '$.majority'), "
        "CASE WHEN v.batch IS NOT NULL THEN u.content IN (SELECT c.content FROM product_state s JOIN units c "
        "ON c.product = s.product AND c.serial = json_extract(value, '$.serial') "
        "WHERE s.product = u.product AND key = 'candidate') END) AS majority, "
        "json_extract(v.details, '$.typical') AS typical FROM units u LEFT JOIN verdicts v ON v.seq = ("
        "SELECT max(seq) FROM verdicts JOIN batches b ON b.id = batch "
        "WHERE unit = u.id AND cause = 'shift' AND json_extract(findings, '$.shifted')) "
        "WHERE u.product = ? AND u.verdict = 'hold' AND hold_cause = 'shift' ORDER BY u.id DESC LIMIT ?",
        (product, most),
    ).fetchall()


def first_pass_since(ledger: Ledger, product: str, since: float) -> sqlite3.Row | None:
    """The id and serial of the earliest unit that was tested after this time, and still passes."""
    row: sqlite3.Row | None = ledger.execute(
        "SELECT u.id, serial FROM batches b CROSS JOIN verdicts v ON v.batch = b.id "
        "CROSS JOIN units u ON u.id = v.unit AND u.verdict_seq = v.seq "
        "WHERE b.product = ? AND b.started >= ? AND u.verdict = 'pass' ORDER BY b.number LIMIT 1",
        (product, since),
    ).fetchone()
    return row
