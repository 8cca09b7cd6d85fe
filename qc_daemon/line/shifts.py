"""Shifts: majorities that differ from the retained unit, and an operator's choice among them."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from qc_daemon.config import Config
from qc_daemon.judging.model import HoldCause, Judgement
from qc_daemon.ledger import contents, queries, queue, results, standards, state
from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.explain import NotFound
from qc_daemon.ledger.results import Signature
from qc_daemon.ledger.selection import listed
from qc_daemon.line import golden
from qc_daemon.line.placing import place_of
from qc_daemon.line.state import LineState


class NotOneCandidate(Exception):
    """The request does not say which design to accept, or names a unit that stands for none."""


@dataclass(slots=True)
class Candidate:
    """A design that `rebaseline` could accept, and the unit that stands for it."""

    serial: str
    lot: str | None
    batch: str
    units: int
    """The held units that are known to be of this design."""


def standing_in(judgement: Judgement | None, index: int) -> dict[str, bool]:
    """What a unit's verdict record keeps of its part in a shifted majority."""
    if not (judgement and judgement.shifted and judgement.representative is not None):
        return {}
    typical = index == judgement.representative
    return {"majority": typical or not judgement.majority or index in judgement.majority, "typical": typical}


def candidates(ledger: Ledger, product: str, most_units: int = -1) -> list[Candidate]:
    """Oldest first. Two majorities were never compared, so only equal content makes them one design."""
    majorities = defaultdict(list)
    for unit in reversed(standards.held_for_shift(ledger, product, most_units)):
        if unit["batch"] and unit["majority"] != 0:
            majorities[unit["batch"] if unit["majority"] else unit["id"]].append(unit)
    found: list[Candidate] = []
    by_content: dict[int, Candidate] = {}
    for members in majorities.values():
        design = next(
            (by_content[unit["content"]] for unit in members if unit["content"] in by_content), None
        )
        if design is None:
            best = max(members, key=lambda unit: bool(unit["typical"]))
            found.append(design := Candidate(best["serial"], best["lot"], best["batch"], 0))
        design.units += len(members)
        by_content |= {unit["content"]: design for unit in members}
    return found


def rebaseline(
    ledger: Ledger, config: Config, product: str, signature: Signature, *, serial: str | None, forget: bool
) -> dict[str, Any]:
    """Retain a unit of a new design, or none, and queue the units that were held for a shift."""
    line, accepted = LineState.load(ledger, product), None
    if not forget:
        serial = serial or _only_candidate(ledger, product, line)
        accepted = golden.as_stored(serial, contents.of_unit(ledger, _acceptable(ledger, product, serial)))
    held = queries.select_units(ledger, ["hold"], product=product, cause=HoldCause.SHIFT.value)
    places = [place_of(config, product, contents.location_in(unit)) for unit in held]
    # Shifts arise only where locations are permanent, but the station may have been changed since.
    held_at = [
        (unit, place) for unit, place in zip(held, places, strict=True) if not place or place.is_permanent
    ]
    before = state.load(ledger, product, "retained")
    with ledger.transaction():
        state.save(ledger, product, "retained", accepted)
        # Another design has another floor.
        state.save(ledger, product, "noise", None)
        close(ledger, product)
        for unit, place in held_at:
            queue.requeue(ledger, unit["id"], product, signature.time, place)
        outcome = {"retained": serial, "requeued": len(held_at)}
        results.add_action(
            ledger, "rebaseline", product, signature, **outcome, replaced=before and before["serial"]
        )
    return outcome


def close(ledger: Ledger, product: str) -> None:
    """End the product's shift alarm, as part of the open transaction."""
    state.save(ledger, product, "candidate", None)
    line = LineState.load(ledger, product)
    line.shifted, line.candidate = False, None
    line.save(ledger, product)


def _only_candidate(ledger: Ledger, product: str, line: LineState) -> str:
    offered = [candidate.serial for candidate in candidates(ledger, product)] if line.shifted else []
    if not offered:
        raise NotFound(f"product {product!r} has no shift to accept")
    if len(offered) > 1:
        raise NotOneCandidate(
            f"{len(offered)} majorities are held, which may be different designs; "
            f"name the serial to accept: {listed(offered)}"
        )
    return offered[0]


def _acceptable(ledger: Ledger, product: str, serial: str) -> int:
    unit = next((u for u in standards.held_for_shift(ledger, product) if u["serial"] == serial), None)
    if unit is None:
        raise NotFound(f"product {product!r} has no unit {serial!r} that is held for a shift")
    if unit["majority"] == 0:
        offered = listed([candidate.serial for candidate in candidates(ledger, product)])
        raise NotOneCandidate(f"unit {serial!r} is not of its batch's majority; the candidates are {offered}")
    return int(unit["id"])
