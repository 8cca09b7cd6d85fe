"""Each method's bounds on Dmax, against matrices from Qiskit."""

import math
import os
import random

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from hardware_drivers import Layout, Refusal, Setup, Unit
from hardware_drivers.circuits import read_circuit
from hardware_drivers.simulator.compare.best_input import Separator
from hardware_drivers.simulator.engines import diagram_process
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.reduce.miter import Side
from tests.support import oracle
from tests.support.compiled import answers, between_layers, wide_gate
from tests.support.random_circuits import ANY_GATES, CLIFFORD_GATES, inserted, qasm, random_gates, recompiled

SEEDS = range(int(os.environ.get("QC_SEEDS", "3")))
NOTHING = {"dense_qubits": 1, "state_qubits": 0, "stim_qubits": 0, "sweep_gates": 0, "diagram_nodes": 0}
METHODS = {
    "dense": NOTHING | {"dense_qubits": 8, "bond_limit": 0},
    "sweep": NOTHING | {"dense_qubits": 8, "sweep_gates": 1000, "bond_limit": 0},
    "power-method": NOTHING | {"state_qubits": 8, "bond_limit": 0},
    "diagram": NOTHING | {"diagram_nodes": 20_000, "bond_limit": 0},
    "mps": NOTHING,
}
FAULTS = [[], ["rz(0.02) q[0];"], ["crx(0.16) q[1],q[2];"], ["rzz(0.3) q[0],q[3];"], ["swap q[1],q[3];"]]


def true_separation(first, second, logical):
    """The distance of the numerical range from 0 is its greatest depth in any direction."""
    u, v = oracle.unitary(first), oracle.unitary(second)
    allowed = slice(None, None, len(u) >> logical)
    block = (u.conj().T @ v)[allowed, allowed]

    def depth(angle):
        turned = block * np.exp(-1j * angle)
        return -np.linalg.eigvalsh(turned + turned.conj().T)[0] / 2

    near = np.angle(np.trace(block))
    best = minimize_scalar(depth, bounds=(near - 1.6, near + 1.6), options={"xatol": 1e-10})
    return math.sqrt(max(1 - max(-best.fun, 0) ** 2, 0))


@pytest.mark.parametrize("method", METHODS)
def test_the_true_separation_lies_between_the_bounds(method):
    separator = Separator(SimulatorOptions(**METHODS[method]), Setup(fault_qubits=None))
    settled = 0
    for seed in SEEDS:
        rng = random.Random(seed)
        width, logical = (7, 7, 5)[seed % 3] if method == "sweep" else 5, 5 - seed % 3
        logical = width if seed % 3 == 0 else logical
        gates = random_gates(rng, width, 20)
        for fault in FAULTS:
            texts = qasm(width, gates), qasm(width, recompiled(width, inserted(rng, gates, *fault)))
            sides = (Side(GateList(read_circuit(text)).steps, range(logical), range(width)) for text in texts)
            found, truth = separator.separate(*sides), true_separation(*texts, logical)
            assert found.low - 1e-6 <= truth <= found.high + 1e-6, (seed, fault, found)
            settled += found.settles(0.1)
    separator.close()
    # Product states and diagrams of dense circuits find large faults only.
    assert settled >= len(SEEDS) * (1 if method in ("mps", "diagram") else len(FAULTS))


@pytest.mark.parametrize("seed", SEEDS)
def test_swaps_in_any_place_and_spelling_keep_the_result(seed):
    rng = random.Random(seed)
    kinds = [*ANY_GATES, *[("swap", 2, 0)] * 6, *[("cx", 2, 0)] * 6]
    gates = random_gates(rng, 7, 40, kinds)
    texts = [qasm(7, recompiled(7, inserted(rng, gates, *fault))) for fault in ([], ["ry(0.1) q[2];"])]
    assert answers([qasm(7, gates), *texts]) == pytest.approx([0, math.sin(0.05)], abs=1e-3)


