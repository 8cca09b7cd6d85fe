"""What the vote is given, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from hardware_drivers.counts import Compare, Counts, Refusal, Request, Response, Seat, Shape
from hardware_drivers.kinds import DEFAULT_TEST, KINDS, Kind, Test
from hardware_drivers.tariff import Tariff

# The units of a batch are numbered from 0. These stand outside it.
REFERENCE = -1
RETAINED = -2
WITNESS = -3
"""A chip that passed earlier, and must pass again beside the batch's own."""

RunRound = Callable[[Sequence[Request[int]]], Sequence[Counts | Refusal]]
"""Runs one round. Each `Counts` has exactly the shots asked for; a station's failure raises through."""

Outcome = Literal["pass", "fail", "hold", "invalid"]


class HoldCause(StrEnum):
    """Why a unit is held. These values are metric labels."""

    NO_MAJORITY = "no_majority"
    TOO_FEW = "too_few"
    BUDGET = "budget"
    CONTROL = "control"
    NOISE = "noise"
    SHIFT = "shift"
    UNTESTABLE = "untestable"
    STATION = "station"
    EXCURSION = "excursion"
    LOCATION = "location"
    LOT = "lot"
    RECALL = "recall"
    WITHDRAWN = "withdrawn"
    STANDARD = "standard"


@dataclass(frozen=True, slots=True)
class Rule:
    """The part of a policy that decides verdicts."""

    test: Test = DEFAULT_TEST
    vote: Literal["adaptive", "all-pairs"] = "adaptive"
    min_size: int = 3
    distance: float | None = 0.1
    """None only in the Clifford test: the promise then covers every different Clifford."""
    qubits: int | None = 2
    """None covers faults of any width: the station tests each pair on its most telling input."""
    modes: int = 2
    tolerance: float = 0.0
    escape: float = 1e-6
    overkill: float = 1e-6
    noise_floor: float | None = 0.0
    """None measures it."""
    max_noise_floor: float = 0.25
    shot_budget: int | None = None
    """The most shots for one batch; None leaves it to the limits of the tests themselves."""
    compare: Compare = "unitary"
    infidelity: float = 0.04
    """In the cycle test, the process infidelity from which a site must fail."""
    good_infidelity: float = 0.015
    """And that up to which it must pass."""
    readout_error: float | None = None
    """In the cycle test, the readout error of a qubit from which its site must fail. Half of it is good."""

    @property
    def kind(self) -> Kind:
        """What `test` is."""
        return KINDS[self.test]


@dataclass(frozen=True, slots=True)
class Batch:
    """All that the vote knows before the first shot."""

    shapes: Sequence[Shape]
    responses: Mapping[Shape, Response] = field(default_factory=dict)
    """The station's response at each shape; the ideal one where none is given."""
    reference: Shape | None = None
    retained: Shape | None = None
    """A good unit of an earlier batch. Used only without a reference."""
    twins: bool = True
    """A unit can be paired with itself."""
    noise_memory: Mapping[str, float] = field(default_factory=dict)
    """`Judgement.noise_memory` of the product's last batch on this station."""
    may_vote: bool = True
    """False judges each unit against the retained one, however many there are."""
    tariffs: Mapping[Shape, Tariff] = field(default_factory=dict)
    """How the station bills at each shape; for free where none is given."""
    sites: bool = False
    """The units are parts of the station itself."""
    seats: Sequence[Seat | None] = ()
    """For each unit that is a site, its place on the chip. Empty if the station gives none."""
    returns: bool = False
    """See `Capabilities.returns`."""

    @property
    def is_mounted(self) -> bool:
        """Each request mounts physical units, and may do so badly."""
        return not (self.twins or self.sites)


@dataclass(frozen=True, slots=True)
class Interval:
    """A measured value, and the range that holds the true one."""

    estimate: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Verdict:
    """What was found of one unit, and why."""

    outcome: Outcome
    reason: str
    cause: HoldCause | None = None
    distance: Interval | None = None
    """The average distance D from the good units, with a 95% interval. None unless shots sorted it."""
    infidelity: Interval | None = None
    """The process infidelity of one pass, with a 95% interval, wherever one was measured."""
    readout: tuple[tuple[int, Interval], ...] = ()
    """Each qubit's wire, and its measured readout error."""
    unreadable: tuple[int, ...] = ()
    """The wires of those that failed for it."""
    warning: str = ""
    """A doubt about the measurement that no count can settle. The reason ends with it."""


def is_sorted(verdict: Verdict | None) -> bool:
    """Whether the unit was found good or faulty."""
    return verdict is not None and verdict.outcome in ("pass", "fail")


@dataclass(frozen=True, slots=True)
class Judgement:
    """The verdicts of one batch, and what it showed of the line and the station."""

    verdicts: Sequence[Verdict]
    """One for each unit, in order."""
    noise: Interval | None = None
    """The floor that the verdicts assumed: given or measured."""
    noise_memory: Mapping[str, float] = field(default_factory=dict)
    control_passed: bool | None = None
    """None when no control ran."""
    common_mode: bool = False
    """The majority differs from the reference."""
    shift: str = ""
    """How the majority compares with the retained unit, if it does not agree with it."""
    representative: int | None = None
    """The unit that best stands for the majority: to retain, or after a shift the candidate baseline."""
    held_majority: Sequence[int] = ()
    """The units that would have passed, where a shift or the want of a standard holds them."""
    spread: Interval | None = None
    """The process spread: the root mean square distance D of the alike units from their centre."""
    limit: float | None = None
    """The average distance D of the smallest fault that the policy names."""
    premise_held: bool = False
    """Units were sorted, and the counts bear out what the promise assumes."""
    single_floor: float | None = None
    """The floor of one run of each unit, where `noise` is that of a test that repeats them."""
    bad_mounts: int = 0
    """The requests that a new mounting of their pair refuted."""
