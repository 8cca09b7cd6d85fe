import json

import numpy as np
import pytest
import stim

from hardware_drivers import InvalidUnit, Loaded, Request, Shape, StationError, Unit
from hardware_drivers.circuits import read_circuit
from hardware_drivers.circuits.gates import GATES
from hardware_drivers.protocols.clifford.paulis import to_strings
from qc_daemon.diagnosis.clifford import wires
from qc_daemon.diagnosis.clifford.candidates import Candidates
from qc_daemon.diagnosis.clifford.probing import COARSE, FINE, FireEvidence
from qc_daemon.diagnosis.clifford.variants import Variants
from qc_daemon.diagnosis.search import diagnose
from qc_daemon.diagnosis.verification import evidence_needed, passes
from tests.benchmarks.clifford import judge_one, location_trial
from tests.support.cliffords import (
    CLIFFORD_STATION,
    FAULT_KINDS,
    corrects,
    gate_lines,
    random_lines,
    run_diagnosis,
    simulator,
)

REFERENCE = ["H 0", "CX 0 1", "S 1", "H 1", "CX 1 2", "SQRT_X 2", "CZ 2 3", "H 3", "CX 3 0"]
QASM = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[3];\nh q[0];\ncx q[0],q[1];\n{}\nh q[1];\ncx q[1],q[2];\n'


def changed(position, *lines, keep=False):
    return [*REFERENCE[:position], *lines, *REFERENCE[position + (not keep) :]]


class FakeStation:
    def __init__(self, answer):
        self.answer, self.shots = answer, 0

    def probe(self, unit, probes):
        outcomes = self.answer(self, probes)
        self.shots += len(probes)
        return outcomes


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        (changed(4), ("missing", "cx", (1, 2), 4, 5, "")),
        (changed(7, "S_DAG 3"), ("replaced", "h", (3,), 7, 8, "sdg on qubit 3")),
        (changed(4, "CX 2 1"), ("replaced", "cx", (1, 2), 4, 5, "cx on qubits 2, 1")),
        (changed(6, "H 2", keep=True), ("extra", "h", (2,), 6, 7, "h on qubit 2")),
        (changed(5, "CX 1 3", keep=True), ("extra", "cx", (1, 3), 4, 5, "cx on qubits 1, 3")),
        (changed(9, "Y 0", keep=True), ("pauli", "y", (0,), 9, 9, "y on qubit 0")),
    ],
)
def test_each_kind_of_fault_is_named_with_its_place(unit, expected):
    diagnosis = run_diagnosis(unit, REFERENCE)
    [fault] = diagnosis.faults
    assert (fault.kind, fault.gate, fault.qubits, fault.position, fault.line, fault.found) == expected
    assert fault.description in diagnosis.summary
    assert corrects(diagnosis, unit, REFERENCE)
    [record] = json.loads(json.dumps(diagnosis.as_dict()))["faults"]
    assert (record["gate"] in GATES, record["qubits"]) == (True, list(fault.qubits))


def test_equivalent_faults_are_one_answer_under_one_name():
    reference = ["H 0", "S 0", "CZ 0 1", "S 0", "H 0"]
    units = [[*reference[:drop], *reference[drop + 1 :]] for drop in (1, 3)]
    answers = {run_diagnosis(unit, reference, seed=seed).faults for unit in units for seed in range(3)}
    [[fault]] = answers
    assert (fault.kind, fault.position) == ("missing", 1)
    assert ("missing", 3) in [(other.kind, other.position) for other in fault.equivalents]


def test_the_corrected_unit_passes_the_test_on_the_station():
    unit = changed(1, "ISWAP 0 1")
    correction = gate_lines(run_diagnosis(unit, REFERENCE).correction)
    station = simulator()
    reference, before, after = (
        station.load(Unit("\n".join(c))) for c in (REFERENCE, unit, unit + correction)
    )
    faulty, corrected = station.run([Request(reference, before, 200), Request(reference, after, 200)])
    assert (faulty.fires > 25, corrected.fires) == (True, 0)


def test_every_candidate_predicts_what_its_circuit_does():
    circuit = wires.Wires(read_circuit("H 0\nCX 0 1\nSQRT_YY 1 2\nS 2\nXCZ 0 2"))
    candidates, variants = Candidates(circuit), Variants(circuit)
    frames = circuit.draw_frames(24, np.random.default_rng(0))
    measured = to_strings(np.ascontiguousarray(frames[circuit.final].T))
    ideal = [variants.inverse(())(pauli) for pauli in measured]
    for candidate, effects in enumerate(candidates.effects(np.arange(1, len(candidates)), frames), 1):
        actual = map(variants.inverse((candidates.edit(candidate),)), measured)
        assert effects.tolist() == [(a == b) - (a == -b) for a, b in zip(actual, ideal, strict=True)]


@pytest.mark.parametrize("kind", FAULT_KINDS)
def test_one_fault_among_2000_gates_takes_at_most_200_shots(kind):
    trial = location_trial(100, 2000, [kind], seed=1)
    assert (trial.right, trial.shots <= 200) == (True, True)


@pytest.mark.parametrize(
    ("width", "gates", "faults", "noise"), [(1, 6, 1, 0), (6, 60, 1, 0.05), (8, 60, 2, 0), (6, 40, 2, 0.03)]
)
def test_random_faults_are_located(width, gates, faults, noise):
    for seed in range(4):
        assert location_trial(width, gates, FAULT_KINDS[seed:][:faults], seed, noise).right


