"""Every standard that a product has had. Functions that write expect an open transaction."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

from hardware_drivers.units import Unit
from qc_daemon.ledger import contents, state
from qc_daemon.ledger.contents import canonical
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import NotFound
from qc_daemon.ledger.results import Signature

Origin = Literal["reference", "majority", "operator", "heir"]
Ending = Literal["revoked", "lost"]


@dataclass(frozen=True, slots=True)
class Standard:
    """A reference, or a retained unit."""

    id: int
    origin: Origin
    content: Unit
    serial: str | None
    lot: str | None
    station: str | None
    equipment: str | None
    """None for a circuit."""
    policy: dict[str, Any]
    """The one under which it qualified."""
    predecessor: int | None
    made: Signature
    ended: Ending | None
    ended_why: str | None


def _select(ledger: Ledger, condition: str, *values: object) -> list[Standard]:
    return [
        Standard(
            *(row["id"], row["origin"], contents.unit_from(row["circuit"], json.loads(row["extras"]))),
            *(row["serial"], row["lot"], row["station"], row["equipment"], json.loads(row["policy"] or "{}")),
            predecessor=row["predecessor"],
            made=Signature(row["actor"], row["created"], row["person"], row["reason"]),
            ended=row["ended"],
            ended_why=row["ended_why"],
        )
        for row in ledger.execute(f"SELECT * FROM standards WHERE {condition} ORDER BY id", values)
    ]


def of_product(ledger: Ledger, product: str) -> list[Standard]:
    """Oldest first."""
    return _select(ledger, "product = ?", product)


def get(ledger: Ledger, product: str, standard: int) -> Standard:
    """Raise `NotFound` if the product has had no such standard."""
    for found in _select(ledger, "id = ? AND product = ?", standard, product):
        return found
    raise NotFound(f"product {product!r} has had no standard {standard}; `standards` lists them")


def current(ledger: Ledger, product: str) -> Standard | None:
    """The one that was last put in force, sound or not. None lets the next majority give one."""
    standard = state.load(ledger, product, "standard")
    return get(ledger, product, standard) if standard else None


def of_serials(ledger: Ledger, product: str, serials: Iterable[str]) -> list[Standard]:
    """Those made of these stored units. One whose unit retention has dropped only shares its serial."""
    return _select(
        ledger,
        "product = ? AND serial IN (SELECT value FROM json_each(?)) AND unit IN (SELECT id FROM units)",
        *(product, json.dumps(list(serials))),
    )


def add_reference(
    ledger: Ledger, product: str, reference: Unit, station: str, equipment: str | None, made: Signature
) -> int:
    """The id of the product's reference with this content, which is added if it is new."""
    same = "product = ? AND origin = 'reference' AND circuit IS ? AND equipment IS ?"
    for known in _select(ledger, same, product, reference.circuit, equipment):
        if known.content == reference:
            return known.id
    return _add(ledger, product, "reference", reference, made, (None, None, None, station, equipment))


def add_unit(ledger: Ledger, product: str, unit: int, origin: Origin, made: Signature) -> int:
    """Returns the id of the new standard."""
    row = ledger.execute("SELECT id, serial, lot, station, equipment FROM units WHERE id = ?", (unit,))
    return _add(ledger, product, origin, contents.of_unit(ledger, unit), made, tuple(row.fetchone()))


def _add(
    ledger: Ledger, product: str, origin: Origin, content: Unit, made: Signature, source: tuple[object, ...]
) -> int:
    predecessor = state.load(ledger, product, "standard") or ledger.scalar(
        "SELECT max(id) FROM standards WHERE product = ?", (product,)
    )
    return ledger.insert(
        "INSERT INTO standards (product, origin, circuit, extras, predecessor, created, actor, person, "
        "reason, unit, serial, lot, station, equipment) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            *(product, origin, content.circuit, canonical(contents.extras_of(content)), predecessor),
            *(made.time, made.actor, made.by, made.reason, *source),
        ),
    )


