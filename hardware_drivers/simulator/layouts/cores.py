"""A standard and a unit without their idle qubits, so that a search costs the same on a chip of any width."""

from collections.abc import Sequence
from itertools import islice

from hardware_drivers.simulator.compare.members import Member
from hardware_drivers.simulator.engines.kernel import NARROW, compile_steps
from hardware_drivers.simulator.layouts.runs import ZERO, CoreCircuit, bloch_vectors, gaps, own_state
from hardware_drivers.simulator.layouts.tracks import Pins, tracks_of, wires_of
from hardware_drivers.units import Layout

_EXACT = 1e-7


class Cores:
    """The tracks of both that must be simulated, as the axes of two states of one width.

    The standard's axes are its pinned outputs, its other outputs, then its ancillas. The unit's begin with
    the pinned ones too.
    """

    def __init__(self, standard: Member, unit: Member, pins: Pins, widest: int) -> None:
        self._wires, self._initial = max(unit.written.num_qubits, standard.width), standard.layout.initial
        spare = self._wires - standard.width
        is_narrow = not spare and standard.written.num_qubits == standard.width <= NARROW
        theirs, self._mine = map(wires_of if is_narrow else tracks_of, (standard, unit))
        mine, self._final = self._mine, [theirs.on(wire) for wire in standard.layout.final]
        self.error = theirs.error + mine.error

        starts, pinned = set(self._initial), [self._final[qubit] for qubit in pins.ends]
        busy = {*theirs.active, *pinned, *starts.symmetric_difference(self._final)}
        # An idle logical qubit needs an idle wire. If the unit has too few, it is simulated on a busy one.
        busy.update(sorted(starts - busy)[: max(len(mine.active) - spare - len(starts & busy), 0)])
        self.inputs = sorted(starts & busy)
        """The standard's tracks that take a logical qubit."""
        self.outputs = [*pinned, *sorted(busy.intersection(self._final).difference(pinned))]
        self.pinned = len(pinned)
        axes = [*self.outputs, *sorted(busy.difference(self.outputs))]

        self.tracks = list(dict.fromkeys([*map(mine.on, pins.ends.values()), *mine.active]))
        """The unit's, on which a logical qubit may start or end."""
        room = len(self.tracks)
        if room < len(self.inputs) + spare and spare and 0 < len(axes) <= widest:
            room += self._passing_through(CoreCircuit(theirs.ops, axes))
        room = min(max(room, len(self.inputs)), len(self.inputs) + spare)
        self.tracks += self._idle_tracks(room - len(self.tracks))

        self.width = max(len(self.tracks), len(axes), 1)
        flips = compile_steps(("x", (mine.on(wire),), (), ()) for wire in pins.flips)
        self.standard = CoreCircuit(theirs.ops, _padded(axes, self.width))
        self.unit = CoreCircuit(mine.ops + flips, _padded(self.tracks, self.width))

    def layout(self, starts: Sequence[int], ends: Sequence[int]) -> Layout:
        """The complete layout in which the inputs start, and the outputs end, on these axes of the unit."""
        idle = sorted(set(self._initial).difference(self.inputs))
        apart = dict(zip(idle, self._idle_tracks(len(idle)), strict=True))
        first = apart | {track: self.tracks[axis] for track, axis in zip(self.inputs, starts, strict=True)}
        last = apart | {track: self.tracks[axis] for track, axis in zip(self.outputs, ends, strict=True)}
        return Layout(tuple(first[t] for t in self._initial), self._mine.ends(last[t] for t in self._final))

    def _idle_tracks(self, count: int) -> list[int]:
        taken = set(self.tracks)
        return list(islice((track for track in range(self._wires) if track not in taken), max(count, 0)))

    def _passing_through(self, standard: CoreCircuit) -> int:
        """How many busy qubits the gates leave as they were. The unit may have those on idle wires."""
        states = {track: own_state(number) for number, track in enumerate(self.inputs)}
        unpinned = standard.run(states, ZERO).vectors[self.pinned :]
        return sum(bool((gaps(bloch_vectors(state), unpinned) < _EXACT).any()) for state in states.values())


def _padded(axes: list[int], width: int) -> list[int]:
    """Negative tracks have no gates, and stay in |0⟩."""
    return [*axes, *range(len(axes) - width, 0)]