@pytest.mark.parametrize("order", [("H 1", "CX 1 3"), ("CX 1 3", "H 1")])
def test_two_faults_that_do_not_commute(order):
    unit = changed(5, *order, keep=True)
    diagnosis = run_diagnosis(unit, REFERENCE)
    assert (len(diagnosis.faults), corrects(diagnosis, unit, REFERENCE)) == (2, True)
    assert run_diagnosis(unit, REFERENCE, max_faults=1).outcome == "not_located"


def test_a_good_unit_has_no_fault():
    diagnosis = run_diagnosis(["H 0", "H 0", *REFERENCE], REFERENCE)
    assert (diagnosis.outcome, diagnosis.faults, diagnosis.least_fidelity) == ("no_fault", (), FINE)


def test_lines_come_from_a_reference_in_any_format():
    [fault] = run_diagnosis(QASM.format(""), QASM.format("rz(1.5707963) q[1];")).faults
    assert fault.description == "missing rz(1.5707963) on qubit 1 at gate 2 (line 4)"


@pytest.mark.parametrize(
    "gate", ["t q[1];", "rx(3*pi/4) q[0];", "cp(pi/2) q[0],q[2];", "ccx q[0],q[1],q[2];"]
)
def test_a_fault_that_is_not_clifford_gets_no_answer(gate):
    diagnosis = run_diagnosis(QASM.format(gate), QASM.format(""), max_shots=300)
    assert (diagnosis.outcome, diagnosis.faults, diagnosis.correction) == ("not_located", (), None)
    assert 0 < diagnosis.shots <= 300


def test_another_circuit_altogether_gets_no_answer():
    unit, reference = (random_lines(12, 60, np.random.default_rng(seed)) for seed in (0, 1))
    assert "fits the shots" in run_diagnosis(unit, reference).summary


def test_wrong_answers_stay_within_a_risk_that_is_large_enough_to_measure():
    """A T gate is the hardest case: it is as near to an extra S as to no fault."""
    runs = [
        run_diagnosis(
            QASM.format("t q[1];"), QASM.format(""), seed=seed, risk=0.2, max_faults=1, max_shots=60
        )
        for seed in range(40)
    ]
    assert 0 < sum(run.outcome != "not_located" for run in runs) <= 0.2 * len(runs)


@pytest.mark.parametrize("fidelity", [COARSE, FINE])
@pytest.mark.parametrize("floor", [0, 0.1])
def test_verification_keeps_its_risk_at_the_boundary(floor, fidelity):
    rng, evidence = np.random.default_rng(0), FireEvidence(floor, fidelity)

    def passed(rate):
        test = evidence.of(lambda shots: rng.random(shots) < rate)
        return np.mean([passes(test, evidence_needed(0.1, 1), 10**4) for _ in range(1500)])

    assert 0.02 < passed(floor + (1 - 2 * floor) * (1 - fidelity) / 2) < 0.05 + 0.02
    assert passed(floor) > 0.99


@pytest.mark.parametrize("outcome", [False, True])
def test_a_stuck_station_gets_no_answer(outcome):
    station = FakeStation(lambda _, probes: np.full(len(probes), outcome))
    diagnosis = diagnose(
        station,
        Loaded(Shape(4), None),
        read_circuit("\n".join(REFERENCE)),
        can=CLIFFORD_STATION,
        max_shots=250,
    )
    assert (diagnosis.outcome, diagnosis.shots) == ("not_located", station.shots)


def test_a_station_error_carries_the_shots_spent():
    def answer(station, probes):
        if station.shots >= 8:
            raise StationError("broken", shots_spent=1)
        return np.zeros(len(probes), dtype=bool)

    station = FakeStation(answer)
    with pytest.raises(StationError) as raised:
        diagnose(station, Loaded(Shape(4), None), read_circuit("\n".join(REFERENCE)), can=CLIFFORD_STATION)
    assert raised.value.shots_spent == station.shots + 1


@pytest.mark.parametrize(
    ("unit", "reference", "options", "reason"),
    [
        (["H 4"], REFERENCE, {}, "the unit has 5 qubits"),
        (["H 2000"], ["S 2000"], {}, "more than 2,000 qubits"),
        (changed(4), REFERENCE, {"max_shots": 50}, "verifying an answer takes"),
        (changed(4), REFERENCE, {"max_seconds": 0}, "limit of 0 s"),
    ],
)
def test_a_hopeless_search_spends_no_shot(unit, reference, options, reason):
    diagnosis = run_diagnosis(unit, reference, **options)
    assert (diagnosis.outcome, diagnosis.shots, reason in diagnosis.summary) == ("not_located", 0, True)


def test_a_reference_without_gates():
    [fault] = run_diagnosis("CX 1 0", "M 0 1").faults
    assert fault.description == "extra cx on qubits 1, 0 at the end"


def test_the_reference_must_be_clifford():
    with pytest.raises(InvalidUnit, match="line 4: t is not a Clifford"):
        run_diagnosis(QASM.format(""), QASM.format("t q[0];"))


def test_large_references_pair_up_fewer_wires():
    circuit = wires.Wires(read_circuit("CX 0 1\nCX 2 3\nH 1"))

    def paired(most):
        older, newer = circuit.side_by_side(most)
        return {frozenset((circuit.qubit[a], circuit.qubit[b])) for a, b in zip(older, newer, strict=True)}

    assert [len(paired(most)) for most in (100, 20, 5)] == [6, 2, 0]


def test_a_wide_unit_is_judged_in_at_most_100_shots():
    lines = random_lines(1000, 3000, np.random.default_rng(0))
    reference, faulty = "\n".join(lines), "\n".join([*lines, "S 500"])
    assert stim.Circuit(reference).num_qubits == 1000
    for unit, outcome in ((reference, "pass"), (faulty, "fail")):
        verdict, shots = judge_one(reference, unit, seed=0)
        assert (verdict, shots <= 100) == (outcome, True)
