"""Dropping old records. A lot goes whole or not at all, so that its figures are never false."""

import json
from collections import Counter, defaultdict
from contextlib import closing

from qc_daemon.ledger import moves, results
from qc_daemon.ledger.contents import canonical
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.lots import members_of

_SETTLED = "queued = 0 AND hold = 0 AND changed < :before"
_DUE_LOTS = f"""
    SELECT lot FROM lots due INDEXED BY lots_settled WHERE {_SETTLED} AND lot != ''
    AND NOT EXISTS (SELECT 1 FROM lots WHERE lot = due.lot AND NOT ({_SETTLED}))"""
_UNITS = "SELECT product, serial, lot, verdict FROM units"
_DROPPED = "(SELECT id FROM temp.dropped)"


def expire(ledger: Ledger, before: float, most: int, now: float) -> int:
    """Drop about `most` units that were settled before the given time, and record it. Returns how many.

    A lot is settled when none of its units, of any product, is queued or held. Units of no lot go singly.
    """
    units = ledger.execute(
        f"{_UNITS} INDEXED BY units_without_lot "
        "WHERE lot IS NULL AND verdict NOT IN ('hold', 'replaced') AND judged < ? LIMIT ?",
        (before, most),
    ).fetchall()
    with closing(ledger.db.execute(_DUE_LOTS, {"before": before})) as due:
        seen = set()
        while len(units) < most and (row := due.fetchone()):
            if (lot := row["lot"]) not in seen:
                seen.add(lot)
                units += ledger.execute(f"{_UNITS} WHERE lot = ? AND verdict != 'replaced'", (lot,))
    if not units:
        return 0
    tallies: dict[tuple[str, str | None], Counter[str]] = defaultdict(Counter)
    for product, _, lot, verdict in units:
        tallies[product, lot][verdict] += 1
    with ledger.transaction():
        _drop(ledger, [(unit["product"], unit["serial"]) for unit in units])
        moves.drop_stale(ledger)
        for (product, lot), tally in tallies.items():
            results.add_event(
                ledger, "expired", product, results.DAEMON, now, lot=lot, units=tally.total(), **tally
            )
    return len(units)


def _drop(ledger: Ledger, serials: list[tuple[str, str]]) -> None:
    """All revisions of these units, with whatever nothing else needs."""
    ledger.execute("CREATE TEMP TABLE dropped (id INTEGER PRIMARY KEY, content INTEGER)")
    ledger.db.executemany(
        "INSERT INTO temp.dropped SELECT id, content FROM units WHERE product = ? AND serial = ?", serials
    )
    unused = {content for (content,) in ledger.execute("SELECT DISTINCT content FROM temp.dropped")}
    batches = ledger.execute(
        f"SELECT id, standard, EXISTS (SELECT 1 FROM verdicts WHERE batch = b.id AND unit NOT IN {_DROPPED}) "
        f"FROM batches b WHERE id IN (SELECT batch FROM verdicts WHERE unit IN {_DROPPED})"
    ).fetchall()
    for batch, standard, is_shared in batches:
        if is_shared:
            _remember_members(ledger, batch)
        else:
            ledger.execute("DELETE FROM batches WHERE id = ?", (batch,))
            unused.add(standard)
    for table, key in (("verdicts", "unit"), ("places", "unit"), ("units", "id")):
        ledger.execute(f"DELETE FROM {table} WHERE {key} IN {_DROPPED}")
    ledger.db.executemany(
        "DELETE FROM contents WHERE id = ? AND NOT EXISTS (SELECT 1 FROM units WHERE content = contents.id) "
        "AND NOT EXISTS (SELECT 1 FROM batches WHERE standard = contents.id)",
        [(content,) for content in unused],
    )
    ledger.execute("DROP TABLE temp.dropped")


def _remember_members(ledger: Ledger, batch: str) -> None:
    """The lots that stay need their partners' results, and the batch's size for their share of its cost."""
    evidence = json.loads(ledger.scalar("SELECT evidence FROM batches WHERE id = ?", (batch,)))
    members = members_of(ledger, batch, evidence)
    staying = ledger.execute(
        f"SELECT serial FROM verdicts JOIN units u ON u.id = unit WHERE batch = ? AND unit NOT IN {_DROPPED}",
        (batch,),
    )
    evidence["expired"] = [members[serial] for serial in sorted(members.keys() - {row[0] for row in staying})]
    ledger.execute("UPDATE batches SET evidence = ? WHERE id = ?", (canonical(evidence), batch))
