"""The units that could become a product's retained unit."""

import sqlite3

from qc_daemon.ledger.database import Ledger


def held_for_choice(ledger: Ledger, product: str, most: int = -1) -> list[sqlite3.Row]:
    """The latest units held for a shift or for want of a standard, with the last such vote that each met.

    `majority` says whether the unit was in its majority, and `typical` whether it stood for it best. Both
    are None if it met none. Format 1 noted only its last candidate, so there a unit must be the same as that.
    """
    return ledger.execute(
        "SELECT u.id, serial, lot, content, v.batch, coalesce(json_extract(v.details, '$.majority'), "
        "CASE WHEN v.batch IS NOT NULL THEN u.content IN (SELECT c.content FROM product_state s JOIN units c "
        "ON c.product = s.product AND c.serial = json_extract(value, '$.serial') "
        "WHERE s.product = u.product AND key = 'candidate') END) AS majority, "
        "json_extract(v.details, '$.typical') AS typical FROM units u LEFT JOIN verdicts v ON v.seq = ("
        "SELECT max(seq) FROM verdicts JOIN batches b ON b.id = batch "
        "WHERE unit = u.id AND (cause = 'shift' AND json_extract(findings, '$.shifted') "
        "OR json_extract(details, '$.majority') IS NOT NULL)) "
        "WHERE u.product = ? AND u.verdict = 'hold' AND hold_cause IN ('shift', 'standard') "
        "ORDER BY u.id DESC LIMIT ?",
        (product, most),
    ).fetchall()
