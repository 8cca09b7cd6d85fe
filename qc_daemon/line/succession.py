"""How one standard takes the place of another. Every function expects an open transaction."""

from collections.abc import Iterable
from typing import Any

from qc_daemon.config import Config
from qc_daemon.ledger import places, queries, results, standards, state
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.results import DAEMON, Signature
from qc_daemon.ledger.standards import Origin, Standard
from qc_daemon.line import grounds
from qc_daemon.line.placing import equipment_of
from qc_daemon.line.state import LineState

_MOST_HEIRS_TRIED = 8  # on a line that ships its chips, the older ones are gone too


def install(ledger: Ledger, product: str, standard: int | None) -> None:
    """Put a standard in force for what may be another design. None trusts the next majority."""
    state.save(ledger, product, "standard", standard)
    # Another design has another floor.
    state.save(ledger, product, "noise", None)
    close_shift(ledger, product)
    line = LineState.load(ledger, product)
    line.common_mode = False
    line.save(ledger, product)


def close_shift(ledger: Ledger, product: str) -> None:
    """End the product's shift alarm."""
    state.save(ledger, product, "candidate", None)
    line = LineState.load(ledger, product)
    line.shifted, line.candidate = False, None
    line.save(ledger, product)


def retain(
    ledger: Ledger,
    product: str,
    unit: int,
    origin: Origin,
    policy: dict[str, Any],
    now: float,
    **details: Any,
) -> int:
    """Make a unit that passed under this policy the standard. Returns the standard's id."""
    before = standards.current(ledger, product)
    standard = standards.add_unit(ledger, product, unit, origin, Signature(DAEMON, now))
    standards.qualify(ledger, standard, policy)
    state.save(ledger, product, "standard", standard)
    _note_retained(ledger, product, standards.get(ledger, product, standard), before, now, **details)
    return standard


def _note_retained(
    ledger: Ledger, product: str, new: Standard, old: Standard | None, now: float, **details: Any
) -> None:
    details |= {"standard": new.id, "serial": new.serial, "replaced": old and old.serial}
    results.add_event(ledger, "retained", product, DAEMON, now, **details)


def follow_reference(ledger: Ledger, config: Config, product: str, now: float) -> None:
    """Make the configuration's reference the product's standard, if it has one."""
    if not (reference := config.resolved.references.get(product)):
        return
    policy, before = config.products[product], state.load(ledger, product, "standard")
    equipment = None if reference.location is None else equipment_of(config, product)
    made = Signature(DAEMON, now)
    standard = standards.add_reference(ledger, product, reference, policy.station, equipment, made)
    # A revoked reference stays so, even if its file is put back.
    if not standards.get(ledger, product, standard).ended:
        standards.qualify(ledger, standard, policy.as_evidence())
    if standard != before:
        reserve_slot(ledger, config, product, standards.get(ledger, product, standard))
    if before is None:
        state.save(ledger, product, "standard", standard)
    elif standard != before:
        install(ledger, product, standard)
        results.add_event(ledger, "reference", product, DAEMON, now, standard=standard, predecessor=before)


def reserve_slot(ledger: Ledger, config: Config, product: str, standard: Standard) -> None:
    """Take the word of an operator, or of a new configuration, that a physical reference is in its slot."""
    if intruder := grounds.in_slot_of(ledger, standard, config, product):
        places.vacate(ledger, intruder)


def lose(ledger: Ledger, product: str, lost: Iterable[Standard], why: str, now: float) -> None:
    """These units are gone or replaced. Nobody doubts what passed against them, so one of those is heir."""
    for standard in lost:
        if standard.ended:
            continue
        standards.end(ledger, standard.id, "lost", why)
        results.add_event(ledger, "lost", product, DAEMON, now, standard=standard.id, serial=standard.serial)
        is_current = standard.id == state.load(ledger, product, "standard")
        if is_current and (heir := _heir_of(ledger, product, standard)):
            unit, batch = heir
            retain(ledger, product, unit, "heir", queries.policy_of(ledger, batch)[0], now)


def _heir_of(ledger: Ledger, product: str, lost: Standard) -> tuple[int, str] | None:
    for _ in range(_MOST_HEIRS_TRIED):
        heir = standards.last_pass_on(ledger, lost)
        if heir or not (lost.origin == "heir" and lost.predecessor):
            return heir
        lost = standards.get(ledger, product, lost.predecessor)
    return None


def with_heirs(ledger: Ledger, product: str, first: Standard) -> list[Standard]:
    """The standard, and those that stood in for it when it was lost."""
    line = {first.id: first}
    for standard in standards.of_product(ledger, product):
        if standard.origin == "heir" and standard.predecessor in line:
            line[standard.id] = standard
    return list(line.values())


def revoke(
    ledger: Ledger, config: Config, product: str, doubted: Iterable[Standard], why: str, now: float
) -> None:
    """These may be faulty. The product goes back to a sound predecessor, or is left without a standard."""
    line = {heir.id: heir for own in doubted for heir in with_heirs(ledger, product, own)}
    for standard in line.values():
        standards.end(ledger, standard.id, "revoked", why)
        if standard.ended != "revoked":
            results.add_event(
                ledger, "revoked", product, DAEMON, now, standard=standard.id, serial=standard.serial
            )
    if state.load(ledger, product, "standard") not in line:
        return
    revoked = earlier = standards.current(ledger, product)
    while earlier and earlier.ended == "revoked" and earlier.predecessor:
        earlier = standards.get(ledger, product, earlier.predecessor)
    if not (revoked and earlier and earlier is not revoked and product in config.products):
        return
    # One that is like the revoked standard has whatever fault that has.
    is_alike = any(
        own.content == earlier.content or standards.has_passed_against(ledger, own.id, earlier.id)
        for own in line.values()
    )
    if not (is_alike or grounds.trouble_with(ledger, earlier, config, product)):
        install(ledger, product, earlier.id)
        # The line may rightly make the later design still. As in an open shift, its stragglers must not fail.
        state.save(ledger, product, "candidate", {"serial": revoked.serial})
        _note_retained(ledger, product, earlier, revoked, now)


def has_gone_back(ledger: Ledger, product: str) -> bool:
    """Whether a revocation brought back an earlier standard that no batch has met since."""
    return bool(state.load(ledger, product, "candidate")) and not LineState.load(ledger, product).shifted
