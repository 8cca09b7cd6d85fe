"""What a worker is given for one batch, and what it gives back."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, get_args

from hardware_drivers.counts import Response
from hardware_drivers.station import Setup, Unit
from qc_daemon.config.stations import StationConfig
from qc_daemon.judging.model import HoldCause, Judgement, Rule, Verdict
from qc_daemon.ledger.results import Cost

FaultKind = Literal["transient", "short", "malformed", "error", "timeout", "crash", "down"]
FAULT_KINDS: tuple[FaultKind, ...] = get_args(FaultKind)


@dataclass(frozen=True, slots=True)
class Exemplar:
    serial: str
    unit: Unit


@dataclass(frozen=True, slots=True)
class Job:
    station_name: str
    station: StationConfig
    setup: Setup
    rule: Rule
    units: Sequence[Unit]
    reference: Unit | None = None
    retained: Exemplar | None = None
    noise_memory: Mapping[str, float] = field(default_factory=dict)
    diagnose: bool = False
    read_time: float = 60.0
    may_wait: bool = False
    """If unreadable units leave too few to judge, the rest can wait for the next batch."""
    suspects: frozenset[int] = frozenset()
    """The units that are back for a retest after a `fail`, or after a shift that nobody accepted."""
    shift_open: bool = False
    """The last majority differed from the retained unit."""
    pinned: bool = False
    """The station is equipment, which only some machines of a cluster are attached to."""


@dataclass(frozen=True, slots=True)
class Fault:
    """Something that went wrong at the station."""

    kind: FaultKind
    message: str
    unit: int | None = None
    """The unit that was being loaded, if one was."""


@dataclass(slots=True)
class Result:
    verdicts: list[Verdict | None]
    """None leaves the unit queued."""
    cost: Cost = field(default_factory=Cost)
    counts: list[tuple[int, int, bool, int, int, str]] = field(default_factory=list)
    """(a, b, control, shots, fires, method) for each pair, summed over rounds."""
    judgement: Judgement | None = None
    exemplar: int | None = None
    """The judgement's exemplar, as an index of the job's units."""
    response: Response = field(default_factory=Response)
    used_retained: bool = False
    diagnoses: dict[int, dict[str, Any]] = field(default_factory=dict)
    recovered: list[Fault] = field(default_factory=list)
    """Faults that did not end the batch."""
    fatal: Fault | None = None

    @classmethod
    def unjudged(cls, job: Job, cost: Cost, fatal: Fault | None = None) -> "Result":
        return cls([None] * len(job.units), cost, fatal=fatal)

    @property
    def pairs(self) -> int:
        return len({frozenset((a, b)) for a, b, control, *_ in self.counts if not control})

    def findings(self) -> dict[str, Any]:
        """What the batch showed of the station and of its own majority."""
        judgement = self.judgement or Judgement(())
        return {
            "error": self.fatal and self.fatal.message,
            "noise": judgement.noise and asdict(judgement.noise),
            "control_passed": judgement.control_passed,
            "common_mode": judgement.common_mode,
            "shifted": judgement.shifted,
        }

    def give(self, units: Iterable[int], verdict: Verdict) -> None:
        for unit in units:
            self.verdicts[unit] = verdict

    def hold_rest(self, reason: str, cause: HoldCause = HoldCause.STATION) -> None:
        self.verdicts = [verdict or Verdict("hold", reason, cause) for verdict in self.verdicts]


def assign_blame(job: Job, result: Result, attempts: Sequence[int]) -> list[int]:
    """After a batch broke off, hold the units involved that are out of retries. Returns the others."""
    fault = result.fatal
    # Waiting for a station costs nothing, but one that keeps dropping out in mid-batch would eat shots.
    if fault is None or not (
        fault.kind in ("crash", "timeout") or (fault.kind == "down" and any(result.cost))
    ):
        return []
    involved = range(len(job.units)) if fault.unit is None else [fault.unit]
    # Reading a text again would take just as long.
    hopeless = (
        fault.kind == "timeout" and fault.unit is not None and job.units[fault.unit].circuit is not None
    )
    cause = HoldCause.STATION if fault.unit is None else HoldCause.UNTESTABLE
    for index in involved:
        if result.verdicts[index] is None and (hopeless or attempts[index] >= job.station.retries):
            result.verdicts[index] = Verdict(
                "hold", f"{fault.message} (attempt {attempts[index] + 1})", cause
            )
    return [index for index in involved if result.verdicts[index] is None]
