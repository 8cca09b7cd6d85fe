"""Each test circuit, run with shots on a device, against matrices from Qiskit."""

import random

import numpy as np
import pytest
from scipy.stats import chisquare, unitary_group

from hardware_drivers import Setup, Unit
from hardware_drivers.circuits import Circuit
from hardware_drivers.counts import Probes
from hardware_drivers.protocols.pair_tests import bell_input
from tests.support.oracle import distance_squared, overlap, unitary
from tests.support.random_circuits import CLIFFORD_GATES, inserted, qasm, random_gates, recompiled
from tests.support.stations import assert_rate, make_station, matrix_text, run_pair

FORMS = ["ancilla", "destructive", "bell-input"]
PHASE_OF_PI = ["x q[0];", "z q[0];", "x q[0];", "z q[0];"]
STATIONS = {
    "lightning": {"device": "lightning.qubit"},
    "gate by gate": {"device": "lightning.qubit", "fuse": False},
    "default.qubit": {"device": "default.qubit"},
}


@pytest.fixture(params=STATIONS)
def station(request):
    return make_station(**STATIONS[request.param])


def good_and_faulty(width):
    rng = random.Random(width)
    gates = random_gates(rng, width, 20)
    return qasm(width, gates), qasm(width, inserted(rng, gates, "ry(0.9) q[0];", f"t q[{width - 1}];"))


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("form", FORMS)
def test_choi_forms_fire_with_half_the_squared_distance(station, form, width):
    a, b = good_and_faulty(width)
    counts = run_pair(station, a, b, 40_000, form=form)
    assert counts.method == form
    assert_rate(counts, distance_squared(unitary(a), unitary(b)) / 2)


@pytest.mark.parametrize(("test", "form"), [*(("choi", form) for form in FORMS), ("inverse", None)])
def test_equal_units_and_a_global_phase_never_fire(station, test, form):
    gates = random_gates(random.Random(5), 3, 15)
    for other in (recompiled(3, gates), gates + PHASE_OF_PI):
        assert run_pair(station, qasm(3, gates), qasm(3, other), 20_000, test, form).fires == 0


@pytest.mark.parametrize("width", [1, 2, 3])
def test_controlled_and_inverse_rates(station, width):
    a, b = good_and_faulty(width)
    u, v = unitary(a), unitary(b)
    assert_rate(run_pair(station, a, b, 40_000, "controlled"), (1 - overlap(u, v).real) / 2)
    assert_rate(run_pair(station, a, b, 40_000, "inverse"), distance_squared(u, v))


def test_the_controlled_test_sees_global_phase(station):
    plain = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nh q[0];\ncx q[0], q[1];\n'
    assert_rate(run_pair(station, plain, plain + "gphase(1.0);", 40_000, "controlled"), (1 - np.cos(1)) / 2)
    # p(θ) is rz(θ) with a phase of θ/2, which gives the sign of the convention.
    a, b = plain + "p(0.8) q[1];", plain + "rz(0.8) q[1]; gphase(0.4);"
    assert run_pair(station, a, b, 20_000, "controlled").fires == 0


@pytest.mark.parametrize("fault", [None, "s q[1];", "z q[0];", "rx(0.9) q[1];"])
def test_clifford_rate(fault):
    rng = random.Random(2)
    gates = random_gates(rng, 2, 15, CLIFFORD_GATES)
    a, b = qasm(2, gates), qasm(2, inserted(rng, gates, fault) if fault else gates)
    rate = distance_squared(unitary(a), unitary(b)) / 2
    assert_rate(run_pair(make_station(), a, b, 10_000, "clifford"), round(rate, 12))


def test_probe_answers_each_shot_in_its_place():
    station = make_station(max_shots=7)
    station.begin(Setup("clifford"))
    rng = np.random.default_rng(0)
    basis = rng.integers(1, 4, (200, 1), dtype=np.uint8)
    negative = rng.integers(2, size=(200, 1), dtype=bool)
    outcomes = station.probe(station.load(Unit(qasm(1, ["x q[0];"]))), Probes(basis, negative, basis))
    assert (outcomes == (negative ^ (basis != 1)).ravel()).all()


@pytest.mark.parametrize(
    ("test", "form", "rate"),
    [
        *(("choi", form, 0.5) for form in FORMS),
        ("controlled", None, 0.5),
        ("inverse", None, 1),
        ("clifford", None, 0.5),
    ],
)
def test_the_positive_control(test, form, rate):
    text = qasm(2, random_gates(random.Random(1), 2, 10, CLIFFORD_GATES))
    station = make_station()
    assert_rate(run_pair(station, text, text, 4000, test, form, control=True), rate)
    assert station.load(Unit(text)).response.control <= rate


@pytest.mark.parametrize("shots", [10, 1000])
def test_bell_inputs_are_uniform_and_drawn_for_each_shot(shots):
    rng, unit = np.random.default_rng(0), Circuit(2, [])
    rounds = np.zeros((300, 16))
    for row in rounds:
        for program, _ in bell_input(unit, unit, shots, rng):
            row[sum(1 << gate.qubits[0] for gate in program.prepare if gate.name == "x")] += program.shots
    assert (rounds.sum(axis=1) == shots).all()
    assert chisquare(rounds.sum(axis=0)).pvalue > 1e-4
    assert rounds.var() == pytest.approx(shots * 15 / 256, rel=0.1)


@pytest.mark.parametrize("modes", [2, 8])
def test_meshes_run_on_qubits_through_the_binary_encoding(modes):
    u = unitary_group.rvs(modes, random_state=1)
    v = u @ np.diag([np.exp(1j), *[1] * (modes - 1)])
    station = make_station()
    assert_rate(run_pair(station, matrix_text(u), matrix_text(v), 40_000), distance_squared(u, v) / 2)
    assert str(station.load(Unit(matrix_text(u))).shape) == f"{modes} modes"
