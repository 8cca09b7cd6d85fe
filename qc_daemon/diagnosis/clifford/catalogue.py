"""The gates that a fault may put in, and how likely each is thought to be."""

import math
from collections import Counter
from collections.abc import Iterable
from functools import cache
from itertools import product
from typing import NamedTuple

import stim

from hardware_drivers.circuits.form import Gate
from hardware_drivers.protocols.clifford.convert import as_clifford

_MOST_OWN_GATES = 24


class Choice(NamedTuple):
    """One or two gates on qubits 0 and 1, which stand for those of the fault's site."""

    gates: tuple[Gate, ...]
    tableau: stim.Tableau
    weight: float


def choice(gates: Iterable[Gate], width: int, weight: float = 1.0) -> Choice:
    """These gates with their tableau."""
    gates, tableau = tuple(gates), stim.Tableau(width)
    for gate in gates:
        clifford = as_clifford(gate)
        if clifford is None:
            raise ValueError(f"{gate.name} is not a Clifford gate")
        tableau.append(clifford.tableau, gate.qubits)
    return Choice(gates, tableau, weight)


@cache
def paulis(width: int) -> list[Choice]:
    """The errors that touch every one of the qubits."""
    errors = product("xyz", repeat=width)
    return [choice((Gate(name, (qubit,)) for qubit, name in enumerate(error)), width) for error in errors]


@cache
def one_qubit_gates() -> list[Choice]:
    """The 20 one-qubit Cliffords that are not Paulis, by a common name where they have one."""
    quarter = math.pi / 2
    named = [choice([Gate(name, (0,))], 1) for name in ("h", "s", "sdg", "sx", "sxdg")]
    named += [choice([Gate("ry", (0,), (angle,))], 1, 0.3) for angle in (quarter, -quarter)]
    angles = product([0.0, quarter, math.pi, -quarter], repeat=3)
    others = [choice([Gate("u", (0,), triple)], 1, 0.03) for triple in angles]
    return _distinct([choice([], 1), *paulis(1), *named, *others])[4:]


@cache
def common_two_qubit_gates() -> list[Choice]:
    """The extra gates that are sought between any two qubits."""
    return _both_ways([Gate("cx", ()), Gate("cz", ()), Gate("swap", ())], 1.0)


def two_qubit_gates(reference: Iterable[Gate]) -> list[Choice]:
    """The common ones, cy, iswap, and those that the reference itself uses most."""
    used = Counter(gate._replace(qubits=(), line=0) for gate in reference if len(gate.qubits) == 2)
    own = _both_ways([gate for gate, _ in used.most_common(_MOST_OWN_GATES)], 1.0)
    return _distinct([*common_two_qubit_gates(), *own, *_both_ways([Gate("cy", ()), Gate("iswap", ())], 0.3)])


def _both_ways(gates: list[Gate], weight: float) -> list[Choice]:
    turned = (gate._replace(qubits=qubits) for gate in gates for qubits in ((0, 1), (1, 0)))
    return _distinct([choice([gate], 2, weight) for gate in turned])


def _distinct(choices: list[Choice]) -> list[Choice]:
    first: dict[str, Choice] = {}
    for entry in choices:
        first.setdefault(str(entry.tableau), entry)
    return list(first.values())
