from functools import reduce
from itertools import permutations, product

import numpy as np
import pytest
import stim

from hardware_drivers import Loaded, Request, Shape, StationError
from hardware_drivers.circuits import Circuit, Gate, read_circuit
from hardware_drivers.counts import Probes
from hardware_drivers.protocols.clifford.convert import NotClifford
from hardware_drivers.protocols.clifford.paulis import inverse_tableau
from hardware_drivers.protocols.clifford.probes import answer_request, design, random_paulis
from hardware_drivers.simulator.engines.stim_probe import StimProbe
from tests.support.cliffords import random_lines, tableau
from tests.support.oracle import unitary

PAULIS = [np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])]


def dense_means(matrix, probes):
    """What the probes do to a unitary, by density matrices."""
    means = []
    for prepare, negative, measure in zip(probes.prepare, probes.negative, probes.measure, strict=True):
        factors = [
            (PAULIS[0] + (-1 if n else 1) * PAULIS[p]) / 2 for p, n in zip(prepare, negative, strict=True)
        ]
        state = matrix @ reduce(np.kron, factors) @ matrix.conj().T
        means.append(np.trace(state @ reduce(np.kron, [PAULIS[p] for p in measure])).real)
    return np.array(means)


class EverySign:
    """Stands in for the generator, so that one design holds each choice of signs once for each Pauli."""

    def integers(self, high, size, dtype):
        return np.tile(list(product([False, True], repeat=size[1])), (size[0] >> size[1], 1))


def exact_fire_rate(reference, matrix):
    width = len(reference)
    measure = np.repeat(np.array(list(product(range(4), repeat=width)), dtype=np.uint8), 2**width, axis=0)
    probes, expected = design(reference.inverse(), measure, EverySign())
    return np.mean((1 - np.where(expected, -1, 1) * dense_means(matrix, probes)) / 2)


def fidelity(a, b):
    return abs(np.trace(a.conj().T @ b) / len(a)) ** 2


def matrix(clifford):
    return clifford.to_unitary_matrix(endian="big").astype(complex)


def fires(reference, unit, shots, control=False, noise=0.0):
    rng, probe = np.random.default_rng(1), StimProbe(unit)
    request = Request(*[Loaded(unit.shape, None)] * 2, shots, control)
    counts = answer_request(request, reference, lambda _, probes: probe(probes, rng, noise), rng)
    assert counts.shots == shots
    return counts.fires


def about(rate, shots):
    return pytest.approx(rate * shots, abs=4.5 * np.sqrt(shots * rate * (1 - rate)))


def assert_told_apart(reference, unit):
    overlap, rate = fidelity(matrix(reference), matrix(unit)), exact_fire_rate(reference, matrix(unit))
    assert overlap <= 0.5 + 1e-6
    assert rate >= 0.25 - 1e-6
    assert rate == pytest.approx((1 - overlap) / 2, abs=1e-6)
    return rate


def test_every_pair_of_distinct_one_qubit_cliffords_fires_a_quarter_of_the_time_or_more():
    rates = [assert_told_apart(*pair) for pair in permutations(stim.Tableau.iter_all(1), 2)]
    assert len(rates) == 24 * 23
    assert min(rates) == pytest.approx(0.25, abs=1e-6)


@pytest.mark.parametrize(("width", "pairs"), [(2, 20), (3, 3)])
def test_so_do_sampled_wider_ones(width, pairs):
    rng = np.random.default_rng(width)
    for _ in range(pairs):
        lines = random_lines(width, 25, rng)
        reference = tableau(lines)
        assert exact_fire_rate(reference, matrix(reference)) == pytest.approx(0, abs=1e-6)
        for unit in (tableau(random_lines(width, 25, rng)), tableau([*lines[:9], "S 1", *lines[9:]])):
            if unit != reference:
                assert_told_apart(reference, unit)


@pytest.mark.parametrize("width", [1, 6, 200, 2100])
def test_the_rate_does_not_fall_with_the_width(width):
    lines, shots = random_lines(width, 400, np.random.default_rng(0)), 600
    reference = read_circuit("\n".join(lines))
    assert fires(reference, reference, shots) == 0
    assert fires(reference, reference, shots, control=True) == about(0.5, shots)
    assert fires(reference, reference, shots, noise=0.1) == about(0.1, shots)
    for fault, rate in [("S 0", 0.25), ("C_XYZ 0", 0.375), ("Y 0", 0.5)]:
        unit = read_circuit("\n".join([*lines[:200], fault, *lines[200:]]))
        assert fires(reference, unit, shots) == about(rate, shots)


