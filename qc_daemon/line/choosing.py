"""An operator's choice of standard: a new design, a unit to pin, or an earlier standard."""

from typing import Any

from qc_daemon.config import Config
from qc_daemon.judging.model import HoldCause
from qc_daemon.ledger import contents, places, queries, queue, results, standards
from qc_daemon.ledger.candidates import held_for_choice
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import NotFound, status_of
from qc_daemon.ledger.results import Signature
from qc_daemon.ledger.selection import listed
from qc_daemon.line import grounds, shifts, succession
from qc_daemon.line.placing import place_of
from qc_daemon.line.state import LineState


class NotAcceptable(Exception):
    """The request does not say which design is meant, or names one that cannot be the standard."""


def rebaseline(
    ledger: Ledger, config: Config, product: str, signature: Signature, *, serial: str | None, forget: bool
) -> dict[str, Any]:
    """Retain a unit of a held majority, or with `forget` trust the next majority."""
    with ledger.transaction():
        if forget:
            standard = _none_or_reference(ledger, config, product)
        else:
            unit = _of_a_majority(ledger, product, serial or _only_candidate(ledger, config, product))
            standard = _made_of(ledger, config, product, unit, signature)
        return _put_in_force(ledger, config, product, standard, "rebaseline", signature)


def pin_unit(
    ledger: Ledger, config: Config, product: str, signature: Signature, serial: str
) -> dict[str, Any]:
    """Retain any unit that passes or is held."""
    state = status_of(ledger, serial, product)["state"]
    if state not in ("pass", "hold"):
        raise NotAcceptable(f"only a passed or held unit can be pinned, and {serial!r} is {state}")
    [unit] = queries.select_units(ledger, [state], product=product, serial=serial)
    with ledger.transaction():
        standard = _made_of(ledger, config, product, unit["id"], signature)
        return _put_in_force(ledger, config, product, standard, "pin", signature)


def reinstate(
    ledger: Ledger, config: Config, product: str, signature: Signature, standard: int
) -> dict[str, Any]:
    """Confirm the present standard, or roll back to an earlier one, which revokes those since."""
    present = standards.current(ledger, product)
    with ledger.transaction():
        _vouch_for(ledger, config, product, standard)
        outcome = _put_in_force(ledger, config, product, standard, "pin", signature)
        undone, kept = [], succession.with_heirs(ledger, product, standards.get(ledger, product, standard))
        while present and present.id > standard:
            # A chip of other equipment, or a reference, was only put aside by the configuration.
            if present not in kept and not grounds.misfit(present, config, product):
                undone.append(present)
            present = standards.get(ledger, product, present.predecessor) if present.predecessor else None
        succession.revoke(ledger, config, product, undone, signature.sentence("Rolled back"), signature.time)
    return outcome


def offered(ledger: Ledger, config: Config, product: str, most_units: int = -1) -> list[shifts.Candidate]:
    """The designs that `rebaseline` could accept now."""
    lacks_standard = product in config.products and grounds.footing(ledger, config, product).trouble
    is_open = lacks_standard or LineState.load(ledger, product).shifted
    return shifts.candidates(ledger, product, most_units) if is_open else []


def _made_of(ledger: Ledger, config: Config, product: str, unit: int, signature: Signature) -> int:
    standard = standards.add_unit(ledger, product, unit, "operator", signature)
    _vouch_for(ledger, config, product, standard)
    return standard


def _vouch_for(ledger: Ledger, config: Config, product: str, standard: int) -> None:
    chosen = standards.get(ledger, product, standard)
    name = f"unit {chosen.serial!r}" if chosen.serial else f"standard {standard}"
    if reason := grounds.misfit(chosen, config, product):
        raise NotAcceptable(f"{name} {reason}")
    succession.reserve_slot(ledger, config, product, chosen)
    standards.qualify(ledger, standard, config.products[product].as_evidence())


def _put_in_force(
    ledger: Ledger, config: Config, product: str, standard: int | None, event: str, signature: Signature
) -> dict[str, Any]:
    before = standards.current(ledger, product)
    succession.install(ledger, product, standard)
    outcome = {
        "standard": standard,
        "retained": standards.get(ledger, product, standard).serial if standard else None,
        "requeued": _requeue_held(ledger, config, product, signature.time),
    }
    results.add_action(ledger, event, product, signature, **outcome, replaced=before and before.serial)
    return outcome


def _requeue_held(ledger: Ledger, config: Config, product: str, now: float) -> int:
    """Chips are left alone unless the ledger knows for certain where they are."""
    requeued = 0
    for cause in (HoldCause.SHIFT, HoldCause.STANDARD):
        for unit in queries.select_units(ledger, ["hold"], product=product, cause=cause.value):
            place = place_of(config, product, contents.location_in(unit))
            if not place or (place.is_permanent and not places.doubt(ledger, unit["id"], place)):
                queue.requeue(ledger, unit["id"], product, now, place)
                requeued += 1
    return requeued


def _none_or_reference(ledger: Ledger, config: Config, product: str) -> int | None:
    present = standards.current(ledger, product)
    if present and product in config.resolved.references:
        return present.id
    in_doubt = present and present.ended != "lost" and grounds.trouble_with(ledger, present, config, product)
    if in_doubt and (held := [candidate.serial for candidate in shifts.candidates(ledger, product)]):
        # Nothing has checked these majorities, and the first of them would pass itself.
        raise NotAcceptable(f"a held majority may be faulty; name the serial to accept: {listed(held)}")
    return None


def _only_candidate(ledger: Ledger, config: Config, product: str) -> str:
    serials = [candidate.serial for candidate in offered(ledger, config, product)]
    if not serials:
        raise NotFound(f"product {product!r} has no shift to accept")
    if len(serials) > 1:
        raise NotAcceptable(
            f"{len(serials)} majorities are held, which may be different designs; "
            f"name the serial to accept: {listed(serials)}"
        )
    return serials[0]


def _of_a_majority(ledger: Ledger, product: str, serial: str) -> int:
    unit = next((u for u in held_for_choice(ledger, product) if u["serial"] == serial), None)
    if unit is None:
        raise NotFound(f"product {product!r} has no unit {serial!r} that is held for a shift")
    if unit["majority"] == 0:
        serials = listed([candidate.serial for candidate in shifts.candidates(ledger, product)])
        raise NotAcceptable(f"unit {serial!r} is not of its batch's majority; the candidates are {serials}")
    return int(unit["id"])
