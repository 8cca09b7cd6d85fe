"""A circuit as tracks: the paths of its wires' states through the swaps (see `unroute`)."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from hardware_drivers.circuits.readout import SPARE, Readout, in_order, pattern, readout_of
from hardware_drivers.simulator.compare.members import Member
from hardware_drivers.simulator.engines.kernel import Op
from hardware_drivers.simulator.reduce.unroute import Unrouted

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Tracks(Unrouted):
    """A track has the number of the wire on which it starts."""

    active: list[int]
    """Those that are measured, or on which anything happens. The others are idle."""

    def ends(self, tracks: Iterable[int]) -> tuple[int, ...]:
        """The wires on which these end."""
        wires = {track: wire for wire, track in self.ending_on.items()}
        return tuple(wires.get(track, track) for track in tracks)


def tracks_of(unit: Member) -> Tracks:
    """With the swaps taken out, a spare wire that was only swapped through is idle."""
    unrouted = unit.unrouted
    ops = [op for op in unrouted.ops if not _is_phase(op)]
    measured = {unrouted.on(bit.qubit) for bit in unit.measurements}
    return Tracks(ops, unrouted.ending_on, unrouted.error, sorted(measured.union(*(op.qubits for op in ops))))


def wires_of(unit: Member) -> Tracks:
    """With the swaps left in, which saves the time to find them."""
    return Tracks(unit.written.ops, {}, 0.0, sorted(unit.placement.used_wires))


def _is_phase(op: Op) -> bool:
    if len(op.qubits) > 1:
        return False
    (a, b), (_, d) = op.action.matrix.tolist()
    return bool(abs(b) + abs(a - d) < _ROUNDING)


class Pins(NamedTuple):
    """What a unit's measurements say of its layout."""

    ends: dict[int, int]
    """The wire on which each of these logical qubits must end."""
    flips: list[int]
    """The wires that are read inverted, where the standard's are not, or the other way round."""


def pins_of(standard: Member, unit: Member) -> Pins | None:
    """None if no layout gives the unit the standard's readout."""
    if not unit.measurements:
        return Pins({}, [])
    own = readout_of(unit.placement.circuit, standard.placement.circuit)
    wanted = standard.readout or _on_the_lowest_qubits(own)
    if [bit.number for bit in own] != [bit.number for bit in wanted]:
        return None
    pairs = [pair for pair in zip(own, wanted, strict=True) if pair[1].qubit != SPARE]
    if pattern(mine for mine, _ in pairs) != pattern(theirs for _, theirs in pairs):
        return None
    ends = {theirs.qubit: mine.qubit for mine, theirs in pairs}
    flips = sorted({mine.qubit for mine, theirs in pairs if mine.inverted != theirs.inverted})
    # A standard that measures nothing cannot say which of its qubits a partial readout shows.
    return Pins(ends if standard.readout or len(ends) == standard.width else {}, flips)


def _on_the_lowest_qubits(readout: Readout) -> Readout:
    ranks = {wire: rank for rank, wire in enumerate(sorted({bit.qubit for bit in readout}))}
    return tuple(bit._replace(qubit=ranks[bit.qubit]) for bit in in_order(readout))
