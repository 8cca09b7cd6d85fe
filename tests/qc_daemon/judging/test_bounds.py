import math

import numpy as np
import pytest
from scipy.stats import unitary_group

from hardware_drivers.counts import Response, Shape
from qc_daemon.judging.model import Rule
from qc_daemon.judging.stats.gauge import Gauge
from tests.support import oracle
from tests.support.rate_station import GOOD, crz, distinct_faults, ideal_rate

QUANTUM_TESTS = ("choi", "controlled", "inverse")


def signal(*arguments):
    return Gauge(*arguments).noiseless


def rate(test, a, b):
    return float(ideal_rate(test, np.trace(a.conj().T @ b) / len(a)))


def near_identity(rng, dimension, widest_angle):
    basis = unitary_group.rvs(dimension, random_state=rng)
    return basis * np.exp(1j * rng.uniform(-widest_angle, widest_angle, dimension)) @ basis.conj().T


@pytest.mark.parametrize("test", QUANTUM_TESTS)
@pytest.mark.parametrize("distance", [0.01, 0.1, 0.5, 1.0])
def test_crz_lies_exactly_on_the_bound(test, distance):
    gate = oracle.unitary(
        f'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; crz({2 * math.asin(distance)!r}) q[0], q[1];'
    )
    assert np.allclose(gate, crz(distance))
    assert oracle.worst_case_distance(GOOD, gate) == pytest.approx(distance)
    assert signal(Rule(test, distance=distance)).faulty == pytest.approx(rate(test, GOOD, gate))


def test_the_distinct_faults_are_on_the_bound_and_differ_from_each_other():
    faults, bound = distinct_faults(0.5), signal(Rule(distance=0.5)).faulty
    for fault in faults[::16]:
        assert oracle.worst_case_distance(GOOD, fault) == pytest.approx(0.5)
    flat = faults.reshape(len(faults), -1)
    assert ideal_rate("choi", flat @ GOOD.ravel() / 4) == pytest.approx(bound)
    mutual = ideal_rate("choi", flat.conj() @ flat.T / 4)[np.triu_indices(len(faults), 1)]
    assert mutual.min() > 0.004
    assert np.mean(mutual >= bound) > 0.95


@pytest.mark.parametrize("test", QUANTUM_TESTS)
@pytest.mark.parametrize("qubits", [1, 2, 3])
def test_no_fault_fires_below_the_bound(test, qubits):
    rng, identity = np.random.default_rng(qubits), np.eye(2**qubits)
    for _ in range(60):
        fault = near_identity(rng, 2**qubits, rng.uniform(0.01, np.pi))
        rule = Rule(test, distance=oracle.worst_case_distance(identity, fault), qubits=qubits)
        assert rate(test, identity, fault) >= signal(rule).faulty * (1 - 1e-6)


def test_a_fault_cannot_be_wider_than_its_unit():
    assert signal(Rule(qubits=40), Shape(3)) == signal(Rule(qubits=3))
    assert signal(Rule(qubits=2), Shape(500)) == signal(Rule(qubits=2))


@pytest.mark.parametrize("modes", [2, 3, 8, 12])
def test_the_mode_bound_is_met_by_one_element(modes):
    angle, shape = math.asin(0.4), Shape(modes, "modes")
    splitter = np.diag(np.exp(1j * np.array([angle, -angle] + [0] * (modes - 2))))
    shifter = np.diag(np.exp(1j * np.array([2 * angle] + [0] * (modes - 1))))
    for element, touched in ((splitter, 2), (shifter, 1)):
        assert oracle.worst_case_distance(np.eye(modes), element) == pytest.approx(0.4)
        bound = signal(Rule(distance=0.4, modes=touched), shape).faulty
        assert bound == pytest.approx(rate("choi", np.eye(modes), element))
    assert signal(Rule(distance=0.4, modes=2), shape).faulty <= rate("choi", np.eye(modes), shifter) + 1e-12


@pytest.mark.parametrize("test", QUANTUM_TESTS)
def test_tolerance_covers_any_drift_within_it(test):
    rng, rates = np.random.default_rng(1), signal(Rule(test, distance=0.5, tolerance=0.05))
    slack = math.asin(0.05)
    extreme = np.diag(np.exp(1j * slack * np.array([1, 1, -1, -1])))
    drifts = [extreme, extreme.conj(), crz(0.05), *(near_identity(rng, 4, slack) for _ in range(20))]
    partners = [GOOD] if test == "inverse" else drifts
    assert max(rate(test, a, b) for a in partners for b in drifts) == pytest.approx(rates.good)
    assert min(rate(test, a, crz(0.5)) for a in partners) >= rates.faulty * (1 - 1e-9)


def test_the_clifford_bound():
    assert signal(Rule("clifford", distance=None)).faulty == 0.25
    assert signal(Rule("clifford", distance=1.0, qubits=1)).faulty == 0.25
    assert signal(Rule("clifford", distance=0.3)) == signal(Rule("choi", distance=0.3))


def test_a_stations_response_widens_both_rates():
    rule = Rule(distance=0.5, tolerance=0.02)
    ideal, seen = signal(rule), signal(rule, Shape(2), Response(low=0.5, high=1.2))
    assert (seen.good, seen.faulty) == pytest.approx((1.2 * ideal.good, 0.5 * ideal.faulty))
