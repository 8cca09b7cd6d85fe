"""The distances, and the paper's claims about them."""

import math
import random

import numpy as np
import pytest
from scipy.stats import unitary_group

from hardware_drivers.circuits import read_circuit
from hardware_drivers.simulator.distances import circuit_distances, matrix_distances
from qc_daemon.judging.stats.gauge import least_squared_distance
from tests.support import oracle
from tests.support.random_circuits import blind_spot, inserted, qasm, random_gates, recompiled


def distances(first, second):
    return circuit_distances(read_circuit(first), read_circuit(second))


def near_identity(rng, size):
    """A unitary whose eigenvalues fill an arc of random length, so that Dmax is often below 1."""
    basis = unitary_group.rvs(size, random_state=rng)
    return basis * np.exp(1j * rng.uniform(0, 4) * rng.random(size) ** rng.uniform(1, 30)) @ basis.conj().T


@pytest.mark.parametrize("seed", range(20))
def test_distances_match_independent_matrices(seed):
    rng = random.Random(seed)
    width = rng.randint(2, 6)
    gates = random_gates(rng, width, seed)
    faults = random_gates(rng, width, 1 + seed % 3, [("rx(0.4)", 1, 0), ("t", 1, 0), ("crz(0.7)", 2, 0)])
    first, second = qasm(width, gates), qasm(width, inserted(rng, gates, *faults))
    u, v, found = oracle.unitary(first), oracle.unitary(second), distances(first, second)
    assert found.average == pytest.approx(oracle.distance(u, v))
    assert found.worst_case == pytest.approx(oracle.worst_case_distance(u, v))
    assert found.phase == pytest.approx(np.angle(oracle.overlap(u, v)), abs=1e-9)


def test_the_worst_case_is_the_worst_of_all_inputs():
    rng = np.random.default_rng(0)
    states = rng.standard_normal((20_000, 4)).view(complex)
    states /= np.linalg.norm(states, axis=1, keepdims=True)
    for _ in range(10):
        v = unitary_group.rvs(2, random_state=rng)
        seen = np.sqrt(1 - np.abs(np.einsum("si,ij,sj->s", states.conj(), v, states)).min() ** 2)
        assert matrix_distances(np.eye(2, dtype=complex), v).worst_case == pytest.approx(seen, abs=1e-3)


@pytest.mark.parametrize("width", [2, 4, 6])
def test_the_surrounding_circuit_changes_neither_distance(width):
    rng = random.Random(width)
    blocks = "crx(0.3) q[{0}],q[{1}];", "cry(0.5) q[{0}],q[{1}];"
    alone = matrix_distances(*(oracle.unitary(qasm(2, [block.format(0, 1)])) for block in blocks))
    before, after = random_gates(rng, width, 20), random_gates(rng, width, 20)
    # Whole matrices, since cancelling the surroundings would take the claim for granted.
    whole = [oracle.unitary(qasm(width, [*before, block.format(width - 1, 0), *after])) for block in blocks]
    found = matrix_distances(*whole)
    assert (found.average, found.worst_case) == pytest.approx((alone.average, alone.worst_case))
    assert 0 < alone.average < alone.worst_case < 1


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_the_worst_case_is_bounded_by_the_average(width):
    rng, size = np.random.default_rng(width), 2**width
    for _ in range(100):
        found = matrix_distances(np.eye(size, dtype=complex), near_identity(rng, size))
        assert found.average - 1e-12 <= found.worst_case <= 2 ** ((width + 1) / 2) * found.average
        assert found.average**2 >= least_squared_distance(found.worst_case, size) - 1e-12


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("worst_case", [1e-4, 0.1, 0.5, 1.0])
def test_the_tight_bound_is_met_and_is_four_times_the_papers(width, worst_case):
    size, half_arc = 2**width, math.asin(worst_case)
    fault = np.diag(np.exp(1j * np.array([half_arc, -half_arc] + [0] * (size - 2))))
    found = matrix_distances(np.eye(size, dtype=complex), fault)
    assert found.worst_case == pytest.approx(worst_case)
    assert found.average**2 == pytest.approx(least_squared_distance(worst_case, size))
    assert found.average**2 / 2 >= 4 * worst_case**2 / 2 ** (width + 2) * (1 - 1e-9)


@pytest.mark.parametrize("width", [3, 5, 7])
def test_two_faults_can_conspire(width):
    found = distances(*blind_spot(width))
    assert found.worst_case == 1
    assert 2**width * math.sqrt(1 - found.average**2) == pytest.approx(2**width - 2)


def test_wide_circuits_have_distances_if_they_cancel():
    rng = random.Random(0)
    gates = random_gates(rng, 40, 200)
    faulty = inserted(rng, recompiled(40, gates), "crz(0.6) q[3],q[30];")
    found = distances(qasm(40, gates), qasm(40, faulty))
    assert found.worst_case == pytest.approx(math.sin(0.3))
    assert found.average**2 == pytest.approx(least_squared_distance(math.sin(0.3), 4))


def test_separate_faults_add_their_arcs():
    found = distances(qasm(50, []), qasm(50, [f"rz(0.02) q[{q}];" for q in range(50)]))
    assert found.worst_case == pytest.approx(math.sin(0.5))


def test_pairs_that_cannot_be_measured_are_refused():
    with pytest.raises(ValueError, match="2 qubits and 3 qubits"):
        distances(qasm(2, []), qasm(3, []))
    with pytest.raises(ValueError, match="too large"):
        distances(*(qasm(20, random_gates(random.Random(seed), 20, 200)) for seed in (1, 2)))
