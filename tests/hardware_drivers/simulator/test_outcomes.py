"""`compare: outcomes`, against state vectors from Qiskit."""

import os
import random

import pytest

from hardware_drivers import Refusal, Setup, Unit
from hardware_drivers.circuits import read_circuit
from hardware_drivers.circuits.readout import Bit
from hardware_drivers.simulator.compare import outcomes
from hardware_drivers.simulator.engines import distributions
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.explain import agree_in_outcomes, telling_input
from hardware_drivers.simulator.options import SimulatorOptions
from tests.support.compiled import answers, compiled, design, outcome_distance, source, without_a_gate
from tests.support.random_circuits import ANY_GATES, CLIFFORD_GATES, inserted, qasm, random_gates

SEEDS = range(int(os.environ.get("QC_SEEDS", "3")))
NO_STATE = {"state_qubits": 0, "dense_qubits": 1, "sweep_gates": 0}
METHODS = {
    "state": {},
    "stim": NO_STATE,
    "mps": NO_STATE,
    "mps-samples": NO_STATE,
    "sweep": NO_STATE | {"sweep_gates": 1000, "bond_limit": 0},
}


def measured(width, gates, qubits):
    reads = [f"measure q[{qubit}] -> c[{bit}];" for bit, qubit in enumerate(qubits)]
    return qasm(width, [f"creg c[{len(reads)}];", *gates, *reads])


@pytest.mark.parametrize("method", METHODS)
def test_the_true_distance_lies_between_the_bounds(method, monkeypatch):
    if method == "mps-samples":
        monkeypatch.setattr(distributions, "_MOST_LISTED", 0)
    comparer = outcomes.OutcomeComparer(SimulatorOptions(**METHODS[method]), Setup(), 1e-6)
    for seed in SEEDS:
        rng = random.Random(seed)
        gates = random_gates(rng, 6, 30, CLIFFORD_GATES if method == "stim" else ANY_GATES)
        qubits = rng.sample(range(6), 6 - seed % 3)
        small = "sx q[1];" if method == "stim" else "ry(0.3) q[1];"
        edits = [inserted(rng, gates, fault) for fault in ("x q[0];", small, "cx q[2],q[3];")]
        for other in [*edits, [*gates, "s q[0];", "cz q[1],q[2];"]]:
            texts = measured(6, gates, qubits), measured(6, other, qubits)
            readout = tuple(Bit(number, qubit, False) for number, qubit in enumerate(qubits))
            found = comparer.separate(
                *(outcomes.Measured(GateList(read_circuit(t)), readout, 1e-6) for t in texts)
            )
            assert found.low - 1e-6 <= outcome_distance(*texts) <= found.high + 1e-6
            assert found.settles(0.1) or method == "sweep"
        assert found.is_nil(0.1)
        assert found.method == method


@pytest.mark.parametrize(("name", "width"), [("ghz", 40), ("qft", 7), ("ansatz", 28), ("mcx", 5)])
def test_compilations_for_a_chip_need_no_layout(name, width):
    circuit = design(name, width, measured=True)
    units = [compiled(circuit, level) for level in (1, 2, 3)]
    faulty = without_a_gate(random.Random(1), units[1], "ecr")
    *good, bad = answers([source(circuit), *units, faulty], compare="outcomes")
    assert max(good) < 1e-3
    assert bad > 0.1


def test_bits_that_are_copied_inverted_or_missing_count():
    gates = ["ry(1) q[0];", "cx q[0],q[1];"]
    others = [measured(2, gates, [0, 0]), measured(2, gates, [0]), measured(2, [*gates, "x q[1];"], [0, 1])]
    assert answers([measured(2, gates, [0, 1]), *others], compare="outcomes") == pytest.approx(
        [0, 1, 1], abs=1e-4
    )
    assert answers(["X 0\nM !0 0", "M 0 !0", "M 0 0"], compare="outcomes") == pytest.approx([0, 1], abs=1e-4)


@pytest.mark.parametrize("width", [3, 40])
def test_units_that_measure_nothing_are_compared_by_their_states(width):
    ghz = ["ry(1.2) q[0];", *(f"cx q[{q}],q[{q + 1}];" for q in range(width - 1))]
    star = ["t q[1];", ghz[0], *(f"cx q[0],q[{q}];" for q in range(1, width))]
    texts = [qasm(width, ghz), qasm(width, star), qasm(width + 1, star), qasm(width, [*ghz, "z q[1];"])]
    assert answers(texts, compare="outcomes") == pytest.approx([0, 0, 0.932], abs=1e-3)
    # In other gates, the same fault could be a layout, and only a narrow unit's layouts are all searched.
    (found,) = answers([texts[0], qasm(width, [*star, "z q[1];"])], compare="outcomes")
    assert found == pytest.approx(0.932, abs=1e-3) if width == 3 else "supply its layout" in found.reason


def test_a_stray_measured_unit_cannot_vouch_for_the_phases_of_the_others():
    plain, phased = qasm(1, ["h q[0];"]), qasm(1, ["h q[0];", "z q[0];"])
    reads = measured(1, ["h q[0];"], [0])
    in_a_vote = answers([reads, plain, phased], compare="outcomes", vote=True)
    assert all(isinstance(found, Refusal) for found in in_a_vote)
    assert answers([plain, reads, reads], compare="outcomes", vote=True) == [0, 0]


def test_a_wide_entangled_pair_that_differs_is_refused_and_not_passed():
    text = source(design("qaoa", 30, measured=True)).circuit
    (answer,) = answers([text, text.replace("rzz(0.7)", "rzz(1.7)", 1)], compare="outcomes", bond_limit=8)
    assert isinstance(answer, Refusal)


def test_a_difference_is_put_in_words():
    good, phased, flipped = (
        Unit(measured(2, ["cx q[0],q[1];", gate], [0, 1])) for gate in ("", "z q[0];", "x q[1];")
    )
    assert [agree_in_outcomes(good, unit, Setup()) for unit in (phased, flipped)] == [True, False]
    assert (
        telling_input(good, phased, Setup())
        == "on the input |++⟩ (qubit 0 first) their outputs are 1.00 apart"
    )
    assert telling_input(good, flipped, Setup(compare="outcomes")).startswith(
        "it reads 00 (bit 0 first) with probability 0,"
    )
    assert telling_input(good, good, Setup()) is None
