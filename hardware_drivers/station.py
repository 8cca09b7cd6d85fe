"""The interface that a driver implements, and the finding of drivers through their entry point."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict

from hardware_drivers.account import Account
from hardware_drivers.counts import Compare, Counts, PhotonProbes, Probes, Refusal, Request, Together
from hardware_drivers.errors import DriverUnusable, StationError
from hardware_drivers.kinds import DEFAULT_TEST, KINDS, Kind, Test
from hardware_drivers.tariff import Tariff
from hardware_drivers.units import CircuitLimits, Loaded, Unit

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True, slots=True)
class Setup:
    """What a station is told of the batch that it is about to run."""

    test: Test = DEFAULT_TEST
    form: str | None = None
    """One of the station's `Capabilities.forms`, or None for its default."""
    seed: int = 0
    """The source of all the batch's randomness that the driver controls."""
    limits: CircuitLimits = field(default_factory=CircuitLimits)
    fault_qubits: int | None = 2
    """The width of the faults that must be caught. None, for any width, needs `Capabilities.any_fault`."""
    risk: float = 1e-8
    """The most that `Response.risk` may be."""
    compare: Compare = "unitary"
    """One of the station's `Capabilities.compares`."""
    request_shots: int = 1000
    """Roughly the shots of one request of the Choi test, for a station that chooses its form by price."""
    design: Unit | None = None
    """The policy's reference, if it has one: what a site of the station runs."""
    fault_distance: float = 0.1
    """The size of the faults that must be caught."""
    fault_tolerance: float = 0.0
    """That up to which a unit is good."""
    infer_layouts: bool = True
    """False takes a unit that has no layout wire for wire."""
    trusts_a_vote: bool = False
    """The `trusted` unit of `fit_units` is one that an earlier vote passed, and not a reference."""
    together: Together = "alone"
    """Which sites may share a circuit. The driver says what follows from it in each `Loaded.seat`."""
    is_enquiry: bool = False
    """Nothing will be run, so equipment that answers but takes no work for now need not count as down."""

    @property
    def kind(self) -> Kind:
        """What `test` is."""
        return KINDS[self.test]


@dataclass(frozen=True, slots=True)
class Capabilities:
    """What a station can do. The defaults describe one piece of hardware."""

    tests: tuple[Test, ...] = (DEFAULT_TEST,)
    forms: tuple[str, ...] = ()
    """The forms of the Choi test that a policy may name."""
    concurrency: int | None = 1
    """Batches that it can run at once; None for one on every worker."""
    twins: bool = False
    """It can test a unit against a second copy of itself, as it can with a described circuit."""
    retains: bool = False
    """A location names one physical unit for good, so a unit of an earlier batch may be asked for again."""
    compares: tuple[Compare, ...] = ("unitary",)
    """The meanings of "equal" that a policy may choose."""
    any_fault: bool = False
    """It can test each pair on the input that best separates it, as `fault.qubits: any` needs."""
    remote_jobs: bool = False
    """Its jobs outlive the worker that sent them. It records them in `job_account`, and has `settle_jobs`."""
    sites: bool = False
    """A location names some of the station's own qubits, which run `Setup.design`."""
    samples: tuple[Literal["qubits", "modes"], ...] = ()
    """The units in which a wrong angle can be located: qubits with `sample`, modes with `count_photons`."""
    returns: bool = False
    """Its cycles on one or two qubits can end at `Request.target`, and it reports `Counts.outcomes`."""


