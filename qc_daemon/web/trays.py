"""The chips that a retest would reach, so that its operator can say where they are."""

from collections.abc import Sequence
from typing import NamedTuple

from qc_daemon.judging.model import HoldCause
from qc_daemon.ledger import listing
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.queries import Record

_CHIPS, _LOTS, _HOLDS_SEARCHED = 200, 6, 500


class Tray(NamedTuple):
    """Chips in order of arrival. It has none where the units are circuits."""

    chips: list[Record]
    is_cut: bool
    """A retest of all would reach more than are listed."""


def among(pages: Sequence[Record]) -> Tray:
    """From pages of `listing.units`. A retest leaves withheld passes alone."""
    units = (unit for page in pages for unit in reversed(page["units"]))
    chips = [unit for unit in units if unit["location"] is not None and unit["cause"] != HoldCause.EXCURSION]
    return Tray(sorted(chips, key=lambda chip: chip["received"]), any(page["next"] for page in pages))


def of_lot(ledger: Ledger, counts: Record) -> Tray:
    """The held and failed chips of one product's part in a lot, and the queued ones that move with them."""

    def pages(*states: str) -> list[Record]:
        chosen = {"product": counts["product"], "lot": counts["lot"] or ""}
        return [listing.units(ledger, **chosen, verdict=s, limit=_CHIPS) for s in states if counts[s]]

    judged = pages("hold", "fail")
    return among(judged + pages("queued") if among(judged).chips else [])


def mislaid(ledger: Ledger, product: str) -> dict[str, Tray]:
    """The chips that are held for their location, in the latest lots that have some. No lot is ""."""
    cause = HoldCause.LOCATION
    held = listing.units(ledger, product=product, cause=cause, limit=_HOLDS_SEARCHED)["units"]
    lots = list(dict.fromkeys(unit["lot"] or "" for unit in held))[:_LOTS]
    return {
        lot: among([listing.units(ledger, product=product, lot=lot, cause=cause, limit=_CHIPS)])
        for lot in lots
    }
