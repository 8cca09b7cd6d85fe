"""The cycle test: one random circuit for each request."""

from collections.abc import Iterator, Sequence
from functools import cache

from hardware_drivers.counts import Counts, Refusal, Request
from hardware_drivers.pennylane.runners.base import DeviceRunner
from hardware_drivers.pennylane.runners.open_batch import OpenBatch, Work
from hardware_drivers.pennylane.sites import Site
from hardware_drivers.protocols.cycle import check_design, cycle
from hardware_drivers.protocols.program import Experiment
from hardware_drivers.units import Loaded


class CycleOnDevice(DeviceRunner):
    """A site is its own design, and a described unit is held to the reference."""

    takes_sites = True

    def __init__(self, batch: OpenBatch) -> None:
        super().__init__(batch)
        self._intended = cache(check_design)

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts | Refusal]:
        return self.batch.answer(requests, self._work)

    def _work(self, request: Request[Loaded]) -> Work:
        unit, depth = request.b.handle, request.depths[0]
        design, wires = (unit, unit.wires) if isinstance(unit, Site) else (request.a.handle, None)
        intended = self._intended(design)

        def drawn() -> Iterator[Experiment]:
            yield cycle(intended, unit, depth, request.shots, request.control, self.batch.rng).on(wires)

        return Work(self.method(unit.num_qubits), drawn(), depth * request.shots)
