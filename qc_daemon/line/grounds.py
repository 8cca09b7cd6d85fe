"""What a pass rests on: the unit as tested, the standard, and the definition of good.

`doubt` is the one check of all three. Every result goes through it before it becomes a pass.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from qc_daemon.config import Config
from qc_daemon.ledger import places, queue, standards
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.places import Place
from qc_daemon.ledger.queue import Queued
from qc_daemon.ledger.standards import Standard
from qc_daemon.line import witnesses
from qc_daemon.line.definition import Definition
from qc_daemon.line.placing import equipment_of, place_of


@dataclass(frozen=True, slots=True)
class Grounds:
    """What a result was found on."""

    standard: int | None
    definition: Definition
    needs_standard: bool
    """False for chips of which none can be retained, so that each batch's majority has to do."""
    units: Sequence[tuple[Queued, Place | None]] = ()
    """The units under test, with their places. Once a revision has its result, it no longer changes."""
    witnesses: Sequence[int] = ()


@dataclass(frozen=True, slots=True)
class Footing:
    """What a product's units are judged against now. With neither field set, the next majority is trusted."""

    standard: Standard | None
    """Only one that is sound."""
    trouble: str | None
    """Why the product's last standard is not."""


def can_retain(config: Config, product: str, *, is_physical: bool) -> bool:
    """Whether later batches of the product could be compared with such a unit."""
    policy = config.products[product]
    can_keep = not is_physical or config.resolved.capabilities[policy.station].retains
    return policy.reference is None and can_keep


def needs_standard(config: Config, product: str, *, is_physical: bool) -> bool:
    """Whether a verdict on such units rests on a reference or a retained unit."""
    return product in config.resolved.references or can_retain(config, product, is_physical=is_physical)


def footing(ledger: Ledger, config: Config, product: str) -> Footing:
    """For a product that the configuration has."""
    standard = standards.current(ledger, product)
    trouble = trouble_with(ledger, standard, config, product) if standard else None
    return Footing(None if trouble else standard, trouble)


def trouble_with(ledger: Ledger, standard: Standard, config: Config, product: str) -> str | None:
    """Why nothing may pass against this standard now, or None."""
    name = f"Standard {standard.id}" + (f" ({standard.serial})" if standard.serial else "")
    if standard.ended:
        return f"{name} is {standard.ended}. {standard.ended_why}"
    if reason := misfit(standard, config, product):
        return f"{name} {reason}."
    if standard.origin != "reference":
        change = Definition.of(standard.policy).shortfall(Definition.in_force(config, product))
        return change and f"{name} is in doubt, because {change} since it qualified."
    if intruder := in_slot_of(ledger, standard, config, product):
        return f"{name} may have left its slot: unit {places.serial_of(ledger, intruder)!r} was sent there."
    return None


def in_slot_of(ledger: Ledger, standard: Standard, config: Config, product: str) -> int | None:
    """The unit that was last said to be in a physical reference's slot."""
    place = place_of(config, product, standard.content.location)
    return places.occupant(ledger, place) if place and not place.is_permanent else None


def misfit(standard: Standard, config: Config, product: str) -> str | None:
    """Why the configuration has no use for this standard, whatever an operator says of it."""
    reference = config.resolved.references.get(product)
    if standard.origin == "reference" and standard.content != reference:
        return "is no longer the reference in the configuration"
    if standard.origin != "reference" and reference:
        return "gives way to the reference in the configuration"
    if standard.content.location is not None and standard.equipment != equipment_of(config, product):
        return f"is a chip in station {standard.station!r}, and the product's station now has other settings"
    if not needs_standard(config, product, is_physical=standard.content.circuit is None):
        return "is a chip that the station cannot keep for later batches"
    return None


def doubt(ledger: Ledger, config: Config, product: str, grounds: Grounds) -> str | None:
    """Why a result on these grounds no longer says that a unit is good. None if it does."""
    if len(queue.unchanged(ledger, [unit for unit, _ in grounds.units])) < len(grounds.units):
        return "A unit was replaced, moved or withdrawn during the test."
    for unit, place in grounds.units:
        if place and (obstacle := queue.obstacle(ledger, unit.id, place)):
            return obstacle
    if not witnesses.still_stand(ledger, config, product, grounds.witnesses):
        return "A chip that it was compared with no longer passes, or has lost its slot."
    if change := grounds.definition.shortfall(Definition.in_force(config, product)):
        return f"Since its test, {change}."
    if grounds.standard is None and not grounds.needs_standard:
        return None
    now = standards.current(ledger, product)
    if grounds.standard != (now and now.id):
        return "Since its test, the product's standard has changed."
    return trouble_with(ledger, now, config, product) if now else None
