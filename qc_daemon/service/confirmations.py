"""An operator confirms what they saw. An action that carries `as_of` reaches nothing that came later."""

import sqlite3
from collections.abc import Sequence
from typing import NamedTuple, Self

from qc_daemon.intake import messages
from qc_daemon.intake.messages import Operation, Refused
from qc_daemon.ledger import queries
from qc_daemon.ledger.candidates import held_for_choice
from qc_daemon.ledger.database import Ledger

_OF_STANDARD = ("retained", "rebaseline", "pin", "reference", "revoked", "lost")
# The product's events after which an action would mean something else.
_OUTDATED_BY: dict[type[Operation], Sequence[str]] = {
    messages.Release: ("excursion", "release"),
    messages.Rebaseline: _OF_STANDARD,
    messages.Pin: (*_OF_STANDARD, "shift"),
    messages.Acknowledge: ("revoked",),
}


class Moment(NamedTuple):
    """The last event, verdict and unit of the ledger. Clients keep it as text, and never read it."""

    event: int
    verdict: int
    unit: int

    @classmethod
    def now(cls, ledger: Ledger) -> Self:
        """For `status`."""
        return cls(
            queries.last_event_seq(ledger), queries.last_verdict_seq(ledger), queries.last_unit_id(ledger)
        )

    @classmethod
    def seen(cls, message: Operation) -> Self | None:
        """None if the operator means whatever is there now."""
        return cls(*map(int, message.as_of.split("-"))) if message.as_of else None

    def __str__(self) -> str:
        return "-".join(map(str, self))


def require_current(ledger: Ledger, message: Operation) -> None:
    """Refuse an action if what it is about has changed since its operator looked."""
    if not (seen := Moment.seen(message)):
        return
    if queries.has_event_after(ledger, seen.event, None, ["restored"]):
        raise _outdated("the ledger was restored")
    product, events = getattr(message, "product", None), _OUTDATED_BY.get(type(message), ())
    if events and queries.has_event_after(ledger, seen.event, product, events):
        what = "another excursion began or ended" if "excursion" in events else "its standard changed"
        raise _outdated(f"for product {product!r}, {what}")
    if isinstance(message, messages.Rebaseline | messages.Pin) and not message.serial:
        require_seen(message, held_for_choice(ledger, message.product))
    if isinstance(message, messages.Rebaseline | messages.Pin) and message.serial:
        require_seen(
            message, queries.select_units(ledger, queries.STATES, product=product, serial=message.serial)
        )


def require_seen(message: Operation, units: Sequence[sqlite3.Row]) -> None:
    """Refuse an action on units that came later, or that have replaced those which were shown."""
    seen = Moment.seen(message)
    if later := [unit["serial"] for unit in units if seen and unit["id"] > seen.unit]:
        raise _outdated(f"unit {later[0]!r} was submitted or replaced")


def only_seen(message: Operation, units: Sequence[sqlite3.Row]) -> Sequence[sqlite3.Row]:
    """The units that had their present verdict already. Holds may come faster than anyone can confirm."""
    if not (seen := Moment.seen(message)):
        return units
    shown = [unit for unit in units if unit["id"] <= seen.unit and (unit["seq"] or 0) <= seen.verdict]
    if units and not shown:
        raise _outdated(f"unit {units[0]['serial']!r} got another verdict")
    return shown


def _outdated(what: str) -> Refused:
    return Refused("conflict", f"since this was shown, {what}; look again before you confirm")
