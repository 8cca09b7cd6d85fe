"""The station's counts against the formulas, with matrices from Qiskit."""

import itertools
import math
import random
from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
import stim
from pydantic import ValidationError

from hardware_drivers import Counts, InvalidUnit, Refusal, Request, Response, Setup, StationError, Unit
from hardware_drivers.circuits.stim.reader import StimCircuit
from hardware_drivers.counts import Probes
from hardware_drivers.simulator import SimulatorStation
from qc_daemon.judging import judge
from qc_daemon.judging.model import Batch, Rule
from tests.support import oracle
from tests.support.random_circuits import CLIFFORD_GATES, inserted, qasm, random_gates, recompiled

TESTS = "choi", "controlled", "inverse", "clifford"
MANY = 10**9


def started(test="choi", seed=0, **options):
    station = SimulatorStation(SimulatorStation.Options(**options))
    station.begin(Setup(test, seed=seed))
    return station


def run(station, first, second, shots=MANY, control=False):
    (answer,) = station.run([Request(station.load(Unit(first)), station.load(Unit(second)), shots, control)])
    return answer


def assert_rate(counts, rate):
    assert abs(counts.fires - counts.shots * rate) <= 4.5 * math.sqrt(counts.shots * rate * (1 - rate))


def formula(test, first, second):
    trace = oracle.overlap(oracle.unitary(first), oracle.unitary(second))
    if test == "controlled":
        return (1 - trace.real) / 2
    return (1 - abs(trace) ** 2) / (1 if test == "inverse" else 2)


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("width", [1, 3, 7])
def test_each_test_fires_at_its_formula(test, width):
    rng = random.Random(width)
    gates = random_gates(rng, width, 25, CLIFFORD_GATES)
    first = qasm(width, gates)
    for faults in (["s q[0];"], ["rx(0.1) q[0];"], ["t q[0];", f"ry(1) q[{width - 1}];"]):
        second = qasm(width, inserted(rng, gates, *faults))
        assert_rate(run(started(test), first, second), formula(test, first, second))


@pytest.mark.parametrize("test", TESTS)
def test_only_the_controlled_test_sees_a_global_phase(test):
    plain = 'OPENQASM 3.0; include "stdgates.inc"; qubit[2] q; h q[0]; cx q[0], q[1];'
    station = started(test)
    assert run(station, plain, plain + " // the same", 10**15).fires == 0
    assert_rate(run(station, plain, plain + " gphase(0.5);"), math.sin(0.25) ** 2 * (test == "controlled"))


def test_a_pair_keeps_its_phase_in_both_orders():
    head = 'OPENQASM 3.0; include "stdgates.inc"; qubit q; '
    first, second, station = head + "p(0.8) q;", head + "rz(0.8) q; gphase(0.4);", started("controlled")
    assert run(station, first, second).fires == run(station, second, first).fires == 0


@pytest.mark.parametrize("test", TESTS)
def test_noise_depolarises(test):
    good, faulty, station = qasm(2, ["h q[0];"]), qasm(2, ["h q[0];", "t q[1];"]), started(test, noise="5%")
    scrambled = 15 / 16 if test == "inverse" else 1 / 2
    assert_rate(run(station, good, good), 0.05)
    assert_rate(run(station, good, faulty), 0.05 + (1 - 0.05 / scrambled) * formula(test, good, faulty))


@pytest.mark.parametrize(
    "noise", [-0.1, 0.6, "60%", "five", "%", "nan%", "inf%", "sNaN%", "1e9999999%", False]
)
def test_a_noise_that_is_no_rate_is_refused(noise):
    with pytest.raises(ValidationError, match="noise"):
        SimulatorStation.Options(noise=noise)


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("width", [2, 30])
def test_the_positive_control_fires(test, width):
    text = qasm(width, random_gates(random.Random(0), width, 50, CLIFFORD_GATES))
    station = started(test)
    assert_rate(run(station, text, text, 4000, control=True), 1 if test == "inverse" else 0.5)
    assert run(station, text, text, 4000).fires == 0


def test_the_positive_control_is_a_fault_and_not_a_constant():
    # This unit's own fault undoes the control's.
    assert run(started(), qasm(1, ["h q[0];"]), qasm(1, ["h q[0];", "x q[0];"]), control=True).fires == 0


