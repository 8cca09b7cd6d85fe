"""What a worker is given for one batch, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from hardware_drivers.counts import Response
from hardware_drivers.station import Setup
from hardware_drivers.units import Unit
from qc_daemon.config.schema import StationConfig
from qc_daemon.judging.incidents import Incident, station_failed
from qc_daemon.judging.model import Judgement, Rule, Verdict, is_sorted
from qc_daemon.judging.ruling import History
from qc_daemon.station.meter import Cost


@dataclass(frozen=True, slots=True)
class RetainedUnit:
    """The good unit that is retained from an earlier batch, to show a shift of the majority."""

    serial: str
    unit: Unit


@dataclass(frozen=True, slots=True)
class Job:
    """One batch, with all that a worker needs to judge it."""

    station_name: str
    station: StationConfig
    setup: Setup
    rule: Rule
    units: Sequence[Unit]
    reference: Unit | None = None
    retained: RetainedUnit | None = None
    noise_memory: Mapping[str, float] = field(default_factory=dict)
    diagnose: bool = False
    read_time: float = 60.0
    may_wait: bool = False
    """If unreadable units leave too few to judge, the rest can wait for the next batch."""
    history: History = field(default_factory=History)
    pinned: bool = False
    """The station is equipment, which only some machines of a cluster are attached to."""
    serials: Sequence[str] = ()
    """Those of `units`, to check against the identities that the station reads."""
    witness: RetainedUnit | None = None
    """Set where `retained` is only a chip that passed: another such, which must pass against it."""


@dataclass(slots=True)
class Result:
    """What came of a job, however it ended."""

    verdicts: list[Verdict | None]
    """None leaves the unit queued."""
    cost: Cost = field(default_factory=Cost)
    counts: list[tuple[int, int, bool, int, int, str]] = field(default_factory=list)
    """(a, b, control, shots, fires, method) for each pair, summed over rounds."""
    judgement: Judgement | None = None
    response: Response = field(default_factory=Response)
    used_retained: bool = False
    lost_retained: str | None = None
    """Why the job's retained unit, or its witness, turned out not to be there."""
    diagnoses: dict[int, dict[str, Any]] = field(default_factory=dict)
    details: dict[int, dict[str, Any]] = field(default_factory=dict)
    """Further fields for a unit's verdict record, found after the vote."""
    recovered: list[Incident] = field(default_factory=list)
    """Incidents that did not end the batch."""
    fatal: Incident | None = None

    @classmethod
    def unjudged(cls, job: Job, cost: Cost, fatal: Incident | None = None) -> "Result":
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
            "shifted": bool(judgement.shift),
            "spread": judgement.spread and asdict(judgement.spread),
            "limit": judgement.limit,
            "premise_held": judgement.premise_held,
            "bad_mounts": judgement.bad_mounts,
        }

    def details_of(self, index: int) -> dict[str, Any]:
        """The fields that a unit's verdict record has beyond its outcome, reason and diagnosis."""
        verdict = self.verdicts[index]
        measured: dict[str, Any] = {}
        if verdict and self.judgement and is_sorted(verdict):
            found = verdict.distance
            distance = found and {"estimate": found.estimate, "low": found.low, "high": found.high}
            measured = {"distance": distance, "distance_limit": self.judgement.limit}
        elif self.judgement and self.judgement.held_majority and self.judgement.representative is not None:
            # For the operator who may accept that majority's design.
            is_typical = index == self.judgement.representative
            measured = {"majority": index in self.judgement.held_majority, "typical": is_typical}
        if verdict and verdict.infidelity:
            measured["infidelity"] = asdict(verdict.infidelity)
        if verdict and verdict.readout:
            measured["readout_errors"] = [
                {"qubit": wire, **asdict(error), "failed": wire in verdict.unreadable}
                for wire, error in verdict.readout
            ]
        if verdict and verdict.warning:
            measured["warning"] = verdict.warning
        return measured | self.details.get(index, {})

    def hold_rest(self, reason: str) -> None:
        self.verdicts = [verdict or station_failed(reason) for verdict in self.verdicts]

    def settle_attempts(self, job: Job, attempts: Sequence[int]) -> list[int]:
        """After a batch broke off, hold the units involved that are out of retries. Returns the others."""
        fatal = self.fatal
        if not (fatal and fatal.uses_an_attempt(spent_shots=any(self.cost))):
            return []
        involved = range(len(job.units)) if fatal.unit is None else [fatal.unit]
        for index in involved:
            self.verdicts[index] = self.verdicts[index] or fatal.verdict(
                attempts[index] + 1, job.station.retries, described=job.units[index].circuit is not None
            )
        return [index for index in involved if self.verdicts[index] is None]
