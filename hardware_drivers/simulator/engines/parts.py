"""The parts of a pair that no gate joins, and that can each be run by itself."""

from collections.abc import Collection, Sequence
from itertools import chain
from typing import NamedTuple

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.simulator.engines.kernel import Op, fuse, unitary, work


class PairPart(NamedTuple):
    """What two circuits do on qubits that no gate joins to the others."""

    qubits: list[int]
    u: list[Op]
    v: list[Op]

    def work(self, amplitudes: int) -> int:
        """The cost of running both circuits on a state of this size."""
        return work(self.u + self.v, amplitudes)

    def matrices(self, *, fused: bool = True) -> tuple[Matrix, Matrix]:
        """U and V."""
        u, v = (unitary(fuse(ops) if fused else ops, self.qubits) for ops in (self.u, self.v))
        return u, v

    def ancillas_first(self, ancillas: Collection[int]) -> tuple["PairPart", int]:
        """The part reordered so that its allowed inputs are the first amplitudes, and how many they are."""
        qubits = sorted(self.qubits, key=lambda qubit: qubit not in ancillas)
        return self._replace(qubits=qubits), 1 << sum(qubit not in ancillas for qubit in qubits)


def split(u: Sequence[Op], v: Sequence[Op]) -> list[PairPart]:
    """The independent parts of a pair. Idle qubits are in none."""
    groups: dict[int, list[int]] = {}
    for qubits in dict.fromkeys(op.qubits for op in chain(u, v)):
        group = groups.setdefault(qubits[0], [qubits[0]])
        for qubit in qubits[1:]:
            other = groups.setdefault(qubit, [qubit])
            if other is not group:
                if len(other) > len(group):
                    group, other = other, group
                group += other
                groups.update(dict.fromkeys(other, group))
    parts = {
        group[0]: PairPart(sorted(group), [], []) for qubit, group in groups.items() if qubit == group[0]
    }
    for op in u:
        parts[groups[op.qubits[0]][0]].u.append(op)
    for op in v:
        parts[groups[op.qubits[0]][0]].v.append(op)
    return list(parts.values())


def join(parts: Sequence[PairPart]) -> PairPart:
    return PairPart(
        [qubit for part in parts for qubit in part.qubits],
        [op for part in parts for op in part.u],
        [op for part in parts for op in part.v],
    )
