"""The station: it loads a batch's units, and hands each request to the runner of its kind of test."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.reading import read_placed
from hardware_drivers.circuits.spare_wires import SpareWiresStay
from hardware_drivers.circuits.stim.reader import require_noiseless
from hardware_drivers.counts import Counts, PhotonProbes, Probes, Refusal, Request, Response, Shape
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.kinds import CHOI, CLIFFORD, CONTROLLED, ECHO, INVERSE
from hardware_drivers.protocols.clifford.paulis import Bits
from hardware_drivers.protocols.known_faults import CONTROL_RATE
from hardware_drivers.simulator import explain
from hardware_drivers.simulator.compare.members import Member
from hardware_drivers.simulator.engines.sampling import sample_qubits
from hardware_drivers.simulator.layouts.lineup import UnitPlace, line_up
from hardware_drivers.simulator.meshes import count_photons, load_mesh, run_meshes
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.runners.batch import LoadedCircuit, SimulatedBatch
from hardware_drivers.simulator.runners.clifford import run_clifford
from hardware_drivers.simulator.runners.echo import run_echo
from hardware_drivers.simulator.runners.pair import run_pair
from hardware_drivers.station import Capabilities, Setup, Station
from hardware_drivers.units import Loaded, Unit

_RUNNERS = {
    CHOI.name: run_pair,
    CONTROLLED.name: run_pair,
    INVERSE.name: run_pair,
    CLIFFORD.name: run_clifford,
    ECHO.name: run_echo,
}


class SimulatorStation(Station):
    """Judges described units from the rates at which their tests would fire."""

    Options = SimulatorOptions

    def capabilities(self) -> Capabilities:
        return Capabilities(
            tests=tuple(_RUNNERS),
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
            if (error.dirty and setup.compare == "unitary") or not setup.kind.is_single_pair:
                raise

    def warm_up(self) -> None:
        import scipy.special  # noqa: F401 (for the limits of the estimate)

    def begin(self, setup: Setup) -> None:
        super().begin(setup)
        self.end()

    def load(self, unit: Unit) -> Loaded:
        if mesh := load_mesh(unit, self.setup):
            return mesh
        placement, kind = read_placed(unit, self.setup.limits), self.setup.kind
        if not kind.needs_clifford:
            require_noiseless(placement.circuit)
        member = self._batch.members.of(placement, listed=not kind.needs_clifford)
        error = member.program if placement.source == "given" and self.setup.compare != "outcomes" else None
        keeps_ancillas = isinstance(error, SpareWiresStay) and kind.is_single_pair
        if isinstance(error, InvalidUnit) and not keeps_ancillas:
            raise InvalidUnit(*error.args)
        shape = placement.circuit.shape if placement.circuit.modes else Shape(placement.width)
        handle = LoadedCircuit(UnitPlace(member, member.width), placement.circuit.phase)
        return Loaded(shape, handle, self._response(member))

    def fit_units(self, units: Sequence[Loaded], trusted: Loaded | None = None) -> Sequence[Loaded]:
        circuits = {unit: unit.handle.member for unit in units if unit.shape.kind == "qubits"}
        others = [member for unit, member in circuits.items() if unit is not trusted]
        places = line_up(self._batch, others, circuits.get(trusted) if trusted else None)
        sizes = {place: (Shape(place.width), self._response(place.member)) for place in places.values()}
        fitted = {}
        for unit, member in circuits.items():
            shape, response = sizes[place := places[member]]
            handle = LoadedCircuit(place, unit.handle.phase)
            fitted[unit] = Loaded(shape, handle, response, inferred_layout=place.inferred)
        return [fitted.get(unit, unit) for unit in units]

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts | Refusal]:
        return map(self._answer, requests)

    def probe(self, unit: Loaded, probes: Probes) -> Bits:
        return self._batch.probe(unit, probes)

    def sample(self, unit: Loaded, probes: Probes) -> Bits:
        return sample_qubits(unit.handle.probed, probes, self.options, self._batch.random)

    def count_photons(self, unit: Loaded, reference: Loaded, probes: PhotonProbes) -> NDArray[np.int64]:
        return count_photons(unit, reference, probes, self.options.noise, self._batch.random)

    def telling_input(self, good: Unit, failed: Unit) -> str | None:
        return explain.telling_input(good, failed, self.setup)

    def agree_in_outcomes(self, good: Unit, failed: Unit) -> bool:
        could_change = self.setup.kind.has_variants and self.setup.compare == "unitary"
        return could_change and explain.agree_in_outcomes(good, failed, self.setup)

    def end(self) -> None:
        if batch := vars(self).pop("_batch", None):
            batch.close()

    @cached_property
    def _batch(self) -> SimulatedBatch:
        return SimulatedBatch(self.options, self.setup)

    def _response(self, member: Member) -> Response:
        setup, options, wires = self.setup, self.options, member.written.num_qubits
        if setup.kind.is_amplified or (setup.kind.needs_clifford and member.written.is_clifford):
            return Response(control=CONTROL_RATE)
        accuracy = None if self._batch.chooses_inputs else self._batch.traces.accuracy(member.width)
        if accuracy:
            return Response(accuracy.low, accuracy.high, setup.risk, CONTROL_RATE * accuracy.low)
        at_risk = self._batch.chooses_inputs or (wires > options.dense_qubits and options.state_qubits)
        return Response(risk=setup.risk if at_risk else 0.0, control=CONTROL_RATE)

    def _answer(self, request: Request[Loaded]) -> Counts | Refusal:
        a, b, batch = request.a.handle, request.b.handle, self._batch
        if not isinstance(a, LoadedCircuit):
            return run_meshes(request, self.setup, self.options.noise, batch.random)
        return a.place.refusal(b.place) or _RUNNERS[self.setup.test](batch, request)
