"""How much of one circuit's text another has kept. A changed angle does not count, but a moved one does."""

from collections.abc import Sequence
from itertools import chain, combinations
from operator import itemgetter

from hardware_drivers.circuits.departure.edits import ROUNDING, Item, departure, trim
from hardware_drivers.circuits.stim.reader import StimCircuit
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.engines.kernel import Step

# One more gate in a Stim file may split an instruction, whose name is then written twice.
_STIM_WORDS = 4
_NAME = itemgetter(0)


def is_copy(a: GateList, b: GateList) -> bool:
    """Whether they have the same gates on the same wires, but for one that is no swap."""
    if isinstance(a.circuit, StimCircuit) and isinstance(b.circuit, StimCircuit):
        # Listing the gates would cost more than the Clifford test does.
        words = trim(*(str(circuit.program).split() for circuit in (a.circuit, b.circuit)))
        return all(len(own) <= _STIM_WORDS and "SWAP" not in own for own in words)
    differing = _differing(a.steps, b.steps)
    return all(len(own) <= 1 and not any(map(_is_swap, own)) for own in differing) and not _only_moved(a, b)


def is_copy_but_for_swaps(a: GateList, b: GateList) -> bool:
    """`is_copy`, with any number of swap gates more or less."""
    bare = ([step for step in unit.steps if not _is_swap(step)] for unit in (a, b))
    return all(len(own) <= 1 for own in _differing(*bare))


def is_edited_copy(a: GateList, b: GateList) -> bool:
    """Whether a few gates, or one stretch of any length, added or removed make one into the other."""
    if _only_moved(a, b):
        return False
    one, other = _differing(a.steps, b.steps)
    shared = len(a.steps) - len(one)
    if not (one and other):
        return shared > 0
    return departure([Item(s, 0) for s in one], [Item(s, 0) for s in other], shared=shared) is not None


def couplings(unit: GateList) -> set[tuple[int, int]]:
    """The pairs of wires that share a gate."""
    return {pair for wires in {step[1] for step in unit.steps} for pair in combinations(sorted(wires), 2)}


def _only_moved(a: GateList, b: GateList) -> bool:
    """The same gates and angles, several of them on other wires: what a layout does, and no wrong angle."""
    one, other = trim(a.steps, b.steps)
    if len(one) != len(other) or len(one) < 2 or sorted(map(_NAME, one)) != sorted(map(_NAME, other)):
        return False
    angles = (sorted(chain.from_iterable(step[2] for step in own)) for own in (one, other))
    return all(abs(mine - theirs) < ROUNDING for mine, theirs in zip(*angles, strict=False))


def _differing(a: Sequence[Step], b: Sequence[Step]) -> tuple[Sequence[Step], Sequence[Step]]:
    one, other = ([(name, wires, (), controls) for name, wires, _, controls in own] for own in trim(a, b))
    return trim(one, other)


def _is_swap(step: Step) -> bool:
    return step[0] == "swap" and not step[3]
