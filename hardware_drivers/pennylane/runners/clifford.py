"""The Clifford test, which is made of probes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hardware_drivers.counts import Counts, Request
from hardware_drivers.pennylane.runners.base import DeviceRunner
from hardware_drivers.pennylane.runners.terms import DeviceTerms
from hardware_drivers.protocols.clifford.probes import answer_request
from hardware_drivers.tariff import Tariff
from hardware_drivers.units import Loaded


class CliffordOnDevice(DeviceRunner):
    """Answers one request at a time."""

    @staticmethod
    def tariff(terms: DeviceTerms, width: int) -> Tariff:
        # Six input states, and four ways to measure or ignore the qubit.
        return terms.tariff(width, variants_a_qubit=24)

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts]:
        batch = self.batch
        for request in requests:
            before = batch.surplus
            counts = answer_request(request, request.a.handle, batch.probe, batch.rng)
            yield replace(counts, discarded=batch.surplus - before)