def test_a_unit_that_is_not_clifford_fires_at_half_its_infidelity():
    header = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[3]; h q[0]; cx q[0],q[1]; s q[1]; cx q[1],q[2];'
    text = (
        header
        + "t q[0]; cx q[2],q[0]; u3(0.3,0.2,0.1) q[2]; h q[1]; crz(0.7) q[1],q[0]; cx q[2],q[0]; h q[1];"
    )
    reference, unit, rng = read_circuit(header), read_circuit(text), np.random.default_rng(0)
    clifford = stim.Tableau.from_unitary_matrix(unitary(header), endian="big")
    rate = (1 - fidelity(unitary(header), unitary(text))) / 2
    assert exact_fire_rate(clifford, unitary(text)) == pytest.approx(rate)
    probes, _ = design(clifford.inverse(), random_paulis(200, 3, rng), rng)
    np.testing.assert_allclose(
        StimProbe(unit).expectations(probes), dense_means(unitary(text), probes), atol=1e-12
    )
    assert fires(reference, unit, 1000) == about(rate, 1000)


def test_too_many_other_gates_are_refused():
    with pytest.raises(NotClifford, match="too many"):
        StimProbe(Circuit(1, [Gate("t", (0,)), Gate("h", (0,))] * 9))


@pytest.mark.parametrize(
    ("channel", "kept"),
    [
        ("X_ERROR(0.2) 0", 0.8),
        ("DEPOLARIZE2(0.3) 0 1", 0.7),
        ("PAULI_CHANNEL_1(0.1, 0.2, 0) 1", 0.7),
        ("E(0.4) X0 Z1", 0.6),
    ],
)
def test_a_noisy_unit_fires_at_half_its_infidelity(channel, kept):
    reference, unit = (read_circuit(f"H 0\n{middle}\nCX 0 1\nS 1") for middle in ("", channel))
    assert fires(reference, unit, 20_000) == about((1 - kept) / 2, 20_000)


def test_outcomes_agree_with_preparing_and_measuring_each_qubit():
    rng = np.random.default_rng(3)
    lines = random_lines(12, 40, rng)
    text = "\n".join([*lines[:20], "Y_ERROR(1) 3", *lines[20:]])
    probes, _ = design(
        inverse_tableau(stim.Circuit(text).without_noise(), 12), random_paulis(60, 12, rng), rng
    )
    bits = []
    for prepare, negative, measure in zip(probes.prepare, probes.negative, probes.measure, strict=True):
        before = [
            f"X_ERROR({int(negative[q])}) {q}\n{['', 'H', 'H_YZ', 'I'][prepare[q]]} {q}" for q in range(12)
        ]
        after = [f"M{'ZXYZ'[measure[q]]} {q}" for q in range(12)]
        bits.append(stim.Circuit("\n".join([*before, text, *after])).compile_sampler(seed=0).sample(1)[0])
    np.testing.assert_array_equal(StimProbe(read_circuit(text))(probes, rng), probes.outcomes(bits))


def test_unmeasured_qubits_stay_out_of_the_outcome():
    measure = np.array([[0, 0], [0, 2], [1, 3]], dtype=np.uint8)
    probes = Probes(np.full((3, 2), 3, dtype=np.uint8), np.zeros((3, 2), dtype=bool), measure)
    assert probes.outcomes(np.ones((3, 2))).tolist() == [False, True, False]


@pytest.mark.parametrize(
    "answer", [np.zeros(9, dtype=bool), np.zeros((10, 1), dtype=bool), np.ones(10), None]
)
def test_a_malformed_answer_is_a_station_error(answer):
    request = Request(*[Loaded(Shape(1), None)] * 2, 10)
    with pytest.raises(StationError, match="one boolean each") as raised:
        answer_request(request, read_circuit("H 0"), lambda *_: answer, np.random.default_rng(0))
    assert raised.value.shots_spent == 10
