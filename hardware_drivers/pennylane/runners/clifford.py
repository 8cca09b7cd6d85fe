"""The Clifford test, which is made of probes."""

from collections.abc import Iterator, Sequence

from hardware_drivers.counts import Counts, Refusal, Request
from hardware_drivers.pennylane.runners.base import DeviceRunner
from hardware_drivers.pennylane.runners.open_batch import Work
from hardware_drivers.pennylane.runners.terms import DeviceTerms
from hardware_drivers.protocols.clifford.probes import probe_experiments
from hardware_drivers.tariff import Tariff
from hardware_drivers.units import Loaded


class CliffordOnDevice(DeviceRunner):
    """One circuit for each distinct probe."""

    @staticmethod
    def tariff(terms: DeviceTerms, width: int) -> Tariff:
        # Six input states, and four ways to measure or ignore the qubit.
        return terms.tariff(width, variants_a_qubit=24)

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts | Refusal]:
        return self.batch.answer(requests, self._work)

    def _work(self, request: Request[Loaded]) -> Work:
        return Work(self.method(request.b.shape.width), probe_experiments(request, self.batch.rng))
