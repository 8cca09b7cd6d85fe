"""A product's policy: how its units are batched and judged."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from hardware_drivers.counts import Compare, Together
from hardware_drivers.kinds import DEFAULT_TEST, KINDS, Test
from hardware_drivers.text.quantities import Rate
from qc_daemon.config.values import Count, Duration, FilePath, Section
from qc_daemon.judging.model import Rule

Risk = Annotated[Rate, Field(ge=1e-15, lt=0.5)]


def _auto_is_none(value: Any) -> Any:
    if value is None:
        raise ValueError("found no value; write a rate such as 5%, or auto")
    return None if isinstance(value, str) and value.strip().lower() == "auto" else value


def _any_is_none(value: Any) -> Any:
    if value in (None, "n", "all"):
        raise ValueError("write the number of qubits that a fault touches, such as 2, or any")
    return None if isinstance(value, str) and value.strip().lower() == "any" else value


class Batching(Section):
    """When a batch closes, and what it may spend."""

    size: Annotated[Count, Field(ge=1, le=100_000)] = 31
    min_size: Annotated[Count, Field(ge=1)] = 3
    max_wait: Annotated[Duration, Field(ge=0)] = 30.0
    by_lot: bool = False
    shot_budget: Annotated[Count, Field(ge=1)] | None = None


class FaultLimits(Section):
    """The smallest fault that must fail, and the largest error that must pass."""

    distance: Annotated[Rate, Field(gt=0, le=1)] = 0.1
    qubits: Annotated[Annotated[Count, Field(ge=1)] | None, BeforeValidator(_any_is_none)] = 2
    modes: Annotated[Count, Field(ge=1)] = 2
    tolerance: Annotated[Rate, Field(ge=0, lt=1)] = 0.0
    infidelity: Annotated[Rate, Field(ge=2e-4, le=0.25)] = 0.04
    good_infidelity: Annotated[Rate, Field(ge=0, le=0.25)] = 0.015
    readout_error: Annotated[Rate, Field(ge=0.01, le=0.5)] | None = None


class Sites(Section):
    """How the cycle test runs the sites of a chip."""

    together: Together = "spaced"


class RiskLimits(Section):
    """How often a faulty unit may pass, and a good one fail."""

    escape: Risk = 1e-6
    overkill: Risk = 1e-6


class ProcessControl(Section):
    """The settings of the control charts."""

    baseline: Annotated[Annotated[Rate, Field(gt=0, le=0.25)] | None, BeforeValidator(_auto_is_none)] = None
    """The line's usual fault rate; None learns it."""
    learn_units: Annotated[Count, Field(ge=20)] = 500
    false_alarm_units: Annotated[Count, Field(ge=100)] = 100_000
    window: Annotated[Count, Field(ge=1, le=100_000)] = 1000
    on_excursion: Literal["alert", "hold"] = "alert"


class Reference(Section):
    """A file, or the location of a physical unit."""

    file: FilePath | None = None
    location: str | dict[str, Any] | None = None

    @model_validator(mode="before")
    @classmethod
    def _text_is_a_file(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_of_the_two(self) -> "Reference":
        if (self.file is None) == (self.location is None):
            raise ValueError("write a file name, or {location: ...} for a physical unit")
        return self


class Policy(Section):
    """One entry of `products`."""

    station: str = ""
    """Loading fills this in where there is only one station."""
    test: Test = DEFAULT_TEST
    form: str | None = None
    compare: Compare = "unitary"
    infer_layouts: bool = True
    vote: Literal["adaptive", "all-pairs"] = "adaptive"
    batch: Batching = Batching()
    fault: FaultLimits = FaultLimits()
    sites: Sites = Sites()
    risk: RiskLimits = RiskLimits()
    noise_floor: Annotated[Annotated[Rate, Field(ge=0, lt=0.5)] | None, BeforeValidator(_auto_is_none)] = 0.0
    max_noise_floor: Annotated[Rate, Field(gt=0, lt=0.5)] = 0.25
    reference: Reference | None = None
    diagnose: bool = False
    process_control: ProcessControl = ProcessControl()

    def rule(self) -> Rule:
        any_clifford = KINDS[self.test].needs_clifford and "distance" not in self.fault.model_fields_set
        return Rule(
            test=self.test,
            vote=self.vote,
            min_size=min(self.batch.min_size, self.batch.size),
            distance=None if any_clifford else self.fault.distance,
            qubits=self.fault.qubits,
            modes=self.fault.modes,
            tolerance=self.fault.tolerance,
            escape=self.risk.escape,
            overkill=self.risk.overkill,
            noise_floor=self.noise_floor,
            max_noise_floor=self.max_noise_floor,
            shot_budget=self.batch.shot_budget,
            compare=self.compare,
            infidelity=self.fault.infidelity,
            good_infidelity=self.fault.good_infidelity,
            readout_error=self.fault.readout_error,
        )

    @property
    def shares_circuits(self) -> bool:
        """Whether its sites run together, so that a batch should be the whole chip."""
        return KINDS[self.test].measures_infidelity and self.sites.together != "alone"

    def as_evidence(self) -> dict[str, Any]:
        """The policy as the ledger keeps it, with every default written out."""
        evidence = self.model_dump(mode="json")
        evidence["fault"]["distance"] = self.rule().distance
        evidence["fault"]["qubits"] = self.fault.qubits or "any"
        evidence["noise_floor"] = "auto" if self.noise_floor is None else self.noise_floor
        return evidence
