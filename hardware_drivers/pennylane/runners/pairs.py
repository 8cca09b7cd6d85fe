"""The tests that run each of two units once, and the choice among the Choi test's forms."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import ClassVar

from hardware_drivers.counts import Counts, Refusal, Request
from hardware_drivers.pennylane.runners.base import DeviceRunner
from hardware_drivers.pennylane.runners.open_batch import OpenBatch, Work
from hardware_drivers.pennylane.runners.terms import DeviceTerms
from hardware_drivers.pennylane.sites import SITE_FORM, Site, across_sites
from hardware_drivers.protocols.known_faults import with_control_fault
from hardware_drivers.protocols.pair_tests import (
    CHOI_FORMS,
    CONTROLLED_TEST,
    INVERSE_TEST,
    Protocol,
    bell_input,
)
from hardware_drivers.protocols.program import Experiment
from hardware_drivers.tariff import Tariff
from hardware_drivers.units import Loaded

_WIDEST_DESTRUCTIVE = 5
"""Up to here, one circuit of 4n wires is simulated sooner than the many of 2n wires for Bell inputs."""
_DESTRUCTIVE_SHOTS = 2
"""On a noisy device that form's higher floor takes about this many times the shots of Bell inputs."""
_BELL_STATES = 4


class PairOnDevice(DeviceRunner):
    """A test whose circuits a `Protocol` gives."""

    protocol: ClassVar[Protocol]

    def __init__(self, batch: OpenBatch) -> None:
        super().__init__(batch)
        self._derive = cache(lambda change, circuit: change(circuit))
        """The same object each time, so that the back end converts its gates only once."""

    def wires(self, width: int) -> int:
        return self.protocol.wires(width)

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts | Refusal]:
        return self.batch.answer(requests, self._work)

    def _work(self, request: Request[Loaded]) -> Work | Refusal:
        return Work(self.method(request.a.handle.num_qubits), self._trials(self.protocol, request))

    def _trials(self, protocol: Protocol, request: Request[Loaded]) -> Iterator[Experiment]:
        a, b = request.a.handle, request.b.handle
        if request.control:
            b = self._derive(with_control_fault, b)
        a, b = self._derive(protocol.first, a), self._derive(protocol.second, b)
        if protocol.trials is bell_input and self.batch.terms.limits.padding:
            return bell_input(a, b, request.shots, self.batch.rng, evenly=True)
        return protocol.trials(a, b, request.shots, self.batch.rng)


class ControlledOnDevice(PairOnDevice):
    protocol = CONTROLLED_TEST


class InverseOnDevice(PairOnDevice):
    protocol = INVERSE_TEST


class ChoiOnDevice(PairOnDevice):
    """Its protocol is that of the form which suits the width."""

    takes_sites = True

    @staticmethod
    def tariff(terms: DeviceTerms, width: int) -> Tariff:
        return terms.tariff(width, _BELL_STATES if _form(terms, width) == "bell-input" else 1)

    def method(self, width: int) -> str:
        return _form(self.batch.terms, width)

    def wires(self, width: int) -> int:
        return CHOI_FORMS[self.method(width)].wires(width)

    def _work(self, request: Request[Loaded]) -> Work | Refusal:
        a, b = request.a.handle, request.b.handle
        if not (isinstance(a, Site) or isinstance(b, Site)):
            form = self.method(a.num_qubits)
            return Work(form, self._trials(CHOI_FORMS[form], request))
        if not (isinstance(a, Site) and isinstance(b, Site)):
            return Refusal("a site cannot be paired with a described unit")
        if isinstance(links := self._chip.links(a, b), Refusal):
            return links
        pairs = self._trials(CHOI_FORMS[SITE_FORM], request)
        return Work(SITE_FORM, (Experiment(across_sites(program, links), fired) for program, fired in pairs))


def _form(terms: DeviceTerms, width: int) -> str:
    if terms.setup.form:
        return terms.setup.form
    sockets, wires = terms.options.wires, CHOI_FORMS["destructive"].wires(width)
    if wires > terms.max_wires or (sockets and not sockets.place(width, wires)):
        return "bell-input"
    if (many := terms.tariff(width, _BELL_STATES)).is_priced:
        shots, factor = terms.setup.request_shots, 1 if terms.profile.ideal else _DESTRUCTIVE_SHOTS
        is_cheaper = terms.tariff(width).price(factor * shots) <= many.price(shots)
        return "destructive" if is_cheaper else "bell-input"
    # Where there is noise, the form with the fewest gates and wires has the lowest floor.
    is_quicker = terms.profile.ideal and not sockets and width <= _WIDEST_DESTRUCTIVE
    return "destructive" if is_quicker else "bell-input"
