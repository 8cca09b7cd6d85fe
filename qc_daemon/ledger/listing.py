"""Pages of units and of lots, newest first, quick whatever the ledger's size."""

import heapq
import re
from itertools import islice

from qc_daemon.ledger import queries
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.queries import STATES, Record

DEFAULT_PAGE = 1000
_END = 2**63 - 1
# Up to this size, reading a lot's own rows is quicker than searching the index of all units for them.
_SMALL_LOT = 50_000


def units(
    ledger: Ledger,
    *,
    product: str | None = None,
    lot: str | None = None,
    verdict: str | None = None,
    cause: str | None = None,
    serial: str | None = None,
    after: int | None = None,
    limit: int = DEFAULT_PAGE,
) -> Record:
    """`units` as `status` gives them, and `next`: the `after` of the next page, or None on the last.

    `verdict` may also be "queued" or "withdrawn". `serial` is any part of one, in either case.
    """
    if cause == "withdrawn":
        verdict, cause = cause, None
    filters = {
        "id < ?": _END if after is None else after,
        "serial LIKE ? ESCAPE '\\'": serial and "%" + re.sub(r"[%_\\]", r"\\\g<0>", serial) + "%",
    }
    where, values = queries.condition(filters)
    if lot is not None:
        where, values = f"{where} AND lot IS ?", [*values, lot or None]
    groups = [
        (name, state, held_for)
        for name, states in queries.standings(ledger).items()
        for state, causes in states.items()
        for held_for in causes
        if product in (None, name)
        and state in ([verdict] if verdict else STATES)
        and cause in (None, held_for)
    ]
    if lot is not None and _size_of(ledger, lot) <= _SMALL_LOT:
        rows = ledger.execute(
            "SELECT id, product, coalesce(verdict, 'queued'), coalesce(hold_cause, '') "
            f"FROM units INDEXED BY units_by_lot WHERE {where} ORDER BY id DESC",
            values,
        )
        wanted = set(groups)
        found = list(islice((row[0] for row in rows if row[1:] in wanted), limit + 1))
        rows.close()
    else:
        query = (
            "SELECT id FROM units INDEXED BY units_by_state "
            "WHERE product = ? AND verdict IS nullif(?, 'queued') AND hold_cause IS nullif(?, '') "
            f"AND {where} ORDER BY id DESC LIMIT ?"
        )
        newest = (row[0] for group in groups for row in ledger.execute(query, (*group, *values, limit + 1)))
        found = heapq.nlargest(limit + 1, newest)
    page = found[:limit]
    return {"units": queries.units_by_id(ledger, page), "next": page[-1] if len(found) > limit else None}


def _size_of(ledger: Ledger, lot: str) -> int:
    return ledger.scalar(f"SELECT sum({' + '.join(STATES)}) FROM lots WHERE lot = ?", (lot,)) or 0


def has_pass(ledger: Ledger, product: str, lot: str) -> bool:
    """Whether any of the product's units in the lot passes now."""
    return bool(ledger.scalar("SELECT pass FROM lots WHERE lot = ? AND product = ?", (lot, product)))


def lots(
    ledger: Ledger,
    *,
    product: str | None = None,
    lot: str | None = None,
    after: int | None = None,
    limit: int = DEFAULT_PAGE,
) -> Record:
    """`lots`, one entry for each product in a lot, with its counts by state and its yield; and `next`."""
    # The plus keeps SQLite on the index of the lots' names.
    of_product = "product = ?" if lot is None else "+product = ?"
    where, values = queries.condition({of_product: product, "lot = ?": lot, "id < ?": after})
    rows = ledger.execute(f"SELECT * FROM lots WHERE {where} ORDER BY id DESC LIMIT ?", (*values, limit + 1))
    found = [dict(row) for row in rows]
    following = found[limit - 1]["id"] if len(found) > limit else None
    for entry in found:
        size = sum(entry[state] for state in STATES)
        entry |= {"lot": entry["lot"] or None, "units": size, "yield": entry["pass"] / size if size else None}
        del entry["id"]
    return {"lots": found[:limit], "next": following}
