"""The station: it keeps each pair's rate for the batch and draws every request's shots from it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hardware_drivers.circuits import read_unit
from hardware_drivers.counts import TESTS, Counts, Refusal, Request, Response
from hardware_drivers.protocols.control import CONTROL_RATE
from hardware_drivers.simulator.compare import Comparer
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.simulator.overlap import Overlap, fire_rate, with_noise
from hardware_drivers.simulator.program import Program, Programs
from hardware_drivers.station import Capabilities, Loaded, Setup, Station, Unit

# N shots resolve a distance of about 1/√N. The sweep's error must stay this far below that.
_ERROR_SHARE = 0.01


class _Handle(NamedTuple):
    program: Program
    phase: float


class _Batch:
    """All that the station keeps. Nothing outlives the batch, so a seed gives the same counts anywhere."""

    def __init__(self, options: SimulatorOptions, setup: Setup) -> None:
        self.programs = Programs()
        self.comparer = Comparer(options, setup)
        self.random = np.random.default_rng(setup.seed)
        self._overlaps: dict[tuple[Program, Program], Overlap | Refusal] = {}
        self._shots: Counter[tuple[Program, Program]] = Counter()

    def overlap(self, a: Program, b: Program, shots: int) -> Overlap | Refusal:
        """The pair's overlap, accurate enough for all its shots so far and these."""
        if (b, a) in self._overlaps and a is not b:
            found = self._ordered_overlap(b, a, shots)
            return found if isinstance(found, Refusal) else found.swapped()
        return self._ordered_overlap(a, b, shots)

    def _ordered_overlap(self, a: Program, b: Program, shots: int) -> Overlap | Refusal:
        found = self._overlaps.get((a, b)) or self.comparer.compare(a, b)
        if isinstance(found, Overlap) and found.error**2 * shots > _ERROR_SHARE**2:
            found = self.comparer.compare(a, b, strict=True)
        self._overlaps[a, b] = found
        return found


class SimulatorStation(Station):
    Options = SimulatorOptions

    _batch: _Batch | None = None

    def capabilities(self) -> Capabilities:
        return Capabilities(tests=TESTS, concurrency=None, twins=True)

    def begin(self, setup: Setup) -> None:
        super().begin(setup)
        self._batch = None

    def load(self, unit: Unit) -> Loaded:
        circuit = read_unit(unit, self.setup.limits)
        response = Response(control=CONTROL_RATE)
        if accuracy := self._current.comparer.accuracy(circuit.num_qubits):
            response = Response(accuracy.low, accuracy.high, self.setup.risk, CONTROL_RATE * accuracy.low)
        return Loaded(circuit.shape, _Handle(self._current.programs.of(circuit), circuit.phase), response)

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts | Refusal]:
        for request in requests:
            yield self._answer(request)

    def end(self) -> None:
        self._batch = None

    @property
    def _current(self) -> _Batch:
        if self._batch is None:
            self._batch = _Batch(self.options, self.setup)
        return self._batch

    def _answer(self, request: Request[Loaded]) -> Counts | Refusal:
        a, b = request.a.handle, request.b.handle
        second = b.program.with_control_fault if request.control else b.program
        overlap = self._current.overlap(a.program, second, request.shots)
        if isinstance(overlap, Refusal):
            return overlap
        rate = fire_rate(self.setup.test, overlap.rotated(b.phase - a.phase))
        rate = with_noise(self.setup.test, rate, self.options.noise, a.program.num_qubits)
        return Counts(request.shots, int(self._current.random.binomial(request.shots, rate)), overlap.method)