class StationOptions(BaseModel):
    """Base of a driver's `options` schema. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Station(ABC):
    """A driver with its options.

    For each batch the service calls `begin`, `load` for each unit, `run` for each round, then `end`.
    An instance serves one batch at a time and is kept between batches.
    """

    Options: ClassVar[type[StationOptions]] = StationOptions

    def __init__(self, options: Any, device: str | None = None, directory: Path = Path()) -> None:
        """Keep the settings. The daemon builds stations to validate them, so connect in `begin`."""
        self.options = options
        self.device = device
        self.directory = directory
        """The configuration file's folder, to which paths in the options are relative."""
        self.setup = Setup()
        self.job_account = Account()

    def capabilities(self) -> Capabilities:
        return Capabilities()

    def validate(self) -> None:  # noqa: B027 (optional hook)
        """Raise `DriverUnusable` for a missing extra or an unknown device. Quick, and touches no device."""

    def validate_reference(self, reference: Unit, setup: Setup) -> None:
        """Raise `InvalidUnit` if a policy's reference cannot serve its test. Touches no device."""
        if reference.circuit is None:
            return
        from hardware_drivers.circuits import read_unit

        circuit = read_unit(reference, setup.limits)
        if setup.kind.measures_infidelity:
            from hardware_drivers.protocols.cycle import check_design

            check_design(circuit)
        if setup.kind.needs_clifford:
            from hardware_drivers.protocols.clifford.convert import to_stim

            to_stim(circuit)

    def place_of(self, location: str | dict[str, Any]) -> str | dict[str, Any]:
        """One spelling for all the locations that name one place. Quick, and touches no device."""
        return location

    def warm_up(self) -> None:  # noqa: B027 (optional hook)
        """Import what is slow to import. A worker calls this once, outside the station's time-out."""

    def begin(self, setup: Setup) -> None:
        """Get ready for a batch. Raise `StationDown` if the equipment cannot be reached."""
        self.setup = setup

    @abstractmethod
    def load(self, unit: Unit) -> Loaded:
        """Prepare one unit, or raise `InvalidUnit` or `UnitUnavailable`."""

    def fit_units(self, units: Sequence[Loaded], trusted: Loaded | None = None) -> Sequence[Loaded]:
        """Called once all of a batch's units are loaded, so that one may take its shape from the others.

        `trusted` is the reference or the retained unit among them.
        """
        return units

    @abstractmethod
    def run(self, requests: Sequence[Request[Loaded]]) -> Iterable[Counts | Refusal]:
        """Answer each request, in order, with fresh shots. Both units of a pair have the same shape.

        Yield answers as they come: those yielded before an error are kept and not asked for again.
        """

    def probe(self, unit: Loaded, probes: Probes) -> "NDArray[np.bool_]":
        """Run one shot for each probe; True marks the outcome −1. Only fault location needs this."""
        raise StationError("this station cannot prepare and measure single qubits")

    def sample(self, unit: Loaded, probes: Probes) -> "NDArray[np.bool_]":
        """As `probe`, but with each qubit's own result: a row for each shot, a column for each qubit."""
        raise StationError("this station cannot report the results of single qubits")

    def count_photons(self, unit: Loaded, reference: Loaded, probes: PhotonProbes) -> "NDArray[np.int64]":
        """The clicks of each detector in each setting. Under `up-to-ports`, trim to `reference` first."""
        raise StationError("this station cannot send single photons")

    def list_sites(self) -> Sequence[tuple[int, ...]]:
        """The wires of every site for `Setup.design`, after `begin`. Only `qc-daemon screen` needs this."""
        raise StationError("this station cannot list its sites")

    def telling_input(self, good: Unit, failed: Unit) -> str | None:
        """After the verdicts, a phrase such as "on the input |01⟩ their outputs differ". Spends no shots."""
        return None

    def agree_in_outcomes(self, good: Unit, failed: Unit) -> bool:
        """After the verdicts, whether `compare: outcomes` would pass the failed unit. Spends no shots."""
        return False

    def end(self) -> None:  # noqa: B027 (optional hook)
        """Release the batch's units. Called after errors too."""

    def job_tariff(self, setup: Setup, width: int) -> Tariff:
        """How requests on units of this width are billed. Touches no device."""
        return Tariff()

    def settle_jobs(self) -> None:  # noqa: B027 (optional hook)
        """Cancel the open jobs of `job_account`, and record how each job with its tag ended.

        Called outside any batch, perhaps in another process than the one that sent the jobs.
        """


ENTRY_POINT_GROUP = "qc_daemon.drivers"


def driver_names() -> list[str]:
    """The drivers that are installed."""
    return sorted(entry_points(group=ENTRY_POINT_GROUP).names)


@cache
def find_driver(name: str) -> type[Station]:
    """Import the named driver, and no other."""
    matches = entry_points(group=ENTRY_POINT_GROUP, name=name)
    if not matches:
        raise DriverUnusable(f"unknown driver {name!r}; installed drivers: {', '.join(driver_names())}")
    try:
        driver = matches[name].load()
    except Exception as error:
        raise DriverUnusable(f"driver {name!r} cannot be imported: {error}") from error
    if not (isinstance(driver, type) and issubclass(driver, Station)):
        raise DriverUnusable(f"driver {name!r} is not a subclass of hardware_drivers.Station")
    return driver
