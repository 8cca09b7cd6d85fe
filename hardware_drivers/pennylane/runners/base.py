"""What the runners of all kinds of test share: loading described units and sites onto the device."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import ClassVar

from hardware_drivers.circuits import Circuit, read_unit
from hardware_drivers.counts import Counts, Refusal, Request, Response, Seat
from hardware_drivers.errors import InvalidUnit, UnitUnavailable
from hardware_drivers.pennylane.lineup import Lineup
from hardware_drivers.pennylane.runners.open_batch import OpenBatch
from hardware_drivers.pennylane.runners.terms import DeviceTerms
from hardware_drivers.pennylane.sites import SITE_FORM, Site, wires_of
from hardware_drivers.tariff import Tariff
from hardware_drivers.units import Loaded, Unit


class DeviceRunner(ABC):
    """Runs one kind of test, and lives for one batch."""

    takes_sites: ClassVar[bool] = False
    noisy_response: ClassVar[Response] = Response(low=0.85, control=0.4)
    """An error on the faulty qubit sometimes undoes the fault, or the control's X.

    Depolarising that qubit to a floor q leaves (1 − 8q/3)/(1 − 2q) of the rise that the vote's model expects,
    and a control rate of 1/2 − q/3. These values cover floors up to 15% and 30%.
    """

    def __init__(self, batch: OpenBatch) -> None:
        self.batch, self.lineup, self._chip = batch, Lineup(batch.terms.setup), batch.backend.chip

    @abstractmethod
    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts | Refusal]:
        """See `Station.run`."""

    @staticmethod
    def tariff(terms: DeviceTerms, width: int) -> Tariff:
        """How a request on units of this width is billed."""
        return terms.tariff(width)

    def method(self, width: int) -> str:
        """The test, or its form, for described units of this width."""
        return self.batch.terms.setup.test

    def wires(self, width: int) -> int:
        """How many the test of such units needs."""
        return width

    def load(self, unit: Unit) -> Circuit:
        """The unit's circuit, or its `Site`. Raises `InvalidUnit` or `UnitUnavailable`."""
        if unit.circuit is None and unit.location is not None:
            return self._site(wires_of(unit.location))
        circuit = self.lineup.read(unit)
        self._check_width(circuit.num_qubits)
        circuit.gates  # noqa: B018 (a Stim file with noise channels is refused here, not in mid-round)
        return circuit

    def seat(self, unit: Circuit) -> Seat | None:
        """That of a site which `load` gave, in a test that judges sites by their own counts."""
        return None

    def align(self, units: Sequence[Loaded], trusted: Loaded | None) -> list[Loaded]:
        """Give each described unit the circuit of its layout and readout."""
        return self.lineup.align(units, trusted)

    def list_sites(self) -> list[tuple[int, ...]]:
        """The wires of every site of the design's width."""
        return self._chip.all_sites(self._design.num_qubits)

    def _site(self, wires: tuple[int, ...]) -> Site:
        design, backend = self._design, self.batch.backend
        if not backend.has_wires(wires):
            raise UnitUnavailable(
                f"wire {max(wires)} is beyond what {backend.name} offers; see the option 'max_wires'"
            )
        return self._chip.site(design, wires)

    @cached_property
    def _design(self) -> Circuit:
        setup, backend = self.batch.terms.setup, self.batch.backend
        if setup.design is None or setup.design.circuit is None:
            raise InvalidUnit("a site runs its product's design, and this product has no `reference: FILE`")
        if not backend.profile.keeps_boundaries:
            raise UnitUnavailable(
                f"{backend.name} may move a circuit to other qubits; see 'keeps_boundaries'"
            )
        if not self.takes_sites or setup.form not in (None, SITE_FORM):
            raise UnitUnavailable(f"a site needs test: cycle, or test: choi in the form {SITE_FORM}")
        backend.keep_gates()
        return read_unit(setup.design, setup.limits)

    def _check_width(self, width: int) -> None:
        backend, wires = self.batch.backend, self.wires(width)
        needs = f"the {self.method(width)} test of {width} qubits needs {wires} wires"
        if wires > backend.max_wires():
            raise UnitUnavailable(f"{needs}, and {backend.name} is limited to {backend.max_wires()}")
        placed = backend.place(width, wires)
        if placed is None:
            raise UnitUnavailable(f"{needs}, more than the station's option 'wires' names")
        if not backend.has_wires(placed):
            raise UnitUnavailable(f"{needs}, and wire {max(placed)} is beyond what {backend.name} offers")
