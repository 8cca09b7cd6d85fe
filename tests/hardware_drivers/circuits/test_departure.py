import random

import pytest

from hardware_drivers.circuits import Circuit, Gate
from hardware_drivers.circuits.departure.circuits import by_gates
from hardware_drivers.circuits.departure.edits import MOST_EDITS
from hardware_drivers.circuits.departure.permutations import permutation_of_circuits
from hardware_drivers.circuits.departure.texts import Source, by_text


def source(keys):
    return Source("".join(f"{key};\n" for key in keys))


def edit_distance(a, b):
    """Additions and removals, by the textbook table."""
    row = list(range(len(b) + 1))
    for i, x in enumerate(a, 1):
        above, row = row, [i]
        for j, y in enumerate(b):
            row.append(above[j] if x == y else 1 + min(above[j + 1], row[j]))
    return row[-1]


def test_the_changes_are_the_fewest_and_leave_equal_remainders():
    rng = random.Random(1)
    for _ in range(200):
        good = rng.choices(["a", "b", "ab", *map(str, range(rng.choice([0, 99])))], k=rng.choice([40, 150]))
        failed = list(good)
        for _ in range(rng.randrange(16)):
            place = rng.randrange(len(failed))
            failed[place : place + rng.randrange(2)] = rng.choices("abd", k=rng.randrange(2))
        found, fewest = by_text(source(good), source(failed), 0), edit_distance(good, failed)
        assert (found is None) == (fewest > MOST_EDITS)
        if found is not None:
            removed, added = ({pair[side].line for pair in found.changes if pair[side]} for side in (0, 1))
            assert len(removed) + len(added) == fewest
            kept = [key for line, key in enumerate(good, 1) if line not in removed]
            assert kept == [key for line, key in enumerate(failed, 1) if line not in added]


@pytest.mark.parametrize("seed", range(10))
def test_one_extra_gate_is_found_however_independent_gates_are_ordered(seed):
    rng = random.Random(seed)
    layers = []
    for _ in range(20):
        wires = rng.sample(range(8), 8)
        layers.append([Gate("crx", tuple(wires[at : at + 2]), (rng.random(),)) for at in (0, 2, 4, 6)])
    good = [gate for layer in layers for gate in layer]
    failed = [gate for layer in layers for gate in rng.sample(layer, 4)]
    failed = [gate._replace(params=(gate.params[0] + 1e-4,)) for gate in failed]
    failed.insert(rng.randrange(80), Gate("x", (rng.randrange(8),), line=99))
    [(old, new)], drift = by_gates(Circuit(8, good), Circuit(8, failed), 0.01)
    assert (old, new.line, drift) == (None, 99, pytest.approx([1e-4] * 80))


@pytest.mark.parametrize("seed", range(10))
def test_a_planted_permutation_is_found_unless_more_differs(seed):
    rng = random.Random(seed)
    layers = [[Gate(rng.choice(["cx", "ch", "cy"]), tuple(wires[at : at + 2])) for at in (0, 2, 4)]
              for wires in (rng.sample(range(6), 6) for _ in range(8))]  # fmt: skip
    good, goal = [gate for layer in layers for gate in layer], rng.sample(range(6), 6)
    shuffled = [gate for layer in layers for gate in rng.sample(layer, 3)]
    relabelled = [gate._replace(qubits=tuple(goal[q] for q in gate.qubits)) for gate in shuffled]
    swapped, held = list(shuffled), list(range(6))
    for x, y in (rng.sample(range(6), 2) for _ in range(3)):
        swapped.append(Gate("swap", (x, y)))
        held[x], held[y] = held[y], held[x]
    for kind, gates, moves in (("qubits", relabelled, goal), ("swaps", swapped, map(held.index, range(6)))):
        expected = kind, {wire: end for wire, end in enumerate(moves) if wire != end}
        assert permutation_of_circuits(Circuit(6, good), Circuit(6, gates), 0) == expected
        gates[0] = gates[0]._replace(qubits=gates[0].qubits[::-1])
        assert permutation_of_circuits(Circuit(6, good), Circuit(6, gates), 0) is None


def test_statements_leave_out_comments_and_spacing_but_not_layouts():
    text = "// o 1 0\n/* two\nlines */ h  q[0]; cx q[0], q[1]; // why\n#pragma braket verbatim\n"
    assert [(item.line, item.key) for item in Source(text).statements()] == [
        (1, "// o 1 0"),
        (3, "h q[0];"),
        (3, "cx q[0],q[1];"),
        (4, "#pragma braket verbatim"),
    ]
