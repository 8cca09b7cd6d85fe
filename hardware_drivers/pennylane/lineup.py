"""The circuits that a device runs for described units: on logical qubits alone, and with one readout."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

from hardware_drivers.circuits import Circuit
from hardware_drivers.circuits.placement import Placement
from hardware_drivers.circuits.reading import read_placed
from hardware_drivers.circuits.spare_wires import SpareWiresStay
from hardware_drivers.counts import Counts, Refusal, Request, Shape
from hardware_drivers.errors import InvalidUnit, UnitUnavailable
from hardware_drivers.kinds import DEFAULT_TEST
from hardware_drivers.simulator.compare.comparisons import Comparisons
from hardware_drivers.simulator.layouts.lineup import UnitPlace, line_up
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.station import Setup
from hardware_drivers.units import Loaded, Unit

Run = Callable[[Sequence[Request[Loaded]]], Iterable[Counts | Refusal]]

# Layouts are worked out on this machine, and may take about a second a unit.
_OPTIONS = SimulatorOptions(max_work=2e9, state_qubits=20, bond_limit=32, diagram_nodes=0)


class Lineup:
    """One batch's described units, for a station whose handles are the circuits that `read` gives."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._placements: dict[Circuit, Placement] = {}
        self._places: dict[Loaded, UnitPlace] = {}

    def read(self, unit: Unit) -> Circuit:
        """`read_unit`, but a unit with more ancillas than can be multiplied out is held."""
        placement = read_placed(unit, self._setup.limits)
        try:
            self._placements[placement.logical] = placement
        except SpareWiresStay as error:
            if error.dirty:
                raise
            raise UnitUnavailable(f"{error}, or use the simulator") from None
        return placement.logical

    def align(self, units: Sequence[Loaded], trusted: Loaded | None) -> list[Loaded]:
        """`Station.fit_units`."""
        # Only the default test's distances choose a layout, and a global phase plays no part in them.
        with closing(Comparisons(_OPTIONS, replace(self._setup, test=DEFAULT_TEST))) as comparisons:
            own = {
                unit: comparisons.members.of(self._placements[unit.handle])
                for unit in units
                if unit.shape.kind == "qubits" and unit.handle in self._placements
            }
            others = [member for unit, member in own.items() if unit is not trusted]
            places = line_up(comparisons, others, own.get(trusted) if trusted else None)
        circuits: dict[tuple[Circuit, UnitPlace], Circuit] = {}
        return [self._at(places[own[unit]], unit, circuits) if unit in own else unit for unit in units]

    def screen(self, requests: Sequence[Request[Loaded]], run: Run) -> Iterator[Counts | Refusal]:
        """Answer through `run`, but refuse each pair that its circuits alone cannot settle."""
        refusals = [self._refusal(request.a, request.b) for request in requests]
        answers = iter(
            run([request for request, refusal in zip(requests, refusals, strict=True) if not refusal])
        )
        for refusal in refusals:
            if answer := refusal or next(answers, None):
                yield answer
            else:
                return
        yield from answers

    def _at(
        self, place: UnitPlace, unit: Loaded, circuits: dict[tuple[Circuit, UnitPlace], Circuit]
    ) -> Loaded:
        member, placement = place.member, self._placements[unit.handle]
        if member.placement.layout != placement.layout:
            # Units that share a member may still differ in their global phase.
            placement = replace(placement, layout=member.placement.layout, source=member.placement.source)
        if (key := (unit.handle, place)) not in circuits:
            try:
                circuits[key] = member.fold.applied(placement.logical)
            except InvalidUnit as error:
                doubt = f"under the layout that suits the unit best, {error}, or use the simulator"
                place = place._replace(doubt=place.doubt or doubt, group=None)
        handle = circuits.get(key, unit.handle)
        fitted = replace(unit, shape=Shape(place.width), handle=handle, inferred_layout=place.inferred)
        self._places[fitted] = place
        return fitted

    def _refusal(self, a: Loaded, b: Loaded) -> Refusal | None:
        one, other = self._places.get(a), self._places.get(b)
        if not (one and other):
            return None
        if refusal := one.refusal(other):
            return refusal
        if one.member.has_other_readout(other.member):
            return Refusal("the units do not measure into the same bits, which this station cannot test")
        return None
