"""One unit's layout and readout beside a standard, or the reason why it must be held."""

from collections.abc import Sequence

from hardware_drivers.circuits.readout import SPARE, Fold
from hardware_drivers.circuits.stim.reader import is_noisy
from hardware_drivers.simulator.compare.comparisons import Comparisons
from hardware_drivers.simulator.compare.members import Member
from hardware_drivers.simulator.layouts.inference import SUPPLY, Inference, LayoutFit, as_written
from hardware_drivers.simulator.layouts.likeness import couplings, is_copy_but_for_swaps
from hardware_drivers.simulator.layouts.tracks import tracks_of
from hardware_drivers.units import Layout

_FORBIDDEN = f"the unit has more wires than a good one has qubits, and `infer_layouts` is false: {SUPPLY}"
_SHORT_COMMENT = f"the unit's `// o` comment lists fewer wires than a good unit has qubits: {SUPPLY}"
_OTHER_ORDER = (
    "the good unit measures nothing, so cannot show which qubit is meant for which bit: "
    "give a reference with the intended measurements"
)
ROUTED_STANDARD = (
    "the good unit would equal this one if some of its wires were ancillas: "
    "give a reference that is the source circuit, or that has a layout file"
)


class LayoutFitter:
    """Fits units to one standard, every wire of which is a logical qubit unless it has a layout."""

    def __init__(
        self, comparisons: Comparisons, standard: Member, *, is_reference: bool, is_routed: bool = False
    ) -> None:
        """With `is_routed`, the lot is known to come from a router, so no unit need show a sign of that."""
        self._is_routed = is_routed
        self.standard, self._comparisons, self._is_reference = standard, comparisons, is_reference
        self._members, self._setup = comparisons.members, comparisons.setup
        self._pairs = comparisons.pairs

    def fit(self, unit: Member, peers: Sequence[Member] = ()) -> LayoutFit:
        """The result depends on the two units alone, but a copy of one of the `peers` takes its layout."""
        standard = self.standard
        if unit is standard:
            return LayoutFit(unit, is_plain=True)
        if self._pairs.go_by_bits(standard, unit):
            fit = LayoutFit(self._members.read_as(standard, unit), is_plain=True)
        else:
            fit = self._placed(unit, peers)
        if unit.measurements and not standard.measurements and not self.agrees(fit):
            # The bits were taken to be in order, which is only a convention.
            bare = self._placed(self._members.unmeasured(unit), ())
            if bare.doubt or self.agrees(bare) or self._bits_are_unknown(fit.member):
                return LayoutFit(fit.member, fit.doubt or _OTHER_ORDER)
        return fit if _bits(fit.member) == _bits(standard) else fit._replace(is_plain=False)

    def agrees(self, fit: LayoutFit) -> bool:
        """Whether the unit is near the standard, as far as can be computed."""
        member, standard = fit.member, self.standard
        if fit.doubt or self.width_of(member) != standard.width:
            return False
        return self._comparisons.is_near(standard, member)

    def differs_by_order(self, fit: LayoutFit) -> bool:
        """Whether a unit with a layout would agree, if its qubits or the standard's lay on other wires."""
        member, standard = fit.member, self.standard
        if fit.doubt or self.width_of(member) != member.width or member.width < standard.width:
            return False
        if member.width > standard.width:
            return self.explains(standard, self._members.without_layout(member))
        return self.explains(member, self._members.without_layout(standard))

    def differs_by_readout(self, fit: LayoutFit) -> bool:
        """Whether a unit that measures would agree, if neither it nor the standard did."""
        if fit.doubt or fit.member.width != self.standard.width:
            return False
        bare, unit = self._members.unmeasured(self.standard), self._members.unmeasured(fit.member)
        if unit.placement.source == "inferred":
            unit = self._members.unmeasured(self._members.without_layout(unit))
        return self.explains(bare, unit)

    def has_inferred(self, member: Member) -> bool:
        """Whether its layout is more than the unit states. Measurements alone may show a router's work."""
        if member.placement.source == "assumed" and self._setup.compare == "unitary":
            return bool(member.fold.sources) and self._setup.infer_layouts
        return member.placement.source == "inferred"

    def width_of(self, member: Member) -> int:
        """The width that the vote is told. Measured outcomes have none of their own."""
        return self.standard.width if self._pairs.go_by_bits(self.standard, member) else member.width

    def _placed(self, unit: Member, peers: Sequence[Member]) -> LayoutFit:
        placement, width = unit.placement, self.standard.width
        if placement.source == "comments" and unit.width > width:
            listed = Layout(placement.layout.initial[:width], placement.layout.final[:width])
            return self._stated(self._members.read_as(self.standard, unit, listed, "listed"))
        if unit.width < width and (placement.is_stated or placement.circuit.declares_width):
            return self._narrower(unit)
        if unit.width > width and placement.is_stated:
            return LayoutFit(unit)
        if placement.is_stated:
            return self._stated(self._members.read_as(self.standard, unit))
        if not self._setup.infer_layouts:
            member = as_written(self._comparisons, self.standard, unit)
            return self._readable(LayoutFit(member, _FORBIDDEN if unit.width > width else "", is_plain=True))
        return self._readable(self._inferred(unit, peers))

    def _stated(self, member: Member) -> LayoutFit:
        return self._readable(LayoutFit(member, is_plain=self.standard.placement.is_stated))

    def _inferred(self, unit: Member, peers: Sequence[Member]) -> LayoutFit:
        member, doubt, is_copy = Inference(self._comparisons, self.standard, unit, peers).run()
        fit = LayoutFit(member, doubt, is_copy and member.fold == Fold())
        if doubt or member.placement.source != "inferred":
            return fit
        if not self.agrees(fit):
            # With every wire at work, it is no compilation for a wider chip.
            is_larger = unit.width > self.standard.width and not is_copy and _fills_its_wires(unit)
            return LayoutFit(unit) if is_larger else fit
        if not (unit.measurements or self._is_routed) and self._shows_no_routing(member):
            cause = "the unit measures nothing, shows no sign of routing, and equals the good unit only if"
            return LayoutFit(member, f"{cause} {member.layout}: if that is meant, {SUPPLY}")
        return fit

    def _shows_no_routing(self, member: Member) -> bool:
        """A stray swap or a crossed wire explains it as well as a compiler does."""
        standard, layout = self.standard, member.placement.layout
        moved = layout != standard.placement.layout
        if is_copy_but_for_swaps(standard.written, member.written):
            return moved or member.written.num_qubits != standard.written.num_qubits
        swaps_nothing = all(wire == track for wire, track in tracks_of(member).ending_on.items())
        stays = swaps_nothing and layout.initial == standard.placement.layout.initial
        return moved and (stays or couplings(standard.written) == couplings(member.written))

    def _narrower(self, unit: Member) -> LayoutFit:
        """It fails for its width, unless the standard may be a compilation of it."""
        placement, standard = unit.placement, self.standard
        if placement.source == "comments" and placement.circuit.num_qubits >= standard.width:
            return LayoutFit(unit, _SHORT_COMMENT)
        if standard.placement.source == "given" or any(
            is_noisy(m.placement.circuit) for m in (standard, unit)
        ):
            return LayoutFit(unit)
        has_room = standard.placement.may_list_ancillas or len(tracks_of(standard).active) <= unit.width
        if (has_room or not self._is_reference) and self.explains(unit, standard, or_may=has_room):
            return LayoutFit(unit, ROUTED_STANDARD)
        return LayoutFit(unit)

    def explains(self, source: Member, compiled: Member, *, or_may: bool = False) -> bool:
        """Whether there is a layout under which one is a compilation of the other."""
        backwards = LayoutFitter(self._comparisons, source, is_reference=True)
        fit = backwards._placed(compiled, ())
        return backwards.agrees(fit._replace(doubt="")) or (or_may and bool(fit.doubt))

    def _readable(self, fit: LayoutFit) -> LayoutFit:
        """Outcomes of a unit that measures nothing, or beside one, need a logical qubit for every bit."""
        member = fit.member
        by_outcomes = self._setup.compare == "outcomes" and member.readout
        if by_outcomes and any(bit.qubit == SPARE for bit in member.readout):
            return LayoutFit(
                self._members.unmeasured(member), "one unit measures an ancilla, and the other nothing"
            )
        return fit

    def _bits_are_unknown(self, member: Member) -> bool:
        """Under `outcomes`, a unit with no layout may measure any of the standard's qubits."""
        if self._setup.compare != "outcomes" or member.placement.is_stated:
            return False
        return len({bit.qubit for bit in member.measurements}) != self.standard.width


def _bits(unit: Member) -> tuple[object, ...]:
    """What two units must share for each to give a third the same readout."""
    names = {name for name, _ in unit.placement.circuit.registers}
    return unit.measurements and (unit.readout, names if len(names) > 1 else None)


def _fills_its_wires(unit: Member) -> bool:
    return len(tracks_of(unit).active) == unit.width
