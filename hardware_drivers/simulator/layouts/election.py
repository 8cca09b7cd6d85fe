"""Choosing, in a vote, the unit whose qubits the others are laid out by.

It passes no unit. But a faulty unit would be a poor choice: the good ones would have no layout under which
they equal it, and so perhaps none under which they equal each other.
"""

from collections import Counter
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from hardware_drivers.simulator.compare.comparisons import Comparisons
from hardware_drivers.simulator.compare.members import Member
from hardware_drivers.simulator.layouts.fitting import ROUTED_STANDARD, LayoutFitter
from hardware_drivers.simulator.layouts.inference import LayoutFit
from hardware_drivers.simulator.layouts.tracks import tracks_of

_MOST_CANDIDATES = 24
"""Of each width."""
_MOST_SOURCES = 3
_DISPUTED_LAYOUT = (
    "the unit has a layout, and the batch does not show whether its order of the qubits is the right one: "
    "give a reference, or a layout for every compiled unit"
)
_DISPUTED_READOUT = (
    "the units that measure do not agree on which qubit goes into which bit: give a reference with the "
    "intended measurements"
)
_GUESSED_ANCILLA = (
    "the unit equals a narrower one only if a wire on which it works is an ancilla, and most of the batch "
    "does not show that it is: give a reference, or a layout for every compiled unit"
)
_MEASURES = "the unit measures and most others do not, so their outcomes cannot be compared"


class Merit(NamedTuple):
    """What makes one standard better than another, the weightiest first."""

    is_elected: bool
    needs_no_inference: bool
    is_attested: bool
    narrowness: int
    support: int
    lacks_layout: bool
    """In a tie the unit with the layout is the one in doubt, since only its pass would vouch for an order."""


class Election:
    """A batch laid out by one standard. With `give_up`, only until that cannot have a majority."""

    def __init__(self, fitter: LayoutFitter, copies: Counter[Member], *, give_up: bool = False) -> None:
        self.fitter, self.standard, self._copies = fitter, fitter.standard, copies
        self.fits = {self.standard: fitter.fit(self.standard)}
        self.agreeing = Counter[Member]()
        """The units that are near the standard, with their copies."""
        self.is_plain = True
        """No layout depends on the choice of standard, so no unit was compared with it."""
        peers: list[Member] = []
        waiting: list[Member] = []
        against, self._size = 0, copies.total()
        for unit, _ in copies.most_common():
            self.fits[unit] = fitter.fit(unit, peers)
            self.is_plain &= self.fits[unit].is_plain
            waiting.append(unit)
            while waiting and not self.is_plain:
                if not fitter.agrees(fit := self.fits[other := waiting.pop()]):
                    against += copies[other]
                    continue
                self.agreeing[other] = copies[other]
                if other is not self.standard:
                    peers.append(fit.member)
            if give_up and 2 * against >= self._size:
                break

    @property
    def has_majority(self) -> bool:
        return 2 * self.agreeing.total() > self._size

    @property
    def rests_on_inference(self) -> bool:
        """Its majority needs inferred layouts, so the standard's own order of qubits is a guess too."""
        return self.has_majority and 2 * self._as_told <= self._size

    @property
    def is_elected(self) -> bool:
        """It has a majority. Units on whose wires an ancilla was guessed count only if it is attested.

        A faulty standard that lacks a control qubit would equal the units that have it.
        """
        exact = (copies for unit, copies in self.agreeing.items() if not self._has_guessed_ancilla(unit))
        return self.has_majority if self._is_attested else 2 * sum(exact) > self._size

    @property
    def _is_attested(self) -> bool:
        """Most of the units with given layouts agree with it, and they are several."""
        given = [unit for unit in self._copies if unit.placement.source == "given"]
        support = sum(self.agreeing[unit] for unit in given)
        return support > 1 and 2 * support > sum(self._copies[unit] for unit in given)

    @property
    def merit(self) -> Merit:
        if not self.is_elected:
            return Merit(False, False, False, 0, self.agreeing.total(), False)
        width, lacks_layout = self.standard.width, not self.standard.placement.is_stated
        return Merit(
            True, not self.rests_on_inference, self._is_attested, -width, self._as_told, lacks_layout
        )

    def _has_guessed_ancilla(self, unit: Member) -> bool:
        member = self.fits[unit].member
        if member.placement.source != "inferred" or member.written.num_qubits <= member.width:
            return False
        return not set(member.layout.initial).issuperset(tracks_of(member).active)

    def hold_guessed_ancillas(self) -> None:
        """For a standard that was not elected, which those units must not give a majority after all."""
        for unit in filter(self._has_guessed_ancilla, self.agreeing):
            self.fits[unit] = LayoutFit(self.fits[unit].member, _GUESSED_ANCILLA)

    def settles(self, candidate: Member) -> bool:
        """Whether that unit would do no better as the standard."""
        if (
            candidate in self.agreeing
            and self.fits[candidate].member.placement.source == candidate.placement.source
        ):
            return True
        if not self.is_elected:
            return False
        if not self.rests_on_inference:
            return True
        if candidate.width > self.standard.width:
            return self._is_attested or candidate.placement.source != "given"
        return not (self.standard.placement.is_stated or candidate.placement.is_stated)

    def hold_disputed(self, *, retained: bool = False) -> None:
        """Only some units know the order of the qubits, or of the bits. Hold them unless most agree on it.

        What a `retained` standard knows is not in dispute.
        """
        standard, fitter = self.standard, self.fitter
        stated = [unit for unit in self._copies if unit.placement.is_stated]
        measuring = [unit for unit in self._copies if unit.measurements]
        if not (retained and standard.placement.is_stated):
            self._hold_unless_most_agree(stated, fitter.differs_by_order, _DISPUTED_LAYOUT)
        if not retained and len(measuring) < len(self._copies):
            self._hold_unless_most_agree(measuring, fitter.differs_by_readout, _DISPUTED_READOUT)

    def _hold_unless_most_agree(
        self, units: list[Member], disputes: Callable[[LayoutFit], bool], doubt: str
    ) -> None:
        others = [unit for unit in units if unit not in self.agreeing]
        support = sum(self.agreeing[unit] for unit in units)
        if self.is_plain or support > sum(self._copies[u] for u in others):
            return
        others = [unit for unit in others if disputes(self.fits[unit])]
        if others and support <= sum(self._copies[unit] for unit in others):
            for unit in {*others, *self.agreeing}.intersection(units):
                self.fits[unit] = LayoutFit(self.fits[unit].member, doubt)

    def hold_other_compilations(self) -> None:
        """If the standard may be a compilation of a narrower unit, its other compilations must not fail."""
        sources = [unit for unit, fit in self.fits.items() if fit.doubt == ROUTED_STANDARD][:_MOST_SOURCES]
        for unit, fit in self.fits.items() if sources else ():
            undecided = not (unit is self.standard or unit in self.agreeing or fit.doubt)
            if undecided and any(self.fitter.explains(source, unit) for source in sources):
                self.fits[unit] = LayoutFit(fit.member, ROUTED_STANDARD)

    @property
    def _as_told(self) -> int:
        told = (unit for unit in self.agreeing if self.fits[unit].member.placement.source != "inferred")
        return sum(self.agreeing[unit] for unit in told)


