"""Permutations of qubits, as maps and as swap gates."""

from collections.abc import Mapping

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
