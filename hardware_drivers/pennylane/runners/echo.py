"""The echo test: plain on an ideal device, and twirled on any other."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

from hardware_drivers.circuits import Circuit
from hardware_drivers.counts import LADDER_RUNGS, Counts, Refusal, Request, Response
from hardware_drivers.pennylane.runners.base import DeviceRunner
from hardware_drivers.pennylane.runners.noisy_echoes import LEAST_TWIRLS, NoisyEchoes
from hardware_drivers.pennylane.runners.open_batch import OpenBatch, Work
from hardware_drivers.pennylane.runners.terms import DeviceTerms
from hardware_drivers.protocols.echo import draw_depths, plain_echo, uses_in
from hardware_drivers.protocols.pair_tests import invert
from hardware_drivers.tariff import Tariff
from hardware_drivers.units import Loaded, Unit


class EchoOnDevice(DeviceRunner):
    """On a noisy device it keeps every unit of the batch, since all are padded alike."""

    noisy_response = Response(low=0.75, control=0.7)
    """Its floor is higher, so more of its errors fall on the faulty qubits. Its control always fires."""

    def __init__(self, batch: OpenBatch) -> None:
        super().__init__(batch)
        self._inverse = cache(invert)
        self._quietest = cache(lambda width: self._chip.quietest_echo_wires(width))
        self._noisy = None if batch.terms.profile.ideal else NoisyEchoes(_twirl_shots(batch.terms), batch.rng)

    @staticmethod
    def tariff(terms: DeviceTerms, width: int) -> Tariff:
        plain = replace(terms.tariff(width), variants=LADDER_RUNGS)
        if terms.profile.ideal:
            return plain
        most = min(terms.limits.max_circuit_shots, _twirl_shots(terms))
        return replace(plain, most_shots=most, variants=LADDER_RUNGS + LEAST_TWIRLS)

    def wires(self, width: int) -> int:
        return 2 * width

    def load(self, unit: Unit) -> Circuit:
        circuit = super().load(unit)
        if self._noisy:
            self._noisy.add(circuit)
        return circuit

    def align(self, units: Sequence[Loaded], trusted: Loaded | None) -> list[Loaded]:
        aligned = super().align(units, trusted)
        for old, new in zip(units, aligned, strict=True):
            if self._noisy and new.handle is not old.handle:
                self._noisy.add(new.handle)
        return aligned

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts | Refusal]:
        return self.batch.answer(requests, self._work)

    def _work(self, request: Request[Loaded]) -> Work | Refusal:
        a, b, control = request.a.handle, request.b.handle, request.control
        shots_at = draw_depths(request.depths, request.shots, self.batch.rng)
        if self._noisy is None:
            plain = (plain_echo(b, self._inverse(a), *rung, control) for rung in shots_at.items())
            return Work(self.method(a.num_qubits), plain, uses_in(shots_at))
        twirled = self._noisy.experiments(a, b, shots_at, control)
        if isinstance(twirled, Refusal):
            return twirled
        wires = None if self.batch.terms.options.wires else self._quietest(a.num_qubits)
        return Work("twirled-echo", (experiment.on(wires) for experiment in twirled), uses_in(shots_at))


def _twirl_shots(terms: DeviceTerms) -> int:
    """The most shots that share one twirl."""
    return max(terms.options.shots_per_twirl, terms.limits.min_shots)
