"""Each method's overlap against matrices from Qiskit."""

import cmath
import math
import random

import numpy as np
import pytest

from hardware_drivers import Refusal, Setup
from hardware_drivers.circuits import read_circuit
from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.simulator.compare.members import Members
from hardware_drivers.simulator.compare.trace import TraceComparer
from hardware_drivers.simulator.engines.estimate import error_limits, plan_accuracy, random_state
from hardware_drivers.simulator.engines.overlap import overlap_of_vectors
from hardware_drivers.simulator.options import SimulatorOptions
from tests.support import oracle
from tests.support.random_circuits import CLIFFORD_GATES, blind_spot, inserted, qasm, random_gates, recompiled


def compare(first, second, setup=None, strict=False, **options):
    a, b = (read_circuit(text) if isinstance(text, str) else text for text in (first, second))
    members, comparer = Members(0.0), TraceComparer(SimulatorOptions(**options), setup or Setup())
    found = comparer.compare(members.program(a), members.program(b), strict=strict)
    return found if isinstance(found, Refusal) else found.rotated(b.phase - a.phase)


def trace(overlap):
    return cmath.rect(math.sqrt(max(1 - overlap.infidelity, 0)), overlap.phase)


def true_trace(first, second):
    return oracle.overlap(oracle.unitary(first), oracle.unitary(second))


def small_fault(rng, width):
    """A gate whose trace is not zero, which would hide any mistake in the rest."""
    return random_gates(rng, width, 1, [("rx", 1, 1), ("t", 1, 0), ("cx", 2, 0), ("crz", 2, 1)])[0]


def test_equal_gates_in_different_texts_are_found_by_hash():
    gates = random_gates(random.Random(0), 500, 300)
    assert compare(qasm(500, gates), qasm(500, ["// another text", "", *gates]))[:3] == (0, 0, "hash")


def test_an_angle_that_hashes_alike_is_still_a_difference():
    assert hash(-1.0) == hash(-2.0)
    found = compare(qasm(1, ["rz(-1) q[0];"]), qasm(1, ["rz(-2) q[0];"]))
    assert found.infidelity == pytest.approx(math.sin(0.5) ** 2)


