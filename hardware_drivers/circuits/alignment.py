"""Bringing the units of a batch to one width and one readout, so that equal units have equal unitaries.

The standard readout is that of the reference or retained unit, or without one the commonest. Any other is
turned into swaps and X gates before the standard's measurements.
A unit that measures nothing counts as having the standard readout.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.layout import complete, swaps_home
from hardware_drivers.circuits.placement import SPARE, Placement, Readout

WHAT_TO_SUPPLY = "supply its layout (X.layout.json, or `layout` in the message)"
UNKNOWN_ORDER = (
    "the unit measures its qubits out of order, and the good unit measures nothing, so cannot show "
    "whether that is meant: give a reference with the intended measurements"
)


class Fold(NamedTuple):
    """What makes a unit's readout the standard one."""

    sources: tuple[int, ...] = ()
    """The unit's qubit that stands for each qubit of the standard; empty if each stands for itself."""
    flips: tuple[int, ...] = ()
    """The unit's qubits that are inverted first."""

    def applied(self, logical: Circuit) -> Circuit:
        """The circuit, followed by the fold's gates."""
        if not (self.sources or self.flips):
            return logical
        gates = [*(Gate("x", (qubit,)) for qubit in self.flips), *swaps_home(self.sources)]
        return Circuit(logical.num_qubits, [*logical.gates, *gates], logical.phase)


@dataclass(frozen=True, eq=False)
class Aligned:
    """A unit as it is compared within its batch."""

    placement: Placement
    width: int
    """The width that the vote is told."""
    readout: Readout
    """Its own, or the one that it borrows."""
    bits: Readout
    """Which bits it writes, and which of them copy another. Units that differ here are never equal."""
    fold: Fold
    order_is_guessed: bool = False
    """It measures out of order, and the reference measures nothing, so cannot say whether that is meant."""


def alone(placement: Placement) -> Aligned:
    """A unit whose batch is not known, so that its readout cannot count."""
    return Aligned(placement, placement.width, (), (), Fold())


def align(
    units: Sequence[Placement], trusted: Placement | None = None, *, any_width: bool = False
) -> list[Aligned]:
    """`trusted` is the reference or the retained unit among `units`. Equal units may be one object.

    With `any_width`, no unit is told apart by its width alone.
    """
    if not (copies := Counter(units)):
        return []
    bits = {unit: _bits(unit.readout) for unit in copies}
    usual_bits = max(Counter(bits[u] for u in units if u.readout).items(), key=_count, default=((), 0))[0]
    if trusted and trusted.readout:
        usual_bits = bits[trusted]
    standard = cache(lambda kind: _standard({u: n for u, n in copies.items() if bits[u] == kind}, trusted))
    width, fitted = _common_width(copies, {u for u in copies if u.readout and bits[u] == usual_bits})
    aligned = {}
    for unit in copies:
        if unit.readout:
            readout, kind, fold = unit.readout, bits[unit], _fold(unit, standard(bits[unit]))
        else:
            readout, kind, fold = _borrowed(unit, standard(usual_bits)), usual_bits, Fold()
        own_width = width if any_width or unit in fitted else unit.width
        guessed = trusted is not None and not trusted.readout and fold != Fold()
        aligned[unit] = Aligned(unit, own_width, readout, kind, fold, guessed)
    return [aligned[unit] for unit in units]


def layouts_are_sure(a: Aligned, b: Aligned) -> bool:
    """Whether a difference between the folded circuits is a fault, and cannot be a layout that is missing."""
    one, other = sorted((a.placement, b.placement), key=lambda unit: unit.width)
    if one.width != other.width:
        return other.may_list_ancillas and not one.may_list_ancillas and not one.looks_placed
    if order_is_unknown(a, b):
        return False
    if "assumed" not in (one.source, other.source):
        return True
    if a.fold.sources != b.fold.sources or [m[1] for m in a.readout] != [m[1] for m in b.readout]:
        return _without_ending(one.circuit) == _without_ending(other.circuit)
    if not (one.source == other.source and one.looks_placed and other.looks_placed):
        return True
    # Two placements on one chip each use wires that the other leaves idle. One faulty gate rarely does.
    return min(len(one.used_wires - other.used_wires), len(other.used_wires - one.used_wires)) == 0 or (
        len(one.used_wires) == 1 or _one_gate_apart(one.circuit, other.circuit)
    )


def order_is_unknown(a: Aligned, b: Aligned) -> bool:
    """Whether the pair could be equal or not, depending on a readout that one of them does not give."""
    return any(one.order_is_guessed and not other.placement.readout for one, other in ((a, b), (b, a)))


