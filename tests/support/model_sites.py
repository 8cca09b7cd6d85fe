"""Sites whose signals are known exactly, and sites whose real circuits run under a coherent error."""

import math
from collections import Counter
from functools import cache

import numpy as np
from qiskit.circuit.library import CZGate, RXGate, RZGate, RZZGate, SXGate, XGate

from hardware_drivers import Counts, Refusal, Shape
from hardware_drivers.circuits import read_circuit
from hardware_drivers.counts import by_circuit
from hardware_drivers.protocols.cycle import check_design
from hardware_drivers.protocols.returning import ReturningCycles
from qc_daemon import judging
from qc_daemon.judging.model import Batch, Rule
from tests.support.amplified import CZ

RULE = Rule("cycle")
STRINGS = np.arange(4)


def depolarised(infidelity, readout=(0.02, 0.02)):
    """A site, as a function from a depth to the chance of each pattern of wrong bits."""
    return lambda depth, rng: misread(
        (1 - infidelity * 16 / 15) ** depth * (np.eye(4)[0] - 0.25) + 0.25, readout
    )


def misread(chances, readout):
    for bit, error in enumerate(readout):
        chances = (1 - error) * chances + error * chances[STRINGS ^ (1 << bit)]
    return chances


def coherent(infidelity, axis, readout=(0.02, 0.02), pool=3000):
    """Each CZ turns too far about `axis`. A circuit is drawn from a pool of the product's own."""
    angle = 2 * math.asin(math.sqrt(infidelity))
    turns = {"zz": RZZGate(angle).to_matrix(), "z": _on(RZGate(angle), 0), "x": _on(RXGate(angle), 1)}
    faulty_cz = turns[axis] @ CZGate().to_matrix()

    @cache
    def patterns(depth):
        found = []
        for target, steps in _circuits(depth, pool):
            state = np.eye(4)[0]
            for step in steps:
                state = (faulty_cz if step is None else step) @ state
            found.append(misread(np.abs(state[STRINGS ^ target]) ** 2, readout))
        return found

    return lambda depth, rng: patterns(depth)[rng.integers(pool)]


def _on(gate, qubit):
    return np.kron(*[np.eye(2), gate.to_matrix()][:: 1 - 2 * qubit])


@cache
def _matrix(gate, qubit):
    return _on({"x": XGate, "sx": SXGate, "rz": RZGate}[gate.name](*gate.params), qubit)


@cache
def _circuits(depth, pool):
    """Each one's target, and the matrices between its CZs, which stand as None."""
    design, rng, found = read_circuit(CZ), np.random.default_rng(depth), []
    cycles = ReturningCycles(check_design(design), 2)
    for target in rng.integers(4, size=pool).tolist():
        program, steps = cycles.draw(design, depth, target, 1, rng), [np.eye(4)]
        for mount in program.mounts:
            if mount.circuit is design:
                steps += [None, np.eye(4)]
            for gate in () if mount.circuit is design else mount.circuit.gates:
                steps[-1] = _matrix(gate, mount.wires[0]) @ steps[-1]
        found.append((target, steps + [_matrix(gate, gate.qubits[0]) for gate in program.readout]))
    return found


def judged(sites, rule=RULE, returns=True, in_unison=False, seats=(), seed=5):
    """The judgement, and what was spent. In unison, all shots of a circuit with random gates agree.

    In place of chances, a site may give a `Refusal`, or a bit string at which it is stuck and never fires.
    """
    rng, spent = np.random.default_rng(seed), Counter()

    def answer(request):
        shots, depth = request.shots, request.depths[0]
        chances = sites[request.b](depth, rng)
        if isinstance(chances, Refusal):
            return chances
        if isinstance(chances, int):
            fires = shots * (returns and chances != request.target)
            return Counts(shots, fires, outcomes=tuple(shots * (chances == STRINGS)))
        if not returns:  # the parity of one, the other or both of the bits
            rate = 2 / 3 * (1 - chances[0])
            chances = np.array([1 - rate, rate])[:: -1 if request.control else 1]
        draws = 1 if in_unison and (depth or not returns) else shots
        patterns = rng.multinomial(draws, chances / chances.sum()) * shots // draws
        outcomes = tuple(patterns[STRINGS ^ request.target].tolist()) if returns else ()
        return Counts(shots, shots - int(patterns[0]), outcomes=outcomes)

    def run_round(requests):
        circuits = [shared[0].shots for shared in by_circuit(requests)]
        spent.update(rounds=1, circuits=len(circuits), shots=sum(circuits))
        return [answer(request) for request in requests]

    batch = Batch([Shape(2)] * len(sites), reference=Shape(2), seats=seats, returns=returns)
    return judging.judge(batch, rule, run_round, seed), spent
