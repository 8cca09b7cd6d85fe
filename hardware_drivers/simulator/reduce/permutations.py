"""Permutations of qubits, as maps and as swap gates."""

from collections.abc import Iterable, Mapping, Sequence

from hardware_drivers.circuits.layout import swaps_home
from hardware_drivers.simulator.engines.kernel import Op, compile_steps


def swaps(moves: Mapping[int, int]) -> list[Op]:
    """Swap gates that carry the state of each qubit `q` to `moves[q]`."""
    sources = {goal: qubit for qubit, goal in moves.items()}
    ends = [sources.get(qubit, qubit) for qubit in range(max(moves, default=-1) + 1)]
    return compile_steps(gate[:4] for gate in swaps_home(ends))


def followed_by(first: Mapping[int, int], second: Mapping[int, int]) -> dict[int, int]:
    """One permutation followed by another, without its fixed points."""
    both = {qubit: second.get(middle := first.get(qubit, qubit), middle) for qubit in {*first, *second}}
    return {qubit: goal for qubit, goal in both.items() if qubit != goal}


def count_swaps(ops: Sequence[Op]) -> int:
    """How many swap gates the ops start with."""
    others = (at for at, op in enumerate(ops) if not (op.step and op.step[0] == "swap" and not op.step[3]))
    return next(others, len(ops))


def moves_of(ops: Iterable[Op]) -> dict[int, int]:
    """Where these swap gates carry each qubit."""
    holder: dict[int, int] = {}
    for op in ops:
        one, other = op.qubits
        holder[one], holder[other] = holder.get(other, other), holder.get(one, one)
    return {qubit: place for place, qubit in holder.items()}