def elect(comparisons: Comparisons, copies: Counter[Member]) -> Election:
    """Of the units that most others agree with, the best by `Merit`."""
    held: list[Election] = []
    widths = Counter[int]()
    for candidate in _candidates(comparisons, copies):
        if widths[candidate.width] < _MOST_CANDIDATES and not any(e.settles(candidate) for e in held):
            widths[candidate.width] += 1
            held.append(
                Election(LayoutFitter(comparisons, candidate, is_reference=False), copies, give_up=True)
            )
            if held[-1].is_plain:
                break
    best = held[-1] if held[-1].is_plain else max(held, key=lambda election: election.merit)
    if not (best.is_elected or best.is_plain):
        given = (e.standard for e in held if e.standard.placement.source == "given")
        routed = (LayoutFitter(comparisons, unit, is_reference=False, is_routed=True) for unit in given)
        retried = (Election(fitter, copies, give_up=True) for fitter in islice(routed, _MOST_SOURCES))
        best = next((e for e in retried if e.is_elected), None) or Election(best.fitter, copies)
        if not best.is_elected:
            best.hold_guessed_ancillas()
    best.hold_disputed()
    best.hold_other_compilations()
    if comparisons.setup.compare == "outcomes" and not best.standard.readout:
        best.fits |= {unit: LayoutFit(unit, _MEASURES) for unit in copies if unit.measurements}
    return best


def _candidates(comparisons: Comparisons, copies: Counter[Member]) -> list[Member]:
    readouts = Counter(unit.readout for unit in copies.elements())
    candidates = list(copies)
    if comparisons.setup.compare == "outcomes":
        # One measured unit must not vouch for the phases of all the others.
        most_measure = 2 * readouts[()] <= copies.total()
        candidates = [unit for unit in copies if bool(unit.readout) == most_measure]
    return sorted(
        candidates,
        key=lambda u: (u.width, not u.placement.is_stated, not u.readout, -readouts[u.readout], -copies[u]),
    )
