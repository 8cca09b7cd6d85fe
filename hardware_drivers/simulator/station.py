"""The station: it keeps each pair's rate for the batch and draws every request's shots from it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits import read_unit
from hardware_drivers.circuits.stim.reader import StimCircuit, require_noiseless
from hardware_drivers.counts import TESTS, Counts, PhotonProbes, Probes, Refusal, Request, Response
from hardware_drivers.protocols.clifford.convert import to_stim
from hardware_drivers.protocols.clifford.paulis import Bits
from hardware_drivers.protocols.clifford.probes import answer_request
from hardware_drivers.protocols.known_faults import CONTROL_RATE
from hardware_drivers.simulator.compare import Comparer
from hardware_drivers.simulator.echo import EchoSampler
from hardware_drivers.simulator.gate_list import GateList, GateLists
from hardware_drivers.simulator.meshes import count_photons, load_mesh, run_meshes
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.overlap import Overlap, fire_rate, with_noise
from hardware_drivers.simulator.pairs import Pairs
from hardware_drivers.simulator.probing import Prober
from hardware_drivers.simulator.sampling import sample_qubits
from hardware_drivers.simulator.stabilizer import stim_overlap
from hardware_drivers.station import Capabilities, Setup, Station
from hardware_drivers.units import Loaded, Unit

# From this many Clifford shots for each qubit, the exact rate costs less than the shots one by one.
_MANY_SHOTS = 100


class _Handle(NamedTuple):
    program: GateList
    phase: float


class _Batch:
    """All that the station keeps. Nothing outlives the batch, so a seed gives the same counts anywhere."""

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        self.programs = GateLists()
        self.comparer = Comparer(options, setup)
        self.random = np.random.default_rng(setup.seed)
        self.prober = Prober(options, self.random)
        self.echoes = EchoSampler(options, self.random)
        self.pairs = Pairs(self.comparer)


class SimulatorStation(Station):
    Options = SimulatorOptions

    def capabilities(self) -> Capabilities:
        return Capabilities(
            tests=(*TESTS, "echo"),
            concurrency=None,
            twins=True,
            compares=("unitary", "up-to-ports"),
            samples=("qubits", "modes"),
        )

    def validate_reference(self, reference: Unit, setup: Setup) -> None:
        if not load_mesh(reference, setup):
            super().validate_reference(reference, setup)

    def warm_up(self) -> None:
        import scipy.special  # noqa: F401 (for the limits of the estimate)

    def begin(self, setup: Setup) -> None:
        super().begin(setup)
        self.end()

    def load(self, unit: Unit) -> Loaded:
        if mesh := load_mesh(unit, self.setup):
            return mesh
        circuit = read_unit(unit, self.setup.limits)
        if self.setup.test == "clifford" and isinstance(circuit, StimCircuit):
            program = GateList(circuit)  # its gates are never listed
        else:
            require_noiseless(circuit)
            program = self._batch.programs.of(circuit)
        return Loaded(circuit.shape, _Handle(program, circuit.phase), self._response(program))

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts | Refusal]:
        if self.setup.test == "echo":
            answer = self._batch.echoes.answer
            return (answer(r, r.a.handle.program.circuit, r.b.handle.program.circuit) for r in requests)
        return map(self._run_clifford if self.setup.test == "clifford" else self._run_pair, requests)

    def probe(self, unit: Loaded, probes: Probes) -> Bits:
        return self._batch.prober(unit.handle.program, probes)

    def sample(self, unit: Loaded, probes: Probes) -> Bits:
        return sample_qubits(unit.handle.program, probes, self.options, self._batch.random)

    def count_photons(self, unit: Loaded, reference: Loaded, probes: PhotonProbes) -> NDArray[np.int64]:
        return count_photons(unit, reference, probes, self.options.noise, self._batch.random)

    def end(self) -> None:
        vars(self).pop("_batch", None)

    @cached_property
    def _batch(self) -> _Batch:
        return _Batch(self.options, self.setup)

    def _response(self, program: GateList) -> Response:
        exact = self.setup.test == "echo" or (self.setup.test == "clifford" and program.is_clifford)
        accuracy = None if exact else self._batch.comparer.accuracy(program.num_qubits)
        if accuracy is None:
            return Response(control=CONTROL_RATE)
        return Response(accuracy.low, accuracy.high, self.setup.risk, CONTROL_RATE * accuracy.low)

    def _run_pair(self, request: Request[Loaded]) -> Counts | Refusal:
        a, b = request.a.handle, request.b.handle
        if not isinstance(a, _Handle):
            return run_meshes(request, self.setup, self.options.noise, self._batch.random)
        second = b.program.with_control_fault if request.control else b.program
        overlap = self._batch.pairs.overlap(a.program, second, request.shots)
        if isinstance(overlap, Refusal):
            return overlap
        return self._draw(request, overlap.rotated(b.phase - a.phase))

    def _run_clifford(self, request: Request[Loaded]) -> Counts | Refusal:
        reference, unit = request.a.handle.program.circuit, request.b.handle.program
        if not unit.is_clifford:
            # Over the random probes, any unitary fires at D²/2.
            answer = self._run_pair(request)
            if isinstance(answer, Counts) or not self._batch.prober.stim_probe(unit, request.shots):
                return answer
        elif self._exact_rate_is_cheaper(request, unit):
            overlap = stim_overlap(to_stim(reference), to_stim(unit.circuit), unit.num_qubits)
            return self._draw(request, overlap)
        return replace(
            answer_request(request, reference, self.probe, self._batch.random), method="stim-probes"
        )

    def _exact_rate_is_cheaper(self, request: Request[Loaded], unit: GateList) -> bool:
        noisy = isinstance(unit.circuit, StimCircuit) and unit.circuit.noise
        many = request.shots > _MANY_SHOTS * unit.num_qubits
        return many and not noisy and not request.control and unit.num_qubits <= self.options.stim_qubits

    def _draw(self, request: Request[Loaded], overlap: Overlap) -> Counts:
        test, width = self.setup.test, request.b.handle.program.num_qubits
        rate = with_noise(test, fire_rate(test, overlap), self.options.noise, width)
        return Counts(request.shots, int(self._batch.random.binomial(request.shots, rate)), overlap.method)
