"""The distinct units of a batch, each in the forms that the methods need."""

from dataclasses import replace
from functools import cache, cached_property, partial

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.circuits.placement import Placement, Source
from hardware_drivers.circuits.readout import (
    Fold,
    Readout,
    fold_onto,
    in_order,
    on_logical_qubits,
    pattern,
    readout_of,
)
from hardware_drivers.circuits.spare_wires import SpareWiresStay
from hardware_drivers.circuits.stim.reader import StimCircuit
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.simulator.compare.outcomes import Measured
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.engines.kernel import Step
from hardware_drivers.simulator.reduce.miter import Side
from hardware_drivers.simulator.reduce.unroute import Unrouted, unroute
from hardware_drivers.units import Layout


class Member:
    """The units of a batch that have the same gates, layout and readout. It never changes."""

    def __init__(
        self,
        members: "Members",
        placement: Placement,
        written: GateList,
        measurements: Readout,
        readout: Readout,
        fold: Fold,
    ) -> None:
        self.placement, self.written, self.fold, self.width = placement, written, fold, placement.width
        self.measurements = measurements
        """Its own, on wires, with the bits numbered as its standard's are."""
        self.readout = readout
        """On logical qubits, after the fold. A unit that measures nothing has its standard's."""
        self._members = members

    @cached_property
    def program(self) -> GateList | InvalidUnit:
        """The gates on logical qubits with the readout folded in, or why there are none."""
        try:
            circuit = self.fold.applied(self.placement.logical)
        except InvalidUnit as error:
            return error
        return self.written if circuit is self.placement.circuit else self._members.program(circuit)

    @property
    def program_phase(self) -> float:
        """The global phase that taking out the spare wires adds."""
        return self.placement.logical.phase - self.placement.circuit.phase

    @property
    def is_dirty(self) -> bool:
        """A wire outside its given layout is known not to end in |0⟩."""
        given = self.placement.source == "given"
        return given and isinstance(self.program, SpareWiresStay) and self.program.dirty

    @property
    def layout(self) -> Layout:
        """Where its logical qubits start, and where its readout shows them to end."""
        layout = self.placement.layout
        sources = self.fold.sources
        return replace(layout, final=tuple(layout.final[q] for q in sources)) if sources else layout

    @property
    def side(self) -> Side:
        """The circuit as the best input is sought for it."""
        final, layout = self.placement.layout.final, self.layout
        flips = tuple(("x", (final[qubit],), (), ()) for qubit in self.fold.flips)
        return Side(self.written.steps + flips, layout.initial, layout.final)

    @property
    def unrouted(self) -> Unrouted:
        """The circuit as written, without its swaps."""
        return self._members.unrouted(self.written)

    def has_other_readout(self, other: "Member") -> bool:
        """Whether both have a readout, and no fold has made the two the same."""
        return bool(self.readout and other.readout) and self.readout != other.readout

    def measured(self, borrowed: Readout = ()) -> Measured:
        """What its outcomes depend on. Without measurements of its own it reads the `borrowed` qubits."""
        final = self.placement.layout.final
        bits = self.measurements or tuple(bit._replace(qubit=final[bit.qubit]) for bit in borrowed)
        return self._members.measured(self.written, bits)


class Members:
    """Finds the units of a batch that are the same, and keeps what does not depend on their layouts."""

    def __init__(self, tolerance: float) -> None:
        self._known: dict[object, Member] = {}
        self._programs: dict[tuple[int, tuple[Step, ...]], GateList] = {}
        self.unrouted = cache(lambda written: unroute(written.steps, tolerance))
        self.measured = cache(partial(Measured, tolerance=tolerance))

    def program(self, circuit: Circuit) -> GateList:
        """Equal gate lists are found by their hash, and each match is confirmed gate by gate."""
        program = GateList(circuit)
        return self._programs.setdefault((circuit.num_qubits, program.steps), program)

    def of(self, placement: Placement, *, listed: bool = True) -> Member:
        """The unit by itself. Unless `listed`, the gates of a Stim file are not spelled out."""
        circuit, key = placement.circuit, (placement.circuit, placement.layout, placement.source)
        if (member := self._known.get(key)) is None:
            spelled_out = listed or not isinstance(circuit, StimCircuit)
            written = self.program(circuit) if spelled_out else GateList(circuit)
            bits = readout_of(circuit)
            readout = on_logical_qubits(bits, placement.layout.final)
            member = self._known[key] = self._one(placement, written, bits, readout, Fold())
        return member

    def unmeasured(self, unit: Member) -> Member:
        """The unit without its measurements."""
        return self._one(unit.placement, unit.written, (), (), Fold())

    def without_layout(self, unit: Member) -> Member:
        """The unit as if it had come with none."""
        wires = tuple(range(unit.written.num_qubits))
        placement = replace(unit.placement, layout=Layout(wires, wires), source="assumed")
        return self._one(placement, unit.written, unit.measurements, unit.measurements, Fold())

    def read_as(
        self, standard: Member, unit: Member, layout: Layout | None = None, source: Source = "inferred"
    ) -> Member:
        """The unit under its own layout or another, with the standard's readout as far as it can have it."""
        placement = replace(unit.placement, layout=layout, source=source) if layout else unit.placement
        bits = readout_of(placement.circuit, standard.placement.circuit) if unit.measurements else ()
        own = on_logical_qubits(bits, placement.layout.final)
        wanted = standard.readout or in_order(own)
        if own and pattern(own) != pattern(wanted):
            wanted = own
        return self._one(placement, unit.written, bits, wanted, fold_onto(wanted, own, placement.width))

    def _one(
        self, placement: Placement, written: GateList, bits: Readout, readout: Readout, fold: Fold
    ) -> Member:
        circuit = placement.circuit
        names = circuit.registers if len(circuit.registers) > 1 else ()
        key = written, placement.layout, placement.source, circuit.declares_width, names, bits, readout, fold
        if (member := self._known.get(key)) is None:
            member = self._known[key] = Member(self, placement, written, bits, readout, fold)
        return member
