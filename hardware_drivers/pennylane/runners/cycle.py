"""The cycle test: one random circuit for each request, which several sites may share."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from hardware_drivers.circuits import Circuit, Gate
from hardware_drivers.circuits.gates import gate_matrix
from hardware_drivers.counts import Counts, Request, Seat, by_circuit
from hardware_drivers.pennylane.runners.base import DeviceRunner
from hardware_drivers.pennylane.runners.open_batch import OpenBatch
from hardware_drivers.pennylane.runners.terms import DeviceTerms
from hardware_drivers.pennylane.seating import ChipColours
from hardware_drivers.pennylane.sites import Site
from hardware_drivers.protocols.cycle import check_design, cycle
from hardware_drivers.protocols.program import Bits, Experiment, in_one_circuit
from hardware_drivers.protocols.returning import ReturningCycles
from hardware_drivers.tariff import Tariff
from hardware_drivers.units import Loaded


class CycleOnDevice(DeviceRunner):
    """A site runs the product's design, and a described unit is held to the reference."""

    takes_sites = True

    def __init__(self, batch: OpenBatch) -> None:
        super().__init__(batch)
        self._intended = cache(check_design)
        self._returning = cache(lambda design: ReturningCycles(self._intended(design), design.num_qubits))
        together = batch.terms.setup.together
        self._colours = cache(
            lambda width: ChipColours(self._chip, width, together, batch.backend.takes_at_once)
        )

    @staticmethod
    def tariff(terms: DeviceTerms, width: int) -> Tariff:
        return replace(terms.tariff(width), padding=0.0)  # its circuits have equal shots as they are

    def seat(self, unit: Circuit) -> Seat | None:
        if not isinstance(unit, Site):
            return None
        seat, backend = self._colours(unit.num_qubits).seat(unit), self.batch.backend
        return replace(seat, remark=_remark_on(backend.as_run(unit, unit.wires), unit.num_qubits))

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts]:
        circuits = list(by_circuit(requests))
        totals = self.batch.count([(shared[0].shots, self._drawn(shared)) for shared in circuits])
        for shared, (sums, surplus) in zip(circuits, totals, strict=True):
            for request, own in zip(shared, sums.tolist(), strict=True):
                shots, target, method = request.shots, request.target, self.method(request.b.shape.width)
                fires, outcomes = (own, ()) if target is None else (shots - own[target], tuple(own))
                yield Counts(shots, fires, method, surplus, request.depths[0] * shots, outcomes)
                surplus = 0

    def _drawn(self, shared: Sequence[Request[Loaded]]) -> Iterator[Experiment]:
        """One circuit. The neighbours of its sites run in it too, and nobody reads their bits."""
        first, rng = shared[0], self.batch.rng
        own = [self._of_one_unit(request) for request in shared]
        busy = {wire for program, _ in own for wire in program.device_wires or ()}
        neighbours = {wires for request in shared if request.b.seat for wires in request.b.seat.neighbours}
        width, others = first.b.shape.width, []
        for wires in sorted(wires for wires in neighbours if busy.isdisjoint(wires)):
            target = None if first.target is None else int(rng.integers(2**width))
            others.append(self._of_one_unit(replace(first, target=target)).on(wires))

        def fired(bits: Bits) -> Bits:
            return np.stack(
                [one.fired(bits[:, at * width :][:, :width]) for at, one in enumerate(own)], axis=1
            )

        yield Experiment(in_one_circuit([program for program, _ in own + others]), fired)

    def _of_one_unit(self, request: Request[Loaded]) -> Experiment:
        unit, depth, rng = request.b.handle, request.depths[0], self.batch.rng
        design, wires = request.a.handle, None
        if isinstance(unit, Site):
            # All sites mount one object, so that the back end converts its gates once.
            design, wires, unit = self._design, unit.wires, self._design
        if request.target is None:
            return cycle(self._intended(design), unit, depth, request.shots, request.control, rng).on(wires)
        program = self._returning(design).draw(unit, depth, request.target, request.shots, rng)
        return Experiment(program, _ended_at).on(wires)


def _remark_on(one_pass: Sequence[Gate], width: int) -> str:
    """An exporter or the device may spell one gate as several, and `id` and `delay` are never sent."""
    entangling = sum(len(gate.qubits) == 2 for gate in one_pass)
    if entangling >= width:
        return (
            f"One pass takes {entangling} two-qubit gates here, and the infidelity is that of all together."
        )
    if all(len(gate.qubits) == 1 and not gate_matrix(gate)[0, 1].round(9) for gate in one_pass):
        return "The design takes no pulse and no time, so the infidelity is that of the random gates alone."
    return ""


def _ended_at(bits: Bits) -> Bits:
    """A column for each bit string."""
    width = bits.shape[1]
    ended: Bits = (bits @ (1 << np.arange(width)))[:, None] == np.arange(2**width)
    return ended
