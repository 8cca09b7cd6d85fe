"""Shrinking a pair without changing Tr(U†V): common ends go, and the rest falls into parts."""

from collections.abc import Iterable, Sequence
from itertools import chain, compress, count
from operator import ne
from typing import NamedTuple, TypeVar

from hardware_drivers.simulator.engines.kernel import Op

T = TypeVar("T")


class PairPart(NamedTuple):
    """What two circuits do on qubits that no gate joins to the others."""

    qubits: list[int]
    u: list[Op]
    v: list[Op]


def trim(u: Sequence[T], v: Sequence[T]) -> tuple[Sequence[T], Sequence[T]]:
    """Both circuits without their common start and end."""
    shorter = min(len(u), len(v))
    start = _first_difference(u, v, shorter)
    end = min(_first_difference(reversed(u), reversed(v), shorter), shorter - start)
    return u[start : len(u) - end], v[start : len(v) - end]


def _first_difference(u: Iterable[T], v: Iterable[T], default: int) -> int:
    return next(compress(count(), map(ne, u, v)), default)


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
