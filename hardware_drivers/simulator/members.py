"""The distinct units of a batch, each in the forms that the methods need."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from operator import itemgetter

from hardware_drivers.circuits.alignment import Aligned, align, alone
from hardware_drivers.circuits.placement import Placement
from hardware_drivers.circuits.spare_wires import SpareWiresStay
from hardware_drivers.circuits.stim.reader import StimCircuit
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.simulator.gate_list import GateList, GateLists
from hardware_drivers.simulator.miter import Side
from hardware_drivers.simulator.outcomes import Measured
from hardware_drivers.simulator.unroute import Unrouted, unroute


class Member:
    """The units of a batch that have the same gates, layout and readout."""

    def __init__(self, aligned: Aligned, written: GateList, programs: GateLists, tolerance: float) -> None:
        self.aligned, self.placement, self.written = aligned, aligned.placement, written
        self._programs, self._tolerance = programs, tolerance

    @cached_property
    def program(self) -> GateList | InvalidUnit:
        """The gates on logical qubits with the readout folded in, or why there are none."""
        try:
            circuit = self.aligned.fold.applied(self.placement.logical)
        except InvalidUnit as error:
            return error
        return self.written if circuit is self.placement.circuit else self._programs.of(circuit)

    @property
    def program_phase(self) -> float:
        """The global phase that taking out the spare wires adds."""
        return self.placement.logical.phase - self.placement.circuit.phase

    @property
    def is_dirty(self) -> bool:
        """A wire outside its given layout is known not to end in |0⟩."""
        given = self.placement.source == "given"
        return given and isinstance(self.program, SpareWiresStay) and self.program.dirty

    def side(self, width: int, *, folded: bool = True) -> Side:
        """The circuit with its first `width` logical qubits, and any others as ancillas."""
        initial, final = self.placement.layout.initial, self.placement.layout.final
        sources, flips = self.aligned.fold if folded else ((), ())
        steps = self.written.steps + tuple(("x", (final[qubit],), (), ()) for qubit in flips)
        return Side(
            steps, initial[:width], tuple(final[qubit] for qubit in sources or range(len(final)))[:width]
        )

    @cached_property
    def couplings(self) -> set[tuple[int, int]]:
        """The pairs of wires that share a gate. A wide gate's last three stand for it."""
        gates = set(map(itemgetter(1), self.written.steps))
        return {pair for wires in gates for pair in combinations(sorted(wires[-3:]), 2)}

    @cached_property
    def unrouted(self) -> Unrouted:
        """The circuit as written, without its swaps."""
        return unroute(self.written.steps, self._tolerance)

    @cached_property
    def measured_wires(self) -> list[tuple[int, bool]]:
        """The wire of each bit, its own or borrowed, and whether it is inverted."""
        own = [(m.qubit, m.inverted) for m in self.placement.circuit.readout]
        return own or [(self.placement.layout.final[qubit], flip) for _, qubit, flip in self.aligned.readout]

    @cached_property
    def measured(self) -> Measured:
        """What its outcomes depend on."""
        return Measured(self.written.steps, self.measured_wires, self.written.num_qubits, self._tolerance)


class Members:
    """Finds the units of a batch that are the same."""

    def __init__(self, tolerance: float) -> None:
        self._programs, self._tolerance = GateLists(), tolerance
        self._known: dict[object, Member] = {}

    def of(self, placement: Placement, *, listed: bool = True) -> Member:
        """The unit by itself. Unless `listed`, the gates of a Stim file are not spelled out."""
        circuit = placement.circuit
        written = (
            self._programs.of(circuit)
            if listed or not isinstance(circuit, StimCircuit)
            else GateList(circuit)
        )
        key = written, placement.layout, placement.source, tuple([m[:3] for m in circuit.readout])
        if key not in self._known:
            self._known[key] = Member(alone(placement), written, self._programs, self._tolerance)
        return self._known[key]

    def align(self, members: Sequence[Member], trusted: Member | None, *, any_width: bool) -> None:
        """Bring the units to the batch's width and readout."""
        units = align(
            [member.placement for member in members],
            trusted.placement if trusted else None,
            any_width=any_width,
        )
        for member, aligned in dict(zip(members, units, strict=True)).items():
            if aligned.fold != member.aligned.fold:
                vars(member).pop("program", None)
            member.aligned = aligned
