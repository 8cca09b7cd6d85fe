"""Guessing the layouts of a pair from its measurements and its swaps.

A guess counts only if the units prove equal under it, so a wrong one cannot pass or scrap a unit.
"""

from collections import defaultdict

from hardware_drivers.simulator.members import Member
from hardware_drivers.simulator.miter import Side


def traced_by_bits(a: Member, b: Member) -> tuple[Side, Side] | None:
    """Qubits that end in the same bit are the same, and so are unmeasured ones with the same partners."""
    if not a.measured_wires or len(a.measured_wires) != len(b.measured_wires):
        return None
    tracks = [list(dict.fromkeys(m.unrouted.track_on(wire) for wire, _ in m.measured_wires)) for m in (a, b)]
    if len(tracks[0]) != len(tracks[1]):
        return None
    mine, theirs = _unmeasured(a, tracks[0]), _unmeasured(b, tracks[1])
    alike = [pair for key in mine for pair in zip(mine[key], theirs.get(key, ()), strict=False)]
    matched = [{pair[side] for pair in alike} for side in (0, 1)]
    others = (
        [track for group in groups.values() for track in group if track not in taken]
        for groups, taken in zip((mine, theirs), matched, strict=True)
    )
    for one, other in [*alike, *zip(*others, strict=False)]:
        tracks[0].append(one)
        tracks[1].append(other)
    return _side(a, tracks[0]), _side(b, tracks[1])


def traced_by_gates(a: Member, b: Member) -> tuple[Side, Side] | None:
    """Qubits with gates at the same depths are the same, or else those of the same number.

    Each ends where the swaps take it. None if that is no other layout than the one assumed.
    """
    depths = _depths(a), _depths(b)
    alike = sorted(depths[0]) == sorted(depths[1])
    one, other = (
        _side(member, sorted(range(len(own)), key=own.__getitem__ if alike else None))
        for member, own in zip((a, b), depths, strict=True)
    )
    return None if (one.inputs, one.outputs) == (other.inputs, other.outputs) else (one, other)


def _depths(member: Member) -> list[list[int]]:
    depths = [[0] for _ in range(member.placement.width)]
    for op in member.unrouted.ops:
        if len(op.qubits) > 1:
            depth = 1 + max(depths[track][-1] for track in op.qubits)
            for track in op.qubits:
                depths[track].append(depth)
    return depths


def _unmeasured(member: Member, measured: list[int]) -> dict[tuple[int, ...], list[int]]:
    """The other tracks that do anything, by the measured tracks that they share a gate with."""
    places = {track: place for place, track in enumerate(measured)}
    partners: defaultdict[int, set[int]] = defaultdict(set)
    for op in member.unrouted.ops:
        if len(op.qubits) > 1 or abs(op.action.matrix[1, 0]) > 1e-4:
            for track in set(op.qubits) - places.keys():
                partners[track].update(places[other] for other in op.qubits if other in places)
    groups: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
    for track, known in partners.items():
        groups[tuple(sorted(known))].append(track)
    return dict(groups)


def _side(member: Member, tracks: list[int]) -> Side:
    wire_of = {track: wire for wire, track in member.unrouted.tracks.items()}
    flips = [wire for wire, inverted in dict(reversed(member.measured_wires)).items() if inverted]
    steps = member.written.steps + tuple(("x", (wire,), (), ()) for wire in flips)
    return Side(steps, tuple(tracks), tuple(wire_of.get(track, track) for track in tracks))