def test_exact_methods_give_the_trace_with_its_phase():
    rng, methods = random.Random(1), set()
    for trial in range(60):
        width = rng.choice([2, 4, 7, 7, 8])
        gates = random_gates(rng, width, 30)
        other = [gates, recompiled(width, gates), random_gates(rng, width, 30)][trial % 5 // 2]
        other = inserted(rng, other, *(small_fault(rng, width) for _ in range(trial % 4)))
        first, second = qasm(width, gates), qasm(width, other)
        found = compare(first, second, Setup("controlled"))
        assert trace(found) == pytest.approx(true_trace(first, second), abs=1e-7)
        methods.add(found.method)
    assert methods == {"hash", "cancel", "sweep", "dense"}


@pytest.mark.parametrize("seed", range(6))
def test_open_controls_and_matrix_gates_keep_their_phase(seed):
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import RYGate, SwapGate, UnitaryGate
    from qiskit.quantum_info import random_unitary

    from hardware_drivers.circuits.gates import unitary_gate

    rng, circuits, matrices = random.Random(seed), [], []
    for _ in range(2):
        gates, theirs = [], QuantumCircuit(7)
        for _ in range(3):
            a, b, c = rng.sample(range(7), 3)
            matrix, angle = random_unitary(4, seed=rng.randrange(1000)).data, rng.random()
            gates += [
                Gate("ry", (a, b, c), (angle,), (False, True)),
                unitary_gate(matrix, (c, a)),
                Gate("swap", (b, a, c), (), (False,)),
            ]
            theirs.append(RYGate(angle).control(2, ctrl_state="10", annotated=True), [a, b, c])
            theirs.append(UnitaryGate(matrix), [a, c])
            theirs.append(SwapGate().control(1, ctrl_state=0), [b, a, c])
        circuits.append(Circuit(7, gates))
        matrices.append(oracle.qiskit_unitary(theirs))
    assert trace(compare(*circuits)) == pytest.approx(oracle.overlap(*matrices), abs=1e-9)


def test_fused_blocks_give_the_same_matrix():
    rng = random.Random(2)
    first, second = (
        qasm(7, [g for _ in range(3) for g in random_gates(rng, 2, 30) + random_gates(rng, 7, 6)])
        for _ in "ab"
    )
    found = compare(first, second, sweep_gates=0)
    assert trace(found) == pytest.approx(true_trace(first, second), abs=1e-9)


def test_a_fault_costs_the_same_at_any_width():
    rng = random.Random(3)
    gates = random_gates(rng, 2000, 5000)
    faulty = inserted(rng, gates, "rx(0.3) q[77];")
    found = compare(qasm(2000, gates), qasm(2000, faulty), max_work=1e5)
    assert (found.method, found.infidelity) == ("cancel", pytest.approx(math.sin(0.15) ** 2))


def test_faults_meet_across_the_gates_that_they_commute_with():
    chain = [f"crz(0.4) q[0],q[{q}];\nry(0.2) q[{q}];\ncx q[{q}],q[{q + 1}];" for q in range(1, 99)]
    good, faulty = qasm(100, chain), qasm(100, ["rz(0.5) q[0];", *chain, "rz(-0.2) q[0];"])
    found = compare(good, faulty, dense_qubits=5, state_qubits=0)
    assert (found.method, found.infidelity) == ("sweep", pytest.approx(math.sin(0.15) ** 2))


def test_two_compilations_cancel_at_any_width():
    rng = random.Random(4)
    gates = random_gates(rng, 60, 300)
    other = recompiled(60, gates)
    assert compare(qasm(60, gates), qasm(60, other)).infidelity < 1e-18
    for _ in range(5):
        found = compare(qasm(60, gates), qasm(60, inserted(rng, other, "ry(0.3) q[7];")))
        assert found.infidelity == pytest.approx(math.sin(0.15) ** 2)


@pytest.mark.parametrize("drift", [1e-8, 3e-7, 1e-6])
def test_the_sweep_owns_up_to_what_it_drops(drift):
    layers = [(q, (q + 1) % 7) for _ in range(6) for q in range(7)]
    first, second = (
        qasm(7, [f"cx q[{a}],q[{b}];\nrzz({0.3 + off}) q[{a}],q[{b}];\nt q[{a}];" for a, b in layers])
        for off in (0, drift)
    )
    u, v = oracle.unitary(first), oracle.unitary(second)
    distance = np.linalg.norm(v - oracle.overlap(u, v) * u) / math.sqrt(len(u))
    loose, strict = compare(first, second), compare(first, second, strict=True)
    assert distance / 2 < abs(math.sqrt(loose.infidelity) - distance) <= loose.error
    assert math.sqrt(strict.infidelity) == pytest.approx(distance, rel=1e-4)


def test_stim_gives_the_size_of_the_trace():
    rng, values = random.Random(5), set()
    for trial in range(24):
        gates = random_gates(rng, 7, 90, CLIFFORD_GATES)
        faults = random_gates(rng, 7, trial % 4, [("s", 1, 0), ("cx", 2, 0), ("z", 1, 0)])
        first, second = qasm(7, gates), qasm(7, inserted(rng, recompiled(7, gates), *faults))
        found = compare(first, second)
        assert found.method == "stim"
        assert 1 - found.infidelity == pytest.approx(abs(true_trace(first, second)) ** 2, abs=1e-9)
        values.add(found.infidelity)
    assert {0, 0.5, 0.75, 1} <= values


def test_the_controlled_test_never_takes_a_phase_from_stim():
    gates = random_gates(random.Random(6), 40, 200, CLIFFORD_GATES)
    first = qasm(40, gates)
    second = qasm(40, ["h q[1];", "h q[1];", *gates, "x q[0];", "z q[0];", "x q[0];", "z q[0];"])
    assert compare(first, second).method == "stim"
    assert trace(compare(first, second, Setup("controlled"))) == pytest.approx(-1)


@pytest.mark.parametrize("idle", [0, 100])
def test_random_states_stay_within_their_limits(idle):
    rng, options = random.Random(7), {"dense_qubits": 3, "sweep_gates": 0}
    gates = random_gates(rng, 7, 40)
    other = recompiled(7, gates)
    faulty = inserted(rng, other, "crz(0.2) q[1],q[5];")
    equal = compare(qasm(7 + idle, gates), qasm(7 + idle, other), **options)
    assert (equal.method, equal.infidelity) == ("random-states", pytest.approx(0, abs=1e-20))
    exact = 1 - abs(true_trace(qasm(7, gates), qasm(7, faulty))) ** 2
    ratios = [
        compare(qasm(7 + idle, gates), qasm(7 + idle, faulty), Setup(seed=seed), **options).infidelity / exact
        for seed in range(5)
    ]
    accuracy = plan_accuracy(2, Setup().risk, 24)
    assert len(set(ratios)) == 5
    assert 0.9 <= accuracy.low < min(ratios) <= max(ratios) < accuracy.high < 1.12


def test_the_limits_hold_at_a_risk_that_can_be_measured():
    low, high = error_limits(8, 2, pair_risk=0.05)
    # One eigenvalue of four moves, so that the estimate rests on a single weight.
    eigenvalues = np.repeat(np.exp([0, 0, 0, 0.3j]), 64)
    states = [random_state(8, seed) for seed in range(2000)]
    ratios = np.array([overlap_of_vectors(s, eigenvalues * s, "").infidelity for s in states])
    ratios /= 1 - abs(eigenvalues.mean()) ** 2
    assert np.mean((ratios < low) | (ratios > high)) <= 0.05
    assert ratios.mean() == pytest.approx(256 / 257, abs=0.01)


def test_no_estimate_is_made_for_faults_as_wide_as_the_unit():
    assert compare(*blind_spot(12)).method == "random-states"
    refusal = compare(*blind_spot(12), Setup(fault_qubits=12))
    assert "dense_qubits is 10" in refusal.reason


@pytest.mark.parametrize(
    ("width", "options", "bound"),
    [(40, {}, "state_qubits is 24"), (24, {"max_work": 1e9}, "max_work"), (4, {"max_work": 100}, "max_work")],
)
def test_a_pair_that_nothing_can_afford_is_refused_with_the_bound(width, options, bound):
    first, second = (qasm(width, random_gates(random.Random(seed), width, 400)) for seed in (1, 2))
    assert bound in compare(first, second, **options).reason


def test_a_traceless_part_settles_a_pair_that_is_otherwise_too_wide():
    first, second = (random_gates(random.Random(seed), 40, 400) for seed in (1, 2))
    assert compare(qasm(41, first), qasm(41, [*second, "x q[40];"])).infidelity == 1


def test_the_corpus_agrees_with_its_second_compilation(corpus):
    unusable = ("ipea", "inverseqft")
    paths = [path for path in corpus.glob("*_transpiled.qasm") if not path.name.startswith(unusable)]
    assert paths
    for path in paths:
        found = compare(path.with_name(path.name.replace("_transpiled", "")).read_text(), path.read_text())
        assert found.infidelity < 1e-12, path.name
        assert found.error < 1e-5


def test_a_wide_gate_cancels_between_two_faults_on_other_qubits():
    good, _ = blind_spot(30)
    good = good.replace("qubit[30]", "qubit[31]")
    head, gate = good.rstrip().rsplit("\n", 1)
    found = compare(
        good, f"{head}\nt q[30];\nh q[3];\nh q[3];\ncx q[0], q[1];\ncx q[0], q[1];\n{gate}\nt q[30];"
    )
    assert (found.method, found.infidelity) == ("sweep", pytest.approx(0.5))
