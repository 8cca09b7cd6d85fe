"""The circuits of the echo and cycle tests, against matrices from Qiskit."""

import numpy as np
import pytest

from hardware_drivers import InvalidUnit, Refusal, Request, Setup, Unit
from hardware_drivers.circuits import read_circuit
from hardware_drivers.pennylane.runners.noisy_echoes import NoisyEchoes, twirls_at
from hardware_drivers.protocols.cycle import check_design, cycle
from hardware_drivers.protocols.echo import plain_echo
from hardware_drivers.protocols.pair_tests import invert
from tests.support.amplified import CZ, fire_chance
from tests.support.oracle import unitary
from tests.support.random_circuits import qasm
from tests.support.stations import assert_rate, make_station, two_qubit_unit

GOOD = two_qubit_unit()
OTHERS = [
    two_qubit_unit(crz=0.2),
    qasm(2, ["ry(0.7) q[0];", "rz(0.4) q[1];"]),
    qasm(2, ["cz q[1],q[0];", "x q[0];"]),
    qasm(2, ["swap q[0],q[1];", "t q[1];"]),
]


def echo_rate(a, b, depth):
    return 1 - abs(np.trace(np.linalg.matrix_power(unitary(a).conj().T @ unitary(b), depth)) / 4) ** 2


def echoes_of(texts):
    echoes, circuits = NoisyEchoes(1, np.random.default_rng(1)), list(map(read_circuit, texts))
    for circuit in circuits:
        echoes.add(circuit)
    return echoes, circuits


@pytest.mark.parametrize("depth", [1, 2, 5])
def test_every_twirl_of_padded_units_has_the_plain_echos_rate_and_the_same_gates(depth):
    echoes, (good, *others) = echoes_of([GOOD, *OTHERS])
    gate_counts = set()
    for text, other in zip([GOOD, *OTHERS], [good, *others], strict=True):
        twirled = list(echoes.experiments(good, other, {depth: 4}, control=False))
        assert sum(program.shots for program, _ in twirled) == 4
        assert len({tuple(program.prepare) for program, _ in twirled}) == 4
        for experiment in (plain_echo(other, invert(good), depth, 1, control=False), *twirled):
            assert fire_chance(experiment) == pytest.approx(echo_rate(GOOD, text, depth), abs=1e-9)
        gate_counts.add(tuple(sorted(gate.name for gate in twirled[0].program.prepare)))
    assert len(gate_counts) == 1
    [control] = echoes.experiments(good, good, {depth: 1}, control=True)
    assert fire_chance(control) == pytest.approx(1)


def test_twirls_grow_with_the_shots_of_a_request():
    assert twirls_at({1: 2, 5: 3}, 8) == {1: 2, 5: 3}
    assert twirls_at({1: 20, 5: 60}, 8) == {1: 6, 5: 18}
    assert twirls_at({1: 801, 5: 2400}, 8) == {1: 101, 5: 300}


def run_echo(station, a, b, shots, depths):
    station.begin(Setup("echo", seed=1))
    [counts] = station.run([Request(station.load(Unit(a)), station.load(Unit(b)), shots, depths=depths)])
    return counts


@pytest.mark.parametrize("other", [*OTHERS, two_qubit_unit(ry=0.3, rz=0.5)])
def test_the_simulator_fires_at_the_mean_rate_of_the_depths_with_noise_for_each_use(other):
    counts = run_echo(
        make_station("simulator", noise=0.1, noise_from_uses=0.5), GOOD, other, 10**6, (1, 7, 7)
    )
    left = [(1 - 0.1 * 16 / 15) ** power for power in (1, 4, 4)]
    rates = [echo_rate(GOOD, other, depth) for depth in (1, 7, 7)]
    assert_rate(counts, np.mean([c * rate + (1 - c) * 15 / 16 for c, rate in zip(left, rates, strict=True)]))
    assert counts.uses == pytest.approx(10**7, rel=0.01)


def test_the_coherent_option_turns_every_gate_too_far():
    text = qasm(1, ["ry(0.7) q[0];"])
    echoes, [unit] = echoes_of([text])
    rate = np.mean([fire_chance(twirl, 0.2) for twirl in echoes.experiments(unit, unit, {1: 200}, False)])
    station = make_station(device="default.mixed", noise={"coherent": 0.2})
    counts = run_echo(station, text, text, 800, (1,))
    assert counts.method == "twirled-echo"
    assert rate > 0.2
    assert counts.fires / counts.shots == pytest.approx(rate, abs=0.08)


def test_one_very_long_unit_is_refused_and_lends_the_others_no_noise():
    echoes, (a, b, long) = echoes_of([GOOD, GOOD, GOOD + "cx q[0],q[1];\n" * 40])
    assert "42 two-qubit gates where most have 2" in echoes.experiments(a, long, {1: 1}, False).reason
    experiments = echoes.experiments(a, b, {1: 1}, False)
    assert not isinstance(experiments, Refusal)
    assert sum(gate.name == "cx" for gate in next(experiments).program.prepare) == 2 * 2 + 4


def test_twirling_keeps_coherent_errors_from_hiding_a_fault_or_posing_as_one():
    texts = [GOOD, two_qubit_unit(crz=0.2), two_qubit_unit(crz=-0.2)]
    echoes, (good, *faulty) = echoes_of(texts)
    floor, *rates = (
        np.mean([fire_chance(twirl, 0.05) for twirl in echoes.experiments(good, unit, {8: 150}, False)])
        for unit in (good, *faulty)
    )
    untwirled = fire_chance(plain_echo(good, invert(good), 8, 1, False), 0.05)
    assert floor < 0.4 < untwirled
    for rate in rates:
        assert 0.8 < (rate - floor) / (1 - floor * 16 / 15) / echo_rate(GOOD, texts[1], 8) < 1.2


def test_a_cycle_is_silent_for_its_design_and_decays_with_the_process_infidelity():
    rng, design = np.random.default_rng(2), read_circuit(CZ)
    intended, faulty = check_design(design), read_circuit(CZ + "rz(0.4) q[1];\n")
    for depth in (0, 1, 6):
        for control in (False, True) * 5:
            assert fire_chance(cycle(intended, design, depth, 1, control, rng)) == pytest.approx(int(control))
    signal = 1 - 2 * np.mean([fire_chance(cycle(intended, faulty, 10, 1, False, rng)) for _ in range(500)])
    assert signal == pytest.approx((1 - np.sin(0.2) ** 2 * 16 / 15) ** 10, abs=0.04)


@pytest.mark.parametrize(
    ("width", "gates", "cause"),
    [
        (2, ["h q[0];"], "never entangles qubit 0 with qubit 1"),
        (2, ["swap q[0],q[1];"], "never entangles"),
        (3, ["cz q[0],q[1];"], "with qubit 2"),
        (2, ["cz q[0],q[1];", "t q[0];"], "not a Clifford gate"),
    ],
)
def test_a_design_whose_errors_could_hide_is_refused(width, gates, cause):
    with pytest.raises(InvalidUnit, match=cause):
        check_design(read_circuit(qasm(width, gates)))
