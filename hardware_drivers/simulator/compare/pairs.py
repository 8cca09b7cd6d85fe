"""The overlaps that a batch has found so far, and what follows from them."""

import math

from hardware_drivers.counts import Refusal
from hardware_drivers.simulator.compare.trace import ESTIMATE, Comparer
from hardware_drivers.simulator.engines.gate_list import GateList
from hardware_drivers.simulator.engines.overlap import Overlap
from hardware_drivers.simulator.engines.parts import trim

# N shots resolve a distance of about 1/√N. A method's error must stay this far below that.
_ERROR_SHARE = 0.01
# Two programs this close are compilations of one circuit.
_SAME_CIRCUIT = 1e-5
_MOST_STAND_INS = 4
_LONGEST_EDIT = 16


class Pairs:
    def __init__(self, comparer: Comparer) -> None:
        self._comparer = comparer
        self.bridges = True
        """One unit of the batch may help to settle the pairs of another."""
        self._known: dict[tuple[GateList, GateList], Overlap | Refusal] = {}
        self._stand_ins: dict[GateList, dict[GateList, Overlap]] = {}

    def overlap(self, a: GateList, b: GateList, shots: int) -> Overlap | Refusal:
        """The pair's overlap, accurate enough for that many shots."""
        if (b, a) in self._known and a is not b:
            found = self.overlap(b, a, shots)
            return found if isinstance(found, Refusal) else found.swapped()
        found = self._known.get((a, b)) or self._first_look(a, b)
        if isinstance(found, Overlap) and shots > most_shots(found):
            found = self._comparer.compare(a, b, strict=True)
        self._known[a, b] = found
        return found

    def _first_look(self, a: GateList, b: GateList) -> Overlap | Refusal:
        if a is b or not self.bridges:
            return self._comparer.compare(a, b)
        if bridged := self._bridge(a, b):
            return bridged
        if bridged := self._bridge(b, a):
            return bridged.swapped()
        found = self._comparer.compare(a, b)
        if isinstance(found, Overlap) and found.method != ESTIMATE and _gap(found) < _SAME_CIRCUIT:
            self._note(a, b, found)
            self._note(b, a, found.swapped())
        return found

    def _note(self, stand_in: GateList, program: GateList, overlap: Overlap) -> None:
        known = self._stand_ins.setdefault(program, {})
        if len(known) < _MOST_STAND_INS:
            known[stand_in] = overlap

    def _bridge(self, a: GateList, b: GateList) -> Overlap | None:
        """Replace `b` by a compilation of it that `a` is a short edit of.

        D obeys the triangle inequality, so this moves it by no more than the gap between the two.
        """
        stand_ins = self._stand_ins.get(b)
        if not stand_ins or _is_short_edit(a, b):
            return None
        for stand_in, link in stand_ins.items():
            if _is_short_edit(a, stand_in):
                near = self._comparer.compare(a, stand_in)
                if isinstance(near, Overlap) and near.method != ESTIMATE:
                    return Overlap(
                        near.infidelity, near.phase + link.phase, "bridge", near.error + _gap(link)
                    )
        return None


def most_shots(overlap: Overlap) -> float:
    """The longest request for which the overlap is accurate enough."""
    return _ERROR_SHARE**2 / squared if (squared := overlap.error**2) else math.inf


def _gap(overlap: Overlap) -> float:
    return math.sqrt(overlap.infidelity) + overlap.error


def _is_short_edit(a: GateList, b: GateList) -> bool:
    return sum(map(len, trim(a.steps, b.steps))) <= _LONGEST_EDIT