def test_a_seed_gives_the_same_counts_whatever_ran_before_and_whatever_is_cached():
    rng = random.Random(1)
    texts = [qasm(11, random_gates(rng, 11, 30, [("rx(0.1)", 1, 0), ("crx(0.1)", 2, 0)])) for _ in range(3)]

    def batch(station, seed):
        station.begin(Setup(seed=seed))
        answers = [run(station, a, b) for a, b in itertools.combinations(texts, 2)]
        station.end()
        return answers

    used = started()
    other_seed = batch(used, 1)
    assert batch(used, 2) == batch(started(), 2) == batch(started(cache_mb=0), 2) != other_seed
    assert {counts.method for counts in other_seed} == {"random-states"}


def test_repeated_requests_get_fresh_shots():
    station, first, second = started(), qasm(1, []), qasm(1, ["t q[0];"])
    assert len({run(station, first, second).fires for _ in range(5)}) == 5


def test_the_response_carries_the_error_of_the_estimate():
    assert started().load(Unit(qasm(10, []))).response == Response()
    assert started(state_qubits=0).load(Unit(qasm(11, []))).response == Response()
    assert started("clifford").load(Unit(qasm(11, ["h q[0];"]))).response == Response()
    for test in TESTS:
        response = started(test).load(Unit(qasm(11, ["t q[0];"]))).response
        assert 0.9 <= response.low < 1 < response.high
        assert 0 < response.risk <= Setup().risk


def test_enough_shots_show_a_fault_that_passes_for_rounding():
    gates = random_gates(random.Random(2), 12, 80)
    first, other = qasm(12, gates), recompiled(12, gates)
    second = qasm(12, [*other[:50], "rxx(1e-6) q[0],q[1];", *other[50:]])
    station = started()
    assert run(station, first, second, 10**4).fires == 0
    assert_rate(run(station, first, second, 10**16), math.sin(5e-7) ** 2 / 2)


def test_a_refusal_leaves_the_other_requests_standing():
    station = started()
    a, b = (station.load(Unit(qasm(40, random_gates(random.Random(seed), 40, 400)))) for seed in (1, 2))
    answers = list(station.run([Request(a, b, 10), Request(a, a, 10), Request(b, a, 10)]))
    assert [type(answer) for answer in answers] == [Refusal, Counts, Refusal]


def test_a_unit_without_a_description_is_invalid():
    with pytest.raises(InvalidUnit):
        started().load(Unit(location="slot 3"))


def test_the_clifford_test_never_lists_the_gates_of_a_stim_file(monkeypatch):
    monkeypatch.setattr(StimCircuit, "gates", property(lambda _: pytest.fail("the gates were listed")))
    good = "H 0\n" + "".join(f"CX {q} {q + 1}\n" for q in range(29))
    station = started("clifford")
    for shots in (400, MANY):
        assert run(station, good, good + "# again", shots).fires == 0
        assert_rate(run(station, good, good + "S 7", shots), 0.25)
    assert_rate(run(station, good, good + "X_ERROR(0.2) 3", 4000), 0.1)
    assert_rate(run(station, good, good, 400, control=True), 0.5)


def test_a_noise_channel_is_invalid_in_the_other_tests():
    with pytest.raises(InvalidUnit, match="line 2"):
        started().load(Unit("H 0\nX_ERROR(0.2) 0"))


def test_a_wide_unit_with_a_few_other_gates_is_probed_when_nothing_cancels():
    gates = random_gates(random.Random(3), 30, 600, CLIFFORD_GATES)
    first = qasm(30, [])
    undone = [{"s ": "sdg ", "rx": "rx(-pi/2) "}.get(g[:2], g.split()[0] + " ") + g.split()[1] for g in gates]
    second = qasm(30, [*gates, "t q[4];", *reversed(undone)])
    counts = run(started("clifford"), first, second, 1000)
    assert counts.method == "stim-probes"
    assert_rate(counts, math.sin(math.pi / 8) ** 2 / 2)


