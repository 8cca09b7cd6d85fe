"""Sites: some of a device's own qubits, which run the product's design and are judged as a unit."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import pairwise, permutations

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.counts import Refusal
from hardware_drivers.errors import InvalidUnit, UnitUnavailable
from hardware_drivers.pennylane.rewriting import lower
from hardware_drivers.protocols.program import Program

Wires = tuple[int, ...]
Path = tuple[int, ...]
Calibration = Mapping[tuple[int, ...], float | None]
"""The error that a device publishes for each qubit's readout and each coupler's gate.

It is 0 where the device publishes none, and None for a part that it has taken out of service.
"""

SITE_FORM = "bell-input"
"""The one form of the Choi test that needs no qubits but those of the two sites."""
REACH = 3
"""The most couplers between the matching qubits of two sites. Each one more adds four gates to a link."""
_HIGHEST_WIRE = 100_000
_ECHO_GATES = 40
"""About how often an echo of small units uses their coupler."""


class Site(Circuit):
    """The design, with its qubit i on the device's wire `wires[i]`."""

    def __init__(self, design: Circuit, wires: tuple[int, ...]) -> None:
        super().__init__(design.num_qubits, design.gates, design.phase)
        self.wires = wires


def wires_of(location: object) -> tuple[int, ...]:
    """The wires of a location such as {"wires": [3, 4]}. Raises `InvalidUnit` for any other."""
    wires = location.get("wires") if isinstance(location, dict) and len(location) == 1 else None
    if not (isinstance(wires, list) and wires):
        raise InvalidUnit('the location of a site is written like {"wires": [3, 4]}')
    if not all(type(wire) is int and 0 <= wire < _HIGHEST_WIRE for wire in wires):
        raise InvalidUnit(f"a site's wires are whole numbers from 0 to {_HIGHEST_WIRE - 1:,}")
    if len(set(wires)) < len(wires):
        raise InvalidUnit("the site names a wire twice")
    return tuple(wires)


def uncalibrated(couplers: Sequence[tuple[int, int]]) -> dict[tuple[int, ...], float | None]:
    """The `Calibration` of a chip of which only the couplers are known."""
    return dict.fromkeys([*couplers, *((wire,) for coupler in couplers for wire in coupler)], 0.0)


