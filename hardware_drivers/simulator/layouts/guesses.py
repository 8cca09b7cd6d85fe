"""Likely layouts of a unit, from its measurements, its swaps and the qubits that its gates join.

A guess passes a unit only if it proves equal to the standard under it.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping

from hardware_drivers.simulator.compare.members import Member
from hardware_drivers.simulator.layouts.tracks import Pins, Tracks, tracks_of
from hardware_drivers.units import Layout

Signature = Callable[[int, Mapping[int, int]], Hashable]
"""What tells a track from others, given the names of the tracks that are already matched."""


def guess_layouts(standard: Member, unit: Member, pins: Pins) -> Iterator[Layout]:
    """Complete layouts that agree with the pins, the likeliest first."""
    theirs, mine, layout = tracks_of(standard), tracks_of(unit), standard.layout
    ends = [theirs.on(wire) for wire in layout.final]
    if set(ends) != set(layout.initial):  # a swap with a spare wire was not found
        ends = list(layout.initial)
    pinned = {ends[qubit]: mine.on(wire) for qubit, wire in pins.ends.items()}
    for signature in (_depths, _partners, None):
        matched = dict(pinned)
        if signature and len(matched) < len(ends):
            logical = sorted(set(theirs.active).intersection(ends))
            _match(matched, (logical, mine.active), (signature(theirs), signature(mine)))
        # The rest go by their numbers, with the tracks that do something first.
        taken, active = set(matched.values()), set(theirs.active)
        left = sorted((track for track in ends if track not in matched), key=lambda t: (t not in active, t))
        free = (track for track in dict.fromkeys([*mine.active, *range(len(ends))]) if track not in taken)
        matched.update(zip(left, free, strict=False))
        yield Layout(
            tuple(map(matched.__getitem__, layout.initial)), mine.ends(map(matched.__getitem__, ends))
        )


def _match(
    matched: dict[int, int], tracks: tuple[list[int], list[int]], signatures: tuple[Signature, Signature]
) -> None:
    """Pair the tracks that alone have one signature. Where none does, choose among those that share one."""
    while True:
        names = {track: track for track in matched}, {mine: theirs for theirs, mine in matched.items()}
        groups: defaultdict[Hashable, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for side in (0, 1):
            for track in tracks[side]:
                if track not in names[side]:
                    groups[signatures[side](track, names[side])][side].append(track)
        shared = sorted((group for group in groups.values() if all(group)), key=lambda group: len(group[0]))
        if not shared:
            return
        alone = [group for group in shared if len(group[0]) == len(group[1]) == 1]
        matched.update((theirs[0], mine[0]) for theirs, mine in alone or shared[:1])


def _depths(tracks: Tracks) -> Signature:
    """When a track meets others, and whom. It holds where the compiler has kept the gates as they were."""
    depths: defaultdict[int, list[int]] = defaultdict(lambda: [0])
    for op in tracks.ops:
        if len(op.qubits) > 1:
            depth = 1 + max(depths[track][-1] for track in op.qubits)
            for track in op.qubits:
                depths[track].append(depth)
    partners = _partners(tracks)
    return lambda track, names: (tuple(depths[track]), partners(track, names))


def _partners(tracks: Tracks) -> Signature:
    """Whom a track meets at all. It outlasts the decomposition of wide gates."""
    partners: defaultdict[int, set[int]] = defaultdict(set)
    for qubits in {op.qubits for op in tracks.ops}:
        for track in qubits:
            partners[track].update(qubits)
    return lambda track, names: tuple(sorted(names.get(other, -1) for other in partners[track]))