@pytest.mark.parametrize("width", [4, 9, 16, 60])
def test_the_blind_spot_is_closed_at_any_width(width):
    assert min(answers(between_layers(random.Random(width), width, *wide_gate(width)))) > 0.7


def test_a_decomposed_wide_gate_is_tried_on_all_ones():
    texts = between_layers(random.Random(0), 13, *wide_gate(13, decomposed=True))
    assert min(answers(texts, state_qubits=0)) > 0.7
    assert min(answers(texts, state_qubits=0, diagram_nodes=0)) > 0.7


def test_the_plain_choi_test_keeps_its_rate():
    assert max(answers(between_layers(random.Random(0), 14, *wide_gate(14)), qubits=2)) < 0.03


def test_a_wide_gate_is_passed_when_the_gates_around_it_are_spelled_otherwise():
    (text,) = between_layers(random.Random(0), 140, wide_gate(140)[0])
    assert answers([text, text.replace("ry(", "u3(").replace(") q", ",0,0) q")]) == [0]


def test_a_fault_of_exactly_the_named_size_is_not_understated():
    gates = random_gates(random.Random(0), 8, 60)
    faulty = inserted(random.Random(0), gates, f"crz({2 * math.asin(0.1)}) q[1],q[5];")
    (found,) = answers([qasm(8, gates), qasm(8, recompiled(8, faulty))])
    assert 0.1 - 1e-5 <= found < 0.101


def test_a_pair_with_neither_an_input_nor_a_bound_is_refused():
    (answer,) = answers(
        between_layers(random.Random(0), 30, *wide_gate(30)[:2]), diagram_nodes=0, bond_limit=0
    )
    assert "no input was found" in answer.reason


@pytest.mark.parametrize("order", [1, -1])
def test_in_a_vote_an_equal_unit_stands_in_where_no_method_settles_the_pair(order):
    rng, layout = random.Random(0), Layout(*[tuple(range(12))] * 2)
    gates = random_gates(rng, 12, 120, CLIFFORD_GATES)
    texts = (gates, recompiled(12, gates), inserted(rng, gates, "ry(0.8) q[3];"))
    good, twin, faulty = (Unit(qasm(12, text), layout=layout) for text in texts)
    pair, options = [twin, faulty][::order], NOTHING | {"stim_qubits": 12, "bond_limit": 0}
    assert isinstance(answers(pair, **options)[0], Refusal)
    found = answers([*pair, good, good], vote=True, **options)[0]
    assert found == pytest.approx(math.sin(0.4), abs=1e-3)


def test_a_drift_of_every_angle_is_bounded_at_a_width_beyond_any_state():
    rng = random.Random(0)
    kinds = [("ry", 1, 1), ("rz", 1, 1), ("cx", 2, 0)]
    text = qasm(40, random_gates(rng, 40, 200, kinds))
    assert answers([text, text.replace(") q", "+0.0002) q")])[0] < 0.02


def test_the_controlled_test_still_sees_a_global_phase():
    texts = [qasm(8, [*random_gates(random.Random(0), 8, 30), f"{gate}(1) q[0];"]) for gate in ("p", "rz")]
    routed = Unit(texts[1] + "swap q[0],q[7];", layout=Layout(tuple(range(8)), (7, *range(1, 7), 0)))
    expected = pytest.approx([math.sqrt(1 - math.cos(0.5))] * 2, abs=1e-4)
    assert answers([*texts, routed], test="controlled") == expected


def test_the_loss_of_the_diagrams_process_refuses_the_pair(monkeypatch, tmp_path):
    (tmp_path / "aborts.py").write_text("import os\nos._exit(134)\n")
    monkeypatch.setattr(diagram_process, "__file__", str(tmp_path / "aborts.py"))
    (answer,) = answers(between_layers(random.Random(0), 30, *wide_gate(30)[:2]), bond_limit=0)
    assert isinstance(answer, Refusal)
