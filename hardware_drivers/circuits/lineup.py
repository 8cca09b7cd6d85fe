"""Layouts and readouts for a station that runs circuits as they are, and cannot search for a layout."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from hardware_drivers.circuits.alignment import (
    UNKNOWN_ORDER,
    WHAT_TO_SUPPLY,
    Aligned,
    align,
    layouts_are_sure,
    order_is_unknown,
)
from hardware_drivers.circuits.form import Circuit
from hardware_drivers.circuits.placement import Placement
from hardware_drivers.circuits.reading import read_placed
from hardware_drivers.circuits.spare_wires import SpareWiresStay
from hardware_drivers.counts import Counts, Refusal, Request, Shape
from hardware_drivers.errors import UnitUnavailable
from hardware_drivers.units import CircuitLimits, Loaded, Unit

Run = Callable[[Sequence[Request[Loaded]]], Iterable[Counts | Refusal]]


class Lineup:
    """One batch's described units, for a station whose handles are the circuits that `read` gives."""

    def __init__(self) -> None:
        self._placements: dict[Circuit, Placement] = {}
        self._aligned: dict[Circuit, Aligned] = {}
        self._obstacle = cache(_obstacle)

    def read(self, unit: Unit, limits: CircuitLimits) -> Circuit:
        """`read_unit`, but a unit with more ancillas than can be multiplied out is held."""
        placement = read_placed(unit, limits)
        try:
            self._placements[placement.logical] = placement
        except SpareWiresStay as error:
            if error.dirty:
                raise
            raise UnitUnavailable(f"{error}, or use the simulator") from None
        return placement.logical

    def align(self, units: Sequence[Loaded], trusted: Loaded | None) -> list[Loaded]:
        """`Station.fit_units`: each circuit gets the gates that make its readout the batch's."""
        own = [u for u in units if u.shape.kind == "qubits" and self._is_known(u.handle)]
        replaced = {}
        placements = [self._placements[unit.handle] for unit in own]
        standard = self._placements[trusted.handle] if trusted in own and trusted else None
        for unit, aligned in zip(own, align(placements, standard), strict=True):
            circuit = aligned.fold.applied(unit.handle)
            self._aligned[circuit] = aligned
            replaced[unit] = replace(unit, shape=Shape(aligned.width), handle=circuit)
        return [replaced.get(unit, unit) for unit in units]

    def screen(self, requests: Sequence[Request[Loaded]], run: Run) -> Iterator[Counts | Refusal]:
        """Answer through `run`, but refuse each pair that its circuits alone cannot settle."""
        refusals = [self._refusal(request.a.handle, request.b.handle) for request in requests]
        answers = iter(
            run([request for request, refusal in zip(requests, refusals, strict=True) if not refusal])
        )
        for refusal in refusals:
            if answer := refusal or next(answers, None):
                yield answer
            else:
                return
        yield from answers

    def _is_known(self, handle: object) -> bool:
        return isinstance(handle, Circuit) and handle in self._placements

    def _refusal(self, a: object, b: object) -> Refusal | None:
        one, other = (self._aligned.get(x) if isinstance(x, Circuit) else None for x in (a, b))
        return self._obstacle(one, other) if one and other else None


def _obstacle(a: Aligned, b: Aligned) -> Refusal | None:
    if a.bits != b.bits:
        return Refusal("the units do not measure into the same bits, which this station cannot test")
    if a.placement.width == b.placement.width and order_is_unknown(a, b):
        return Refusal(UNKNOWN_ORDER)
    if a.placement.width != b.placement.width or not layouts_are_sure(a, b):
        return Refusal(f"this station cannot work out the layout of a routed unit: {WHAT_TO_SUPPLY}")
    return None
