"""What the station keeps of one batch, and the drawing of shots from a pair's rate."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.counts import Counts, Probes, Refusal, Request
from hardware_drivers.errors import InvalidUnit, StationError
from hardware_drivers.protocols.clifford.paulis import Bits
from hardware_drivers.simulator.compare.comparisons import Comparisons
from hardware_drivers.simulator.compare.members import Member
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.engines.overlap import Overlap
from hardware_drivers.simulator.engines.probing import Prober
from hardware_drivers.simulator.layouts.lineup import UnitPlace
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.station import Setup
from hardware_drivers.units import Loaded

Spectrum = list[NDArray[np.floating]]
"""The phases of V†U's eigenvalues, for each set of qubits on which the units differ."""


class LoadedCircuit(NamedTuple):
    """The handle of a unit that runs on qubits."""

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


class SimulatedBatch(Comparisons):
    """All that the station keeps. Nothing outlives the batch, so a seed gives the same counts anywhere."""

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        super().__init__(options, setup)
        self.random = np.random.default_rng(setup.seed)
        self.prober = Prober(options, self.random)
        self.drawn_from: dict[tuple[object, ...], Overlap] = {}
        """What the last request on each pair was answered from."""
        self.spectra: dict[frozenset[Circuit], Spectrum | Refusal] = {}

    def probe(self, unit: Loaded, probes: Probes) -> Bits:
        """`Station.probe`."""
        return self.prober(unit.handle.probed, probes)

    def draw(self, request: Request[Loaded], found: Overlap | Refusal) -> Counts | Refusal:
        """The request's shots, at the rate of that overlap under the station's noise."""
        if isinstance(found, Refusal):
            return found
        kind = self.setup.kind
        rate = kind.with_noise(found.fire_rate(kind), self.options.noise, request.b.handle.member.width)
        return Counts(request.shots, int(self.random.binomial(request.shots, rate)), found.method)
