"""The station: it keeps each pair's rate for the batch and draws every request's shots from it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.reading import read_placed
from hardware_drivers.circuits.spare_wires import SpareWiresStay
from hardware_drivers.circuits.stim.reader import is_noisy, require_noiseless
from hardware_drivers.counts import Counts, PhotonProbes, Probes, Refusal, Request, Response, Shape
from hardware_drivers.errors import InvalidUnit, StationError
from hardware_drivers.kinds import TESTS
from hardware_drivers.protocols.clifford.convert import to_stim
from hardware_drivers.protocols.clifford.paulis import Bits
from hardware_drivers.protocols.clifford.probes import answer_request
from hardware_drivers.protocols.known_faults import CONTROL_RATE
from hardware_drivers.simulator import explain
from hardware_drivers.simulator.compare.comparisons import TAKE_ANCILLAS, Comparisons
from hardware_drivers.simulator.compare.members import Member
from hardware_drivers.simulator.compare.pairs import most_shots
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.engines.overlap import Overlap, fire_rate, with_noise
from hardware_drivers.simulator.engines.probing import Prober
from hardware_drivers.simulator.engines.sampling import sample_qubits
from hardware_drivers.simulator.engines.stabilizer import stim_overlap
from hardware_drivers.simulator.layouts.lineup import UnitPlace, line_up
from hardware_drivers.simulator.meshes import count_photons, load_mesh, run_meshes
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.runners.echo import EchoSampler
from hardware_drivers.station import Capabilities, Setup, Station
from hardware_drivers.units import Loaded, Unit

# From this many Clifford shots for each qubit, the exact rate costs less than the shots one by one.
_MANY_SHOTS = 100
# Where the input is chosen for the pair, the control's X stands on one more qubit, which is read out too.
_CONTROL_QUBIT = Overlap(1.0, 0.0, "control")


class _Handle(NamedTuple):
    place: UnitPlace
    phase: float

    @property
    def member(self) -> Member:
        return self.place.member

    @property
    def program(self) -> GateList:
        if isinstance(program := self.member.program, InvalidUnit):
            raise StationError(str(program))
        return program

    @property
    def probed(self) -> GateList:
        """Probes give no verdict, so a unit whose layout is in doubt can take them if it has the width."""
        if self.place.doubt and self.member.written.num_qubits != self.place.width:
            raise StationError(self.place.doubt)
        return self.program


class _Rate(NamedTuple):
    rate: float
    method: str
    most_shots: float
    """More would resolve what the method has dropped."""


class _Batch(Comparisons):
    """All that the station keeps. Nothing outlives the batch, so a seed gives the same counts anywhere."""

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        super().__init__(options, setup)
        self.random = np.random.default_rng(setup.seed)
        self.prober = Prober(options, self.random)
        self.echoes = EchoSampler(options, self.random)
        self.rates: dict[tuple[object, ...], _Rate] = {}


class SimulatorStation(Station):
    """Judges described units from the rates at which their tests would fire."""

    Options = SimulatorOptions

    def capabilities(self) -> Capabilities:
        return Capabilities(
            tests=(*TESTS, "echo"),
            concurrency=None,
            twins=True,
            compares=("unitary", "outcomes", "up-to-ports"),
            any_fault=True,
            samples=("qubits", "modes"),
        )

    def validate_reference(self, reference: Unit, setup: Setup) -> None:
        if load_mesh(reference, setup):
            return
        try:
            super().validate_reference(reference, setup)
        except SpareWiresStay as error:
            if (error.dirty and setup.compare == "unitary") or setup.test not in TAKE_ANCILLAS:
                raise

    def warm_up(self) -> None:
        import scipy.special  # noqa: F401 (for the limits of the estimate)

    def begin(self, setup: Setup) -> None:
        super().begin(setup)
        self.end()

    def load(self, unit: Unit) -> Loaded:
        if mesh := load_mesh(unit, self.setup):
            return mesh
        placement = read_placed(unit, self.setup.limits)
        if self.setup.test != "clifford":
            require_noiseless(placement.circuit)
        member = self._batch.members.of(placement, listed=self.setup.test != "clifford")
        error = member.program if placement.source == "given" and self.setup.compare != "outcomes" else None
        keeps_ancillas = isinstance(error, SpareWiresStay) and self.setup.test in TAKE_ANCILLAS
        if isinstance(error, InvalidUnit) and not keeps_ancillas:
            raise InvalidUnit(*error.args)
        shape = placement.circuit.shape if placement.circuit.modes else Shape(placement.width)
        handle = _Handle(UnitPlace(member, member.width), placement.circuit.phase)
        return Loaded(shape, handle, self._response(member))

    def fit_units(self, units: Sequence[Loaded], trusted: Loaded | None = None) -> Sequence[Loaded]:
        circuits = {unit: unit.handle.member for unit in units if unit.shape.kind == "qubits"}
        others = [member for unit, member in circuits.items() if unit is not trusted]
        places = line_up(self._batch, others, circuits.get(trusted) if trusted else None)
        sizes = {place: (Shape(place.width), self._response(place.member)) for place in places.values()}
        fitted = {}
        for unit, member in circuits.items():
            shape, response = sizes[place := places[member]]
            handle = _Handle(place, unit.handle.phase)
            fitted[unit] = Loaded(shape, handle, response, inferred_layout=place.inferred)
        return [fitted.get(unit, unit) for unit in units]

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts | Refusal]:
        return map(self._answer, requests)

    def probe(self, unit: Loaded, probes: Probes) -> Bits:
        return self._batch.prober(unit.handle.probed, probes)

    def sample(self, unit: Loaded, probes: Probes) -> Bits:
        return sample_qubits(unit.handle.probed, probes, self.options, self._batch.random)

    def count_photons(self, unit: Loaded, reference: Loaded, probes: PhotonProbes) -> NDArray[np.int64]:
        return count_photons(unit, reference, probes, self.options.noise, self._batch.random)

    def telling_input(self, good: Unit, failed: Unit) -> str | None:
        return explain.telling_input(good, failed, self.setup)

    def agree_in_outcomes(self, good: Unit, failed: Unit) -> bool:
        could_change = self.setup.test == "choi" and self.setup.compare == "unitary"
        return could_change and explain.agree_in_outcomes(good, failed, self.setup)

    def end(self) -> None:
        if batch := vars(self).pop("_batch", None):
            batch.close()

    @cached_property
    def _batch(self) -> _Batch:
        return _Batch(self.options, self.setup)

    def _response(self, member: Member) -> Response:
        setup, options, wires = self.setup, self.options, member.written.num_qubits
        if setup.test == "echo" or (setup.test == "clifford" and member.written.is_clifford):
            return Response(control=CONTROL_RATE)
        accuracy = None if self._batch.chooses_inputs else self._batch.comparer.accuracy(member.width)
        if accuracy:
            return Response(accuracy.low, accuracy.high, setup.risk, CONTROL_RATE * accuracy.low)
        at_risk = self._batch.chooses_inputs or (wires > options.dense_qubits and options.state_qubits)
        return Response(risk=setup.risk if at_risk else 0.0, control=CONTROL_RATE)

    def _answer(self, request: Request[Loaded]) -> Counts | Refusal:
        a, b, batch = request.a.handle, request.b.handle, self._batch
        if not isinstance(a, _Handle):
            return run_meshes(request, self.setup, self.options.noise, batch.random)
        if refusal := a.place.refusal(b.place):
            return refusal
        if (known := batch.rates.get(_rate_key(request))) and request.shots <= known.most_shots:
            return self._shots_at(known, request.shots)
        if self.setup.test in TAKE_ANCILLAS and batch.chooses_inputs:
            return self._run_best_input(request)
        if not batch.is_plain(a.member, b.member):
            if self.setup.test == "echo":
                return Refusal(
                    "the echo test needs units that write the same bits, and leave no ancilla dirty"
                )
            return self._run_best_input(request)
        if self.setup.test == "echo":
            return batch.echoes.answer(request, a.program.circuit, b.program.circuit)
        return self._run_clifford(request) if self.setup.test == "clifford" else self._run_pair(request)

    def _run_pair(self, request: Request[Loaded]) -> Counts | Refusal:
        a, b = request.a.handle, request.b.handle
        if self._batch.chooses_inputs:
            return self._run_best_input(request)
        second = b.program.with_control_fault if request.control else b.program
        overlap = self._batch.pairs.overlap(a.program, second, request.shots)
        if isinstance(overlap, Refusal):
            answer = overlap if self.setup.test == "clifford" else self._run_best_input(request)
            return answer if isinstance(answer, Counts) else overlap
        phases = b.phase + b.member.program_phase - a.phase - a.member.program_phase
        return self._draw(request, overlap.rotated(phases))

    def _run_best_input(self, request: Request[Loaded]) -> Counts | Refusal:
        a, b = request.a.handle, request.b.handle
        try:
            found = self._batch.separations.between(a.member, b.member)
        except InvalidUnit as error:  # a Stim file with noise channels has no list of gates
            return Refusal(str(error))
        if isinstance(found, Refusal):
            return found
        if request.control:
            return self._draw(request, _CONTROL_QUBIT)
        return self._draw(request, found.overlap(self.setup.fault_distance).rotated(b.phase - a.phase))

    def _run_clifford(self, request: Request[Loaded]) -> Counts | Refusal:
        reference, unit = request.a.handle.program.circuit, request.b.handle.program
        if not unit.is_clifford:
            # Over the random probes, any unitary fires at D²/2.
            answer = self._run_pair(request)
            if isinstance(answer, Counts) or self._batch.chooses_inputs:
                return answer
            if not self._batch.prober.stim_probe(unit, request.shots):
                return answer
        elif self._exact_rate_is_cheaper(request, unit):
            overlap = stim_overlap(to_stim(reference), to_stim(unit.circuit), unit.num_qubits)
            return self._draw(request, overlap)
        return replace(
            answer_request(request, reference, self.probe, self._batch.random), method="stim-probes"
        )

    def _exact_rate_is_cheaper(self, request: Request[Loaded], unit: GateList) -> bool:
        noisy = is_noisy(unit.circuit)
        many = request.shots > _MANY_SHOTS * unit.num_qubits
        return many and not noisy and not request.control and unit.num_qubits <= self.options.stim_qubits

    def _draw(self, request: Request[Loaded], overlap: Overlap) -> Counts:
        test, width = self.setup.test, request.b.handle.member.width
        rate = with_noise(test, fire_rate(test, overlap), self.options.noise, width)
        found = _Rate(rate, overlap.method, most_shots(overlap))
        if test in TAKE_ANCILLAS:  # the Clifford test chooses its method anew for each request
            self._batch.rates[_rate_key(request)] = found
        return self._shots_at(found, request.shots)

    def _shots_at(self, found: _Rate, shots: int) -> Counts:
        return Counts(shots, int(self._batch.random.binomial(shots, found.rate)), found.method)


def _rate_key(request: Request[Loaded]) -> tuple[object, ...]:
    a, b = request.a.handle, request.b.handle
    return a.place.member, b.place.member, b.phase - a.phase, request.control
