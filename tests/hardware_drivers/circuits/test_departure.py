import random

import pytest

from hardware_drivers.circuits import Circuit, Gate
from hardware_drivers.circuits.departure import MOST_EDITS, Item, changes, gates_of, statements_of


def items(keys):
    return [Item(key, line) for line, key in enumerate(keys)]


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
        good = rng.choices("abc", k=40)
        failed = list(good)
        for _ in range(rng.randrange(16)):
            place = rng.randrange(len(failed))
            failed[place : place + rng.randrange(2)] = rng.choices("abd", k=rng.randrange(2))
        found, fewest = changes(items(good), items(failed)), edit_distance(good, failed)
        assert (found is None) == (fewest > MOST_EDITS)
        if found is not None:
            removed, added = ({pair[side].line for pair in found if pair[side]} for side in (0, 1))
            assert len(removed) + len(added) == fewest
            kept = [key for line, key in enumerate(good) if line not in removed]
            assert kept == [key for line, key in enumerate(failed) if line not in added]


@pytest.mark.parametrize("seed", range(10))
def test_one_extra_gate_is_found_however_independent_gates_are_ordered(seed):
    rng = random.Random(seed)
    layers = []
    for _ in range(20):
        wires = rng.sample(range(8), 8)
        layers.append([Gate("crx", tuple(wires[at : at + 2]), (rng.random(),)) for at in (0, 2, 4, 6)])
    good = [gate for layer in layers for gate in layer]
    failed = [gate for layer in layers for gate in rng.sample(layer, 4)]
    failed.insert(rng.randrange(80), Gate("x", (rng.randrange(8),), line=99))
    [(old, new)] = changes(*(gates_of(Circuit(8, gates), readout=False) for gates in (good, failed)))
    assert (old, new.line) == (None, 99)


def test_statements_leave_out_comments_and_spacing_but_not_layouts():
    text = "// o 1 0\n/* two\nlines */ h  q[0]; cx q[0], q[1]; // why\n#pragma braket verbatim\n"
    assert [(item.line, item.key) for item in statements_of(text)] == [
        (1, "// o 1 0"),
        (3, "h q[0];"),
        (3, "cx q[0],q[1];"),
        (4, "#pragma braket verbatim"),
    ]
