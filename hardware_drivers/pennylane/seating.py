"""Colours a chip's sites so that those of one colour can run at once, and gives each its `Seat`."""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property

import rustworkx

from hardware_drivers.counts import WIDEST_RETURN, Seat, Together
from hardware_drivers.errors import UnitUnavailable
from hardware_drivers.pennylane.rewriting import lower
from hardware_drivers.pennylane.sites import Chip, Site, Wires

_TO_PROCESS = 5 / 4
"""From the average gate error that vendors publish for two qubits."""


class ChipColours:
    """They come from the whole chip, so a site has the same neighbours whatever else is in its batch."""

    def __init__(
        self, chip: Chip, width: int, together: Together, takes_at_once: Callable[[Wires], bool]
    ) -> None:
        """`takes_at_once` says whether one circuit may use some wires."""
        self._chip, self._width, self._together = chip, width, together
        self._can_share = not chip.is_complete and takes_at_once(tuple(w for (w,) in chip.all_sites(1)))
        self._coupled: dict[int, set[int]] = defaultdict(set)
        for a, b in () if chip.is_complete else chip.all_sites(2):
            self._coupled[a].add(b)
            self._coupled[b].add(a)

    def seat(self, site: Site) -> Seat:
        """Raises `UnitUnavailable` where `dense` cannot be had."""
        chip, wires = self._chip, site.wires
        couplers = [[wires[qubit] for qubit in gate.qubits] for gate in lower(site.gates) if gate.qubits[1:]]
        # However a design is compiled, it uses each of its couplers at least once.
        error = sum(chip.error(*pair) for pair in set(map(frozenset, couplers)))
        published = min(_TO_PROCESS * error, 1.0) or None
        colour = self._colours.get(frozenset(wires))
        if self._together == "dense" and (colour is None or not self._can_share):
            raise UnitUnavailable(
                "`together: dense` needs a design of one or two qubits, and a device that lists its couplers "
                "and runs all its qubits in one circuit; see the options 'couplers' and 'max_wires'"
            )
        if self._together == "alone" or not self._can_share:
            return Seat(wires, published=published)
        nearby = self._nearby(wires)
        neighbours = {
            other
            for wire in nearby
            for other in self._sites_on[wire]
            if self._colours[frozenset(other)] == colour and not chip.out_of_service(other)
        }
        return Seat(wires, tuple(sorted(neighbours)), nearby, colour, published)

    def _nearby(self, wires: Wires) -> frozenset[int]:
        return frozenset(other for wire in wires for other in self._coupled[wire]).difference(wires)

    @cached_property
    def _sites(self) -> list[Wires]:
        is_listed = self._width <= WIDEST_RETURN and not self._chip.is_complete
        return self._chip.all_sites(self._width) if is_listed else []

    @cached_property
    def _sites_on(self) -> dict[int, list[Wires]]:
        found = defaultdict(list)
        for wires in self._sites:
            for wire in wires:
                found[wire].append(wires)
        return found

    @cached_property
    def _colours(self) -> dict[frozenset[int], int]:
        sites, graph = self._sites, rustworkx.PyGraph[None, None](multigraph=False)
        if self._together == "dense" and self._width == 2:
            graph.extend_from_edge_list([(a, b) for a, b in sites])
            if rustworkx.is_bipartite(graph):  # grids and heavy-hex chips are, and then need the fewest
                colours = rustworkx.graph_bipartite_edge_color(graph)
            else:
                colours = rustworkx.graph_misra_gries_edge_color(graph)
        else:
            index = dict(zip(sites, graph.add_nodes_from([None] * len(sites)), strict=True))
            for wires in sites if self._together == "spaced" else ():
                others = {other for wire in (*wires, *self._nearby(wires)) for other in self._sites_on[wire]}
                graph.extend_from_edge_list(
                    [(index[wires], index[other]) for other in sorted(others - {wires})]
                )
            colours = rustworkx.graph_greedy_color(graph, strategy=rustworkx.ColoringStrategy.Saturation)
        return {frozenset(wires): colours[at] for at, wires in enumerate(sites)}
