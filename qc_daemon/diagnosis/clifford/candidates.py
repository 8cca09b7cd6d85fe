"""Every circuit that is one fault away from the reference, as arrays that one shot can score at once."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Gate
from hardware_drivers.protocols.clifford.paulis import Paulis, digits
from qc_daemon.diagnosis.clifford import catalogue
from qc_daemon.diagnosis.clifford.catalogue import Choice
from qc_daemon.diagnosis.clifford.wires import NO_WIRE, Indices, Wires
from qc_daemon.diagnosis.result import FaultKind

Effects = NDArray[np.int8]
"""What a fault does to a probe made for the reference: 1 never fires, −1 always does, 0 is a coin toss."""

NO_FAULT = 0
"""The candidate that is the reference itself."""

_MOST_SEGMENT_PAIRS = 500_000
_ROWS_AT_ONCE = 512

# The prior. It orders the search and the members of one answer, and has no part in the risk.
_SHARES = {
    "none": 0.05,
    "missing": 0.25,
    "replaced": 0.2,
    "pauli": 0.2,
    "pauli pair": 0.03,
    "extra": 0.15,
    "extra after a gate": 0.02,
    "extra between wires": 0.1,
}


class Edit(NamedTuple):
    """One candidate as a change to the reference's list of gates."""

    candidate: int
    kind: FaultKind
    qubits: tuple[int, ...]
    inserted: tuple[Gate, ...]
    position: int
    """The gate that is removed, or before which the others are inserted."""
    earliest: int
    """An insertion could move this far forward without crossing a gate on its qubits."""

    @property
    def removes(self) -> bool:
        return self.kind in ("missing", "replaced")


class _Family(NamedTuple):
    """One change at each of many sites. A site is the one or two segments on which the error acts."""

    share: str
    kind: FaultKind
    choice: Choice
    error: stim.Tableau
    first: Indices
    second: Indices


class Candidates:
    """All single faults of one reference, each with its prior and its effect on a probe."""

    def __init__(self, wires: Wires) -> None:
        self.wires = wires
        pairs = wires.side_by_side(_MOST_SEGMENT_PAIRS)
        nothing, nowhere = catalogue.choice([], 1), np.array([NO_WIRE])
        self._families = [_Family("none", "extra", nothing, nothing.tableau, nowhere, nowhere)]
        self._families += [
            family for family in _families(wires, *pairs) if len(family.first) and _acts(family)
        ]
        sizes = [len(family.first) for family in self._families]
        self.table: Effects = np.concatenate([_effects(family.error) for family in self._families])
        self._first = np.concatenate([family.first for family in self._families])
        self._second = np.concatenate([family.second for family in self._families])
        self._offset = np.repeat(16 * np.arange(len(sizes), dtype=np.int32), sizes)
        totals: dict[str, float] = defaultdict(float)
        for family in self._families:
            totals[family.share] += family.choice.weight * len(family.first)
        priors = [_SHARES[f.share] * f.choice.weight / totals[f.share] for f in self._families]
        self.log_prior = np.repeat(np.log(priors).astype(np.float32), sizes)

    def __len__(self) -> int:
        return len(self.log_prior)

    def entries(self, frames: Paulis, chosen: Indices | slice) -> Iterator[Indices]:
        """For each probe, where `table` holds the effects of the chosen candidates."""
        first, second, offset = self._first[chosen], self._second[chosen], self._offset[chosen]
        for frame in np.ascontiguousarray(frames.T):
            yield np.add(offset, (frame << 2).take(first) | frame.take(second), dtype=np.intp)

    def effects(self, chosen: Indices, frames: Paulis) -> Effects:
        """A row for each chosen candidate, a column for each probe."""
        effects = np.empty((len(chosen), frames.shape[1]), dtype=np.int8)
        for start in range(0, len(chosen), _ROWS_AT_ONCE):
            some = chosen[start : start + _ROWS_AT_ONCE]
            local = frames[self._first[some]] << 2 | frames[self._second[some]]
            effects[start : start + len(some)] = self.table.take(self._offset[some, None] + local)
        return effects

    def edit(self, candidate: int) -> Edit:
        """The candidate as a change to the list of gates."""
        family, wires = self._family(candidate), self.wires
        segments = [int(s) for s in (self._first[candidate], self._second[candidate]) if s != NO_WIRE]
        qubits = tuple(wires.qubit[segment] for segment in segments)
        inserted = tuple(g._replace(qubits=tuple(qubits[q] for q in g.qubits)) for g in family.choice.gates)
        earliest = max(wires.earliest[segment] for segment in segments)
        if family.kind in ("missing", "replaced"):
            return Edit(candidate, family.kind, qubits, inserted, earliest - 1, earliest - 1)
        return Edit(
            candidate, family.kind, qubits, inserted, min(wires.latest[s] for s in segments), earliest
        )

    def error(self, edit: Edit) -> stim.Tableau:
        """The Clifford on the edit's qubits that has its effect when added to the whole reference."""
        return self._family(edit.candidate).error

    def is_turn(self, edit: Edit) -> bool:
        """Whether it keeps half of all Paulis on their axes, as a Pauli, a quarter turn and an H do."""
        return int(np.count_nonzero(_effects(self.error(edit)))) >= 8

    def _family(self, candidate: int) -> _Family:
        return self._families[int(self._offset[candidate]) // 16]


def _families(wires: Wires, older: Indices, newer: Indices) -> Iterator[_Family]:
    two_qubit = catalogue.two_qubit_gates(wires.gates)
    substitutes = {1: catalogue.paulis(1) + catalogue.one_qubit_gates(), 2: two_qubit}
    positions = defaultdict(list)
    for position, clifford in enumerate(wires.cliffords):
        if len(clifford.tableau) in substitutes:
            positions[clifford.template].append(position)
    for alike in positions.values():
        undo, site = wires.cliffords[alike[0]].tableau.inverse(), _after(wires, alike)
        yield _Family("missing", "missing", catalogue.choice([], len(undo)), undo, *site)
        for other in substitutes[len(undo)]:
            yield _Family("replaced", "replaced", other, undo.then(other.tableau), *site)

    anywhere = np.arange(1, len(wires)), np.full(len(wires) - 1, NO_WIRE)
    coupled = _after(wires, [position for position, gate in enumerate(wires.gates) if len(gate.qubits) == 2])
    insertions: list[tuple[str, FaultKind, list[Choice], tuple[Indices, Indices]]] = [
        ("pauli", "pauli", catalogue.paulis(1), anywhere),
        ("pauli pair", "pauli", catalogue.paulis(2), coupled),
        ("extra", "extra", catalogue.one_qubit_gates(), anywhere),
        ("extra after a gate", "extra", two_qubit, coupled),
        ("extra between wires", "extra", catalogue.common_two_qubit_gates(), (older, newer)),
    ]
    for share, kind, choices, site in insertions:
        yield from (_Family(share, kind, extra, extra.tableau, *site) for extra in choices)


def _after(wires: Wires, positions: list[int]) -> tuple[Indices, Indices]:
    segments = np.array([[*wires.outputs[p], NO_WIRE][:2] for p in positions], dtype=np.intp).reshape(-1, 2)
    return segments[:, 0], segments[:, 1]


def _acts(family: _Family) -> bool:
    return bool(family.error != stim.Tableau(len(family.error)))


def _effects(error: stim.Tableau) -> Effects:
    padded = error + stim.Tableau(2 - len(error))
    paulis = [stim.PauliString(digits(index, 2)) for index in range(16)]
    return np.array([(padded(pauli) == pauli) - (padded(pauli) == -pauli) for pauli in paulis], dtype=np.int8)
