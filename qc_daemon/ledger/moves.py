"""Telling a second lot that reuses serials from a lot whose name is mended, or whose units are reworked.

One submission seldom shows which it is, so the ledger keeps what all between two lots have shown.
"""

from typing import Literal

from qc_daemon.ledger.database import Ledger

Kind = Literal["same unit", "rework", "other unit"]


def note(ledger: Ledger, product: str, source: str | None, target: str | None, kind: Kind) -> None:
    """Part of the open transaction."""
    ledger.execute(
        "INSERT OR IGNORE INTO moves VALUES (?, ?, ?, ?)", (product, source or "", target or "", kind)
    )


def is_second_lot(ledger: Ledger, product: str, source: str | None, target: str | None) -> bool:
    """A lot that is renamed has no new content, and a lot of reworked units has nothing else."""
    query = "SELECT kind FROM moves WHERE product = ? AND source = ? AND target = ?"
    kinds = {kind for (kind,) in ledger.execute(query, (product, source or "", target or ""))}
    return "other unit" in kinds or len(kinds) > 1


def drop_stale(ledger: Ledger) -> None:
    """Forget the moves out of lots that are gone, since their names may be used again."""
    ledger.execute(
        "DELETE FROM moves "
        "WHERE NOT EXISTS (SELECT 1 FROM lots WHERE lot = source AND product = moves.product)"
    )