def test_every_pair_of_distinct_one_qubit_cliffords_fires_at_a_quarter_or_more():
    texts = [f"I 0\n{tableau.to_circuit()}" for tableau in stim.Tableau.iter_all(1)]
    station = started("clifford")
    rates = [run(station, a, b).fires / MANY for a, b in itertools.combinations(texts, 2)]
    assert len(rates) == 276
    assert min(rates) == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_probes_of_a_unit_far_from_clifford_follow_its_matrix(noise):
    text, rng, repeats = qasm(3, random_gates(random.Random(4), 3, 60)), np.random.default_rng(0), 3001
    paulis = [np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])]
    matrix, station = oracle.unitary(text), started("clifford", noise=noise)
    unit = station.load(Unit(text))
    for _ in range(12):
        prepare, measure = rng.integers(1, 4, 3, dtype=np.uint8), rng.integers(4, size=3, dtype=np.uint8)
        negative = rng.integers(2, size=3, dtype=bool)
        factors = [
            (paulis[0] + (-1 if n else 1) * paulis[p]) / 2 for p, n in zip(prepare, negative, strict=True)
        ]
        state = matrix @ reduce(np.kron, factors) @ matrix.conj().T
        mean = np.trace(reduce(np.kron, [paulis[p] for p in measure]) @ state).real * (1 - 2 * noise)
        probes = Probes(*(np.tile(row, (repeats, 1)) for row in (prepare, negative, measure)))
        assert_rate(Counts(repeats, station.probe(unit, probes).sum()), round((1 - mean) / 2, 12))


def test_probes_that_nothing_can_afford_are_an_error():
    station = started("clifford")
    unit = station.load(Unit(qasm(40, random_gates(random.Random(5), 40, 200))))
    bases = np.ones((5, 40), dtype=np.uint8)
    with pytest.raises(StationError, match="too costly"):
        station.probe(unit, Probes(bases, bases == 0, bases))


@pytest.mark.parametrize("test", ["choi", "controlled"])
def test_a_known_pair_of_compilations_serves_their_faulty_copies(test):
    rng, station = random.Random(6), started(test)
    gates = random_gates(rng, 7, 40)
    other = recompiled(7, gates)
    assert run(station, qasm(7, gates), qasm(7, other)).method == "sweep"
    for good, base in ((gates, other), (other, gates)):
        for order in (1, -1):
            pair = [qasm(7, good), qasm(7, inserted(rng, base, f"cp({rng.random()}) q[2],q[5];"))][::order]
            counts = run(station, *pair)
            assert counts.method == "bridge"
            assert_rate(counts, formula(test, *pair))


def test_a_bridge_is_not_trusted_beyond_the_gap_between_its_ends():
    gates, station = random_gates(random.Random(7), 4, 40), started()
    first, second = qasm(4, gates), qasm(4, [*recompiled(4, gates), "rz(8e-6) q[0];"])
    edited = qasm(4, [*gates, "rz(8e-6) q[0];"])
    run(station, first, second, 100)
    assert run(station, edited, second, 100).method == "bridge"
    assert run(station, edited, second, 10**15) == Counts(10**15, 0, "dense")


def test_a_mesh_on_a_power_of_two_modes_runs_as_a_circuit():
    first, second = (
        f'{{"modes": 128, "elements": [{{"type": "ps", "mode": 5, "phi": {phi}}}]}}' for phi in (0, 1)
    )
    assert_rate(run(started(), first, second), (1 - abs((127 + np.exp(1j)) / 128) ** 2) / 2)


@pytest.mark.parametrize("vote", ["adaptive", "all-pairs"])
def test_pairs_that_are_refused_do_not_hold_up_a_wide_lot(vote):
    gates, station, refusals = random_gates(random.Random(8), 40, 900), started(diagram_nodes=0), []
    faulty = [[*gates[:at], "ry(0.5) q[3];", *gates[at:]] for at in (0, 300, 600, 900)]
    units = [station.load(Unit(qasm(40, unit))) for unit in faulty + [gates] * 5]

    def run_round(requests):
        answers = list(station.run([replace(r, a=units[r.a], b=units[r.b]) for r in requests]))
        refusals.extend(answer for answer in answers if isinstance(answer, Refusal))
        return answers

    batch = Batch([unit.shape for unit in units], {units[0].shape: units[0].response})
    for seed in range(3):
        verdicts = judge(batch, Rule(vote=vote), run_round, seed).verdicts
        assert [verdict.outcome for verdict in verdicts] == ["fail"] * 4 + ["pass"] * 5
    assert refusals
