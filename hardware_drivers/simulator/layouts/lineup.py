"""The layouts of a whole batch: which unit is the standard for them, and which pairs cannot be tested."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from hardware_drivers.counts import Refusal
from hardware_drivers.simulator.compare.comparisons import Comparisons
from hardware_drivers.simulator.compare.members import Member
from hardware_drivers.simulator.layouts.election import Election, elect
from hardware_drivers.simulator.layouts.fitting import LayoutFitter
from hardware_drivers.simulator.layouts.inference import LayoutFit, as_written
from hardware_drivers.units import Layout


class UnitPlace(NamedTuple):
    """A unit of the batch as it is tested."""

    member: Member
    width: int
    """That which the vote is told."""
    inferred: Layout | None = None
    """Its layout, if it was not told by the unit itself."""
    doubt: str = ""
    """Why it can be tested against none but its `group`."""
    group: Member | None = None

    def refusal(self, other: "UnitPlace") -> Refusal | None:
        """Why the two cannot be tested against each other, if they cannot."""
        doubt = other.doubt or self.doubt
        if not doubt or (self.group or self.member) is (other.group or other.member):
            return None
        return Refusal(doubt)


def line_up(
    comparisons: Comparisons, units: Sequence[Member], trusted: Member | None
) -> dict[Member, UnitPlace]:
    """`units` has a member once for each of its copies. `trusted` is the reference or the retained unit."""
    if trusted and not comparisons.setup.trusts_a_vote:
        comparisons.bridges_traces = False
        fitter = LayoutFitter(comparisons, trusted, is_reference=True)
        return {unit: _place(fitter, fitter.fit(unit)) for unit in dict.fromkeys([trusted, *units])}
    if not (units or trusted):
        return {}
    copies = Counter(units)
    election = _with_retained(comparisons, copies, trusted) if trusted else elect(comparisons, copies)
    places = _places(election)
    if trusted and not (election.has_majority or election.is_plain or len(copies) < 2):
        places |= _shifted(comparisons, elect(comparisons, copies), election, places)
    comparisons.allow_stand_ins([places[unit].member for unit in units], election.standard)
    return places


def _with_retained(comparisons: Comparisons, copies: Counter[Member], retained: Member) -> Election:
    election = Election(LayoutFitter(comparisons, retained, is_reference=False), copies)
    election.hold_disputed(retained=True)
    election.hold_other_compilations()
    return election


def _shifted(
    comparisons: Comparisons, rival: Election, usual: Election, places: dict[Member, UnitPlace]
) -> dict[Member, UnitPlace]:
    """A majority of another design must agree within itself, so that it is seen as a shift."""
    others = [unit for unit in rival.agreeing if unit not in usual.agreeing]
    if not rival.is_elected or len(others) < 2:
        return {}
    retained, own = usual.standard, _places(rival)
    if doubt := next(filter(None, (places[unit].doubt for unit in others)), ""):
        width = retained.width
        return {unit: own[unit]._replace(width=width, doubt=doubt, group=rival.standard) for unit in others}
    shifted = {}
    for unit in others:
        member = own[unit].member
        if usual.fitter.width_of(member) != retained.width:
            shifted[unit] = own[unit]
        elif member.width == retained.width and not unit.placement.is_stated:
            # It takes its layout from its own majority, but its readout still from the retained unit.
            laid_out = as_written(comparisons, retained, unit, member.layout)
            shifted[unit] = _place(usual.fitter, LayoutFit(laid_out))
    return shifted


def _places(election: Election) -> dict[Member, UnitPlace]:
    is_guess = election.rests_on_inference
    return {unit: _place(election.fitter, fit, is_guess) for unit, fit in election.fits.items()}


def _place(fitter: LayoutFitter, fit: LayoutFit, order_is_guess: bool = False) -> UnitPlace:
    member = fit.member
    is_inferred = fitter.has_inferred(member) or (order_is_guess and not member.placement.is_stated)
    width = fitter.standard.width if fit.doubt else fitter.width_of(member)
    return UnitPlace(member, width, member.layout if is_inferred else None, fit.doubt)
