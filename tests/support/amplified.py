"""Running the echo and cycle tests straight on a station, and the exact rates of their circuits."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from hardware_drivers import Capabilities, Counts, Setup, Tariff, Unit
from hardware_drivers.circuits import Gate, read_circuit
from hardware_drivers.circuits.gates import product_matrix
from hardware_drivers.pennylane.runners.noisy_echoes import NoisyEchoes, twirls_at
from hardware_drivers.protocols.echo import draw_depths, uses_in
from qc_daemon.judging import judge
from qc_daemon.judging.model import REFERENCE, Batch
from tests.support.random_circuits import qasm
from tests.support.stations import make_station

CZ = qasm(2, ["cz q[0],q[1];"])


def site(*wires):
    return Unit(location={"wires": list(wires)})


def judge_units(station, units, rule, reference=None, seed=1, together="alone"):
    """The judgement, and each request with its answer."""
    design = reference and Unit(reference)
    station.begin(Setup(rule.test, seed=seed, design=design, together=together))
    loaded = {slot: station.load(Unit(u) if isinstance(u, str) else u) for slot, u in enumerate(units)}
    described = all(isinstance(unit, str) for unit in units)
    if design and (described or rule.test == "cycle"):
        loaded[REFERENCE] = station.load(design)
    log = []

    def run_round(requests):
        answers = list(station.run([replace(r, a=loaded[r.a], b=loaded[r.b]) for r in requests]))
        log.extend(zip(requests, answers, strict=True))
        return answers

    batch = Batch(
        [loaded[slot].shape for slot in range(len(units))],
        {unit.shape: unit.response for unit in loaded.values()},
        reference=loaded[REFERENCE].shape if REFERENCE in loaded else None,
        twins=described,
        tariffs={unit.shape: station.job_tariff(station.setup, unit.shape.width) for unit in loaded.values()},
        seats=[loaded[slot].seat for slot in range(len(units))],
        returns=station.capabilities().returns,
    )
    return judge(batch, rule, run_round, seed), log


def fire_chance(experiment, coherent=0.0):
    """The exact rate of one circuit, where every gate turns too far by `coherent` radians."""
    program, fired = experiment
    mounted = (
        gate._replace(qubits=tuple(mount.wires[qubit] for qubit in gate.qubits))
        for mount in program.mounts
        for gate in mount.circuit.gates
    )
    state = np.eye(2**program.wires)[0]
    for gate in (*program.prepare, *mounted, *program.readout):
        state = _whole_matrix(gate, program.wires, coherent) @ state
    outcomes = np.array(list(product((False, True), repeat=program.wires)))[:, program.measured]
    return float(np.abs(state) ** 2 @ fired(outcomes))


@cache
def _whole_matrix(gate, wires, coherent):
    axis = "rzz" if len(gate.qubits) == 2 else "rz" if gate.name in ("rz", "p") else "rx"
    return product_matrix([gate, Gate(axis, gate.qubits, (coherent,))], range(wires))


class CoherentStation:
    """The PennyLane driver's twirled echoes, on a device whose every gate turns too far.

    It keeps the exact rates of `pool` twirls for each pair and depth. A request draws as few of them as the
    driver would run, so its shots share twirls as they do on a device. Readout and the like add a 5% floor.
    """

    def __init__(self, coherent, pool):
        self._coherent, self._pool, self._rates = coherent, pool, {}
        self._driver = make_station(device="default.mixed", noise={"coherent": coherent})

    def begin(self, setup):
        self._driver.begin(setup)
        self._rng, self.setup = np.random.default_rng(setup.seed), setup

    def capabilities(self):
        return Capabilities()

    def job_tariff(self, setup, width):
        return Tariff()

    def load(self, unit):
        return replace(self._driver.load(unit), handle=unit.circuit)

    def run(self, requests):
        for request in requests:
            shots_at, fires = draw_depths(request.depths, request.shots, self._rng), 0
            for depth, twirls in twirls_at(shots_at, self._driver.options.shots_per_twirl).items():
                shots = shots_at[depth]
                rates = self._rng.choice(self._pooled(request, depth), twirls)
                fires += self._rng.binomial(
                    (shots + np.arange(twirls)) // twirls, 0.05 + (1 - 0.05 * 16 / 15) * rates
                ).sum()
            yield Counts(request.shots, int(fires), uses=uses_in(shots_at))

    def _pooled(self, request, depth):
        texts = request.a.handle, request.b.handle
        # A unit against itself stands for all equal pairs, and one order for both.
        key = frozenset(texts) if len(set(texts)) == 2 else None, depth, request.control
        if key not in self._rates:
            echoes, circuits = NoisyEchoes(1, self._rng), list(map(read_circuit, texts))
            for circuit in circuits:
                echoes.add(circuit)
            twirls = echoes.experiments(*circuits, {depth: self._pool}, request.control)
            self._rates[key] = [fire_chance(twirl, self._coherent) for twirl in twirls]
        return self._rates[key]