class Chip:
    """Which of a device's qubits can share a gate. Without a calibration, all can."""

    def __init__(self, calibration: Calibration | None) -> None:
        self.is_complete = calibration is None
        self._parts = calibration or {}
        self._errors = {wires: e or 0.0 for wires, e in self._parts.items() if not self.out_of_service(wires)}
        self._neighbours: dict[int, set[int]] = defaultdict(set)
        """By way of the couplers that are in service."""
        for a, b in (wires for wires in self._errors if len(wires) == 2):
            self._neighbours[a].add(b)
            self._neighbours[b].add(a)

    def out_of_service(self, wires: tuple[int, ...]) -> str:
        """The name of a qubit or coupler among these wires that the device has switched off, if any."""
        for part in (*((wire,) for wire in wires), *permutations(wires, 2)):
            if self._parts.get(part, 0.0) is None:
                return f"qubit {part[0]}" if len(part) == 1 else f"coupler {min(part)}-{max(part)}"
        return ""

    def error(self, *wires: int) -> float:
        """That which is published for a qubit's readout, or a coupler's gate in either direction."""
        return self._errors.get(wires, self._errors.get(wires[::-1], 0.0))

    def all_sites(self, width: int) -> list[tuple[int, ...]]:
        """Every qubit or coupler, in service or not: once, and in its own direction if it has only one."""
        if width > 2:
            raise UnitUnavailable(f"the design has {width} qubits; submit each site with its wires")
        if self.is_complete:
            raise UnitUnavailable(
                "the device publishes no couplers; list them in the option 'couplers', or submit each site"
            )
        found = (wires for wires in self._parts if len(wires) == width)
        return sorted(wires for wires in found if wires <= wires[::-1] or wires[::-1] not in self._parts)

    def quietest_echo_wires(self, width: int) -> tuple[int, ...] | None:
        """For an echo of two qubits, the best coupler that has a partner beside each end."""
        lines = [
            (a, b, left, right)
            for a, b in (wires for wires in self._errors if len(wires) == width == 2)
            for left in sorted(self._neighbours[a] - {b})
            for right in sorted(self._neighbours[b] - {a, left})
        ]

        def noise(line: tuple[int, int, int, int]) -> float:
            (a, b, left, right), error = line, self.error
            return _ECHO_GATES * error(a, b) + 2 * (error(a, left) + error(b, right)) + sum(map(error, line))

        return min(lines, key=noise, default=None)

    def region(self, size: int) -> tuple[int, ...] | None:
        """So many connected qubits, around the best coupler that has as many within reach."""
        if self.is_complete:
            return tuple(range(size))
        for start in sorted((w for w in self._errors if len(w) == 2), key=lambda w: (self.error(*w), w)):
            found = list(start)
            for wire in found:  # the list grows while it is walked
                found += sorted(self._neighbours[wire] - set(found), key=partial(self.error, wire))
                if len(found) >= size:
                    return tuple(found[:size])
        return None

    def site(self, design: Circuit, wires: tuple[int, ...]) -> Site:
        """Raises unless the design runs on these wires as it is, for a routed one would test others."""
        if len(wires) != design.num_qubits:
            raise InvalidUnit(f"the site names {len(wires)} wires, and the design has {design.shape}")
        if part := self.out_of_service(wires):
            raise UnitUnavailable(f"the device marks {part} as not operational")
        if not self.is_complete and (absent := [wire for wire in wires if (wire,) not in self._errors]):
            raise UnitUnavailable(f"the device has no qubit {absent[0]}")
        for gate in () if self.is_complete else lower(design.gates):
            if len(gate.qubits) == 2 and not self.path(
                a := wires[gate.qubits[0]], b := wires[gate.qubits[1]], 1
            ):
                raise UnitUnavailable(f"the design needs a gate on wires {a} and {b}, which have no coupler")
        return Site(design, wires)

    def path(self, start: int, end: int, longest: int = _HIGHEST_WIRE) -> Path | None:
        """The wires of a shortest path of at most `longest` couplers."""
        if self.is_complete:
            return start, end
        paths, seen = deque[Path]([(start,)]), {start}
        while paths and len(path := paths.popleft()) <= longest:
            for wire in sorted(self._neighbours[path[-1]] - seen):
                if wire == end:
                    return (*path, end)
                seen.add(wire)
                paths.append((*path, wire))
        return None

    def links(self, a: Site, b: Site) -> list[Path] | Refusal:
        """For each qubit of `a`, the path to its match in `b`, if the two sites can be paired."""
        if shared := set(a.wires) & set(b.wires):
            return Refusal(f"the two sites share wire {min(shared)}")
        links = []
        for start, end in zip(a.wires, b.wires, strict=True):
            if (path := self.path(start, end, REACH)) is None:
                return Refusal(
                    f"wires {start} and {end} of the two sites are more than {REACH} couplers apart; "
                    "test: cycle judges a site alone"
                )
            links.append(path)
        return links


def across_sites(program: Program, links: Sequence[Path]) -> Program:
    """A program on two sockets, moved to two sites. Only its own gates between them follow the links."""
    sockets = [link[0] for link in links] + [link[-1] for link in links]
    wires = tuple(dict.fromkeys(sockets + [wire for link in links for wire in link]))

    def linked(gates: Iterable[Gate]) -> Iterator[Gate]:
        for gate in gates:
            if len(gate.qubits) == 1:
                yield gate
            else:
                yield from _distant_cx([wires.index(wire) for wire in links[gate.qubits[0]]])

    prepare, readout = list(linked(program.prepare)), list(linked(program.readout))
    return program._replace(wires=len(wires), prepare=prepare, readout=readout, device_wires=wires)


def _distant_cx(path: Sequence[int]) -> Iterator[Gate]:
    """Add the parity of the whole path to its end, then that of all but its start. The rest is restored."""
    for part in (path, path[1:]):
        chain = [Gate("cx", pair) for pair in pairwise(part)]
        yield from chain + chain[-2::-1]