def _count(entry: tuple[Readout, int]) -> tuple[int, int]:
    return entry[1], len(entry[0])


def _bits(readout: Readout) -> Readout:
    first: dict[int, tuple[int, bool]] = {SPARE: (SPARE, False)}
    kinds = []
    for bit, qubit, inverted in readout:
        copied, was_inverted = first.setdefault(qubit, (bit, inverted))
        kinds.append((bit, copied, inverted != was_inverted))
    return tuple(kinds)


def _standard(copies: dict[Placement, int], trusted: Placement | None) -> Readout:
    """Without a trusted unit, the commonest readout of the narrowest, and among equals the most orderly."""
    if not any(unit.readout for unit in copies):
        return ()
    narrowest = min(unit.width for unit in copies)
    if trusted and trusted in copies and trusted.width == narrowest:
        return trusted.readout
    counts = Counter[Readout]()
    for unit, count in copies.items():
        if unit.width == narrowest:
            counts[unit.readout] += count
    commonest = min(counts, key=lambda readout: (-counts[readout], readout))
    # The units under test must not decide what a trusted one means.
    return _in_order(commonest) if trusted else commonest


def _in_order(readout: Readout) -> Readout:
    """The same qubits into the same bits, the lowest first and with none inverted."""
    qubits = list(dict.fromkeys(qubit for _, qubit, _ in readout if qubit != SPARE))
    moved = dict(zip(qubits, sorted(qubits), strict=True))
    kinds = zip(readout, _bits(readout), strict=True)
    return tuple((bit, moved.get(qubit, SPARE), inverted) for (bit, qubit, _), (_, _, inverted) in kinds)


def _borrowed(unit: Placement, standard: Readout) -> Readout:
    if standard and max(qubit for _, qubit, _ in standard) < unit.width:
        return standard
    # Only units on a wider chip measure. Their source would have measured its qubits in order.
    in_order = tuple((bit, qubit, False) for qubit, (bit, _, _) in enumerate(standard))
    return in_order if len(standard) == unit.width else ()


def _fold(unit: Placement, standard: Readout) -> Fold:
    if unit.readout == standard:
        return Fold()
    pairs = [(own, usual) for own, usual in zip(unit.readout, standard, strict=True) if own[1] != SPARE]
    moved = complete({usual[1]: own[1] for own, usual in pairs})
    sources = tuple(moved.get(qubit, qubit) for qubit in range(unit.width)) if moved else ()
    return Fold(sources, tuple(sorted({own[1] for own, usual in pairs if own[2] != usual[2]})))


def _common_width(copies: Counter[Placement], measure_alike: set[Placement]) -> tuple[int, set[Placement]]:
    """The batch's number of logical qubits, and the units that may have it whatever their own width."""
    if len({unit.width for unit in copies}) == 1:
        return next(iter(copies)).width, set()
    placed = {unit for unit in copies if unit.looks_placed or _recompiled_wider(unit, copies)}
    plain = Counter(u.width for u in copies.elements() if not (u in placed or u.may_list_ancillas))
    width = min(plain or {unit.width for unit in copies}, key=lambda each: (-plain[each], each))
    chips = {
        unit.width
        for unit in copies
        if (unit in placed and unit.width > width) or (unit.source == "assumed" and unit in measure_alike)
    }
    return width, {
        unit
        for unit in copies
        if (unit.source == "assumed" and unit.width in chips)
        or (unit.may_list_ancillas and unit.circuit.num_qubits >= width)
    }


def _recompiled_wider(unit: Placement, others: Iterable[Placement]) -> bool:
    """An idle last wire is a fault in a mere copy, and a chip's spare wire in a compilation."""
    narrower = [other for other in others if other.width == len(unit.used_wires) < unit.width]
    if unit.source != "assumed" or not narrower:
        return False
    own = Counter(gate[:4] for gate in unit.circuit.gates)
    theirs = (Counter(gate[:4] for gate in other.circuit.gates) for other in narrower)
    return all((own - gates).total() > 1 and (gates - own).total() > 1 for gates in theirs)


def _without_ending(circuit: Circuit) -> list[object]:
    """The gates before the swaps and inversions that a readout can stand in for."""
    if getattr(circuit, "noise", None):
        return [circuit]
    gates = list(circuit.gates)
    while gates and gates[-1].name in ("swap", "x") and not gates[-1].controls:
        gates.pop()
    return [gate[:4] for gate in gates]


def _one_gate_apart(a: Circuit, b: Circuit) -> bool:
    changed = sum(one[:4] != other[:4] for one, other in zip(a.gates, b.gates, strict=False))
    return len(a.gates) == len(b.gates) and changed == 1