def qualify(ledger: Ledger, standard: int, policy: dict[str, Any]) -> None:
    """Note that the standard is good under this policy."""
    ledger.execute(
        "UPDATE standards SET policy = ?, ended = NULL, ended_why = NULL, acknowledged = 0 WHERE id = ?",
        (canonical(policy), standard),
    )


def complete(ledger: Ledger, product: str, equipment: str | None, policy: dict[str, Any]) -> None:
    """Fill in what a ledger of format 1 or 2 did not keep of the product's standards."""
    ledger.execute(
        "UPDATE standards SET policy = coalesce(policy, ?), "
        "equipment = CASE WHEN circuit IS NULL THEN coalesce(equipment, ?) END WHERE product = ?",
        (canonical(policy), equipment, product),
    )


def end(ledger: Ledger, standard: int, ending: Ending, why: str) -> None:
    """Nothing passes against it from now on."""
    ledger.execute("UPDATE standards SET ended = ?, ended_why = ? WHERE id = ?", (ending, why, standard))


def acknowledge(ledger: Ledger, standard: int) -> None:
    """Let the passes stand that rest on this revoked standard."""
    ledger.execute("UPDATE standards SET acknowledged = 1 WHERE id = ?", (standard,))


def passes_on(ledger: Ledger, standard: int) -> int:
    """How many units pass now, and rest on it."""
    query = "SELECT count(*) FROM units WHERE standard_id = ? AND verdict = 'pass'"
    return int(ledger.scalar(query, (standard,)))


def revoked_with_passes(ledger: Ledger, product: str) -> dict[int, int]:
    """The passes on each revoked standard that no operator has let stand."""
    query = "SELECT id FROM standards WHERE product = ? AND ended = 'revoked' AND NOT acknowledged"
    passes = {standard: passes_on(ledger, standard) for (standard,) in ledger.execute(query, (product,))}
    return {standard: units for standard, units in passes.items() if units}


def products_to_settle(ledger: Ledger) -> list[str]:
    """Those that have such passes."""
    products = ledger.execute("SELECT DISTINCT product FROM standards WHERE ended = 'revoked'").fetchall()
    return [product for (product,) in products if revoked_with_passes(ledger, product)]


def is_for_chips(ledger: Ledger, standard: Standard) -> bool:
    """Whether it is a chip, or a circuit that chips were judged against."""
    query = "SELECT location IS NOT NULL FROM units WHERE standard_id = ? LIMIT 1"
    return standard.content.circuit is None or bool(ledger.scalar(query, (standard.id,)))


def has_passed_against(ledger: Ledger, standard: int, other: int) -> bool:
    """Whether the first one's unit was found equal to the second."""
    query = (
        "SELECT 1 FROM standards s CROSS JOIN verdicts v ON v.unit = s.unit CROSS JOIN batches b "
        "ON b.id = v.batch WHERE s.id = ? AND b.standard_id = ? AND (verdict = 'pass' OR cause = 'excursion')"
    )
    return bool(ledger.scalar(query, (standard, other)))


def last_pass_on(ledger: Ledger, standard: Standard) -> tuple[int, str] | None:
    """The latest unit that passed against it and was no standard itself, with its batch.

    A chip must still have its place.
    """
    row = ledger.execute(
        "SELECT id, (SELECT batch FROM verdicts WHERE seq = verdict_seq) FROM units u "
        "WHERE standard_id = ? AND verdict = 'pass' AND equipment IS ? "
        "AND (location IS NULL OR EXISTS (SELECT 1 FROM places WHERE unit = u.id)) "
        "AND NOT EXISTS (SELECT 1 FROM standards WHERE unit = u.id) ORDER BY id DESC LIMIT 1",
        (standard.id, standard.equipment),
    ).fetchone()
    return row and (row[0], row[1])
