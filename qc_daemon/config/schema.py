"""The whole configuration file."""

import secrets
import ssl
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, model_validator

from hardware_drivers.kinds import Test
from hardware_drivers.station import Capabilities, Setup, Station, find_driver
from hardware_drivers.units import CircuitLimits, Unit
from qc_daemon.config.access import Intake, MetricsConfig, Right
from qc_daemon.config.files import KeyPair
from qc_daemon.config.policy import Policy
from qc_daemon.config.values import Count, Duration, FilePath, Name, Retention, Section, Size
from qc_daemon.judging.planning.request_size import usual_request_shots

Positive = Annotated[Count, Field(ge=1)]
SEED_BITS = 53  # so that every JSON reader keeps a seed exact
_CIRCUIT = CircuitLimits()
# The share of a policy's risks that a station's estimates may use up.
_STATION_SHARE = 0.01


class StationConfig(Section):
    """One entry of `stations`, and the driver that it builds."""

    driver: str = "simulator"
    device: str | None = None
    options: Annotated[dict[str, Any], BeforeValidator(lambda value: {} if value is None else value)] = Field(
        default={}
    )
    timeout: Annotated[Duration, Field(gt=0)] = 600.0
    """The longest wait for one answer from the driver."""
    retries: Annotated[Count, Field(ge=0, le=100)] = 3
    backoff: Annotated[Duration, Field(ge=0)] = 1.0
    concurrency: Annotated[Count, Field(ge=1)] | None = None
    _directory: Path = PrivateAttr(default=Path())

    @model_validator(mode="before")
    @classmethod
    def _a_device_implies_pennylane(cls, value: Any) -> Any:
        return {"driver": "pennylane", **value} if isinstance(value, dict) and value.get("device") else value

    @model_validator(mode="after")
    def _remember_directory(self, info: ValidationInfo) -> "StationConfig":
        self._directory = (info.context or {}).get("directory", self._directory)
        return self

    @property
    def directory(self) -> Path:
        """The configuration file's folder."""
        return self._directory

    def build(self) -> Station:
        driver = find_driver(self.driver)
        return driver(driver.Options.model_validate(self.options), self.device, self._directory)

    def identity(self) -> str:
        """Equal for settings that build the same station."""
        return self.model_dump_json(include={"driver", "device", "options"})

    def pause_before(self, retry: int) -> float:
        """Seconds to wait before the given retry, counted from 1."""
        return min(self.backoff * 2.0 ** min(retry - 1, 20), max(self.backoff, 60.0))


class Limits(Section):
    """Bounds on what one message, one unit or the ledger may take."""

    message_size: Annotated[Size, Field(ge=1024, le=2**29)] = 16 * 2**20
    text_length: Positive = 256
    location_size: Positive = 4096
    queue_units: Positive = 1_000_000
    ledger_size: Size | None = None
    min_free_disk: Size = 100 * 10**6
    read_time: Annotated[Duration, Field(gt=0)] = 60.0
    qubits: Positive = _CIRCUIT.qubits
    gates: Positive = _CIRCUIT.gates
    nesting: Annotated[Positive, Field(le=128)] = _CIRCUIT.nesting
    loop_passes: Positive = _CIRCUIT.loop_passes
    modes: Positive = _CIRCUIT.modes

    def for_circuits(self) -> CircuitLimits:
        return CircuitLimits(**{limit.name: getattr(self, limit.name) for limit in fields(CircuitLimits)})


class ClusterTls(Section):
    """The files with which the daemon proves itself to a cluster."""

    ca: FilePath
    cert: FilePath
    key: FilePath


class Cluster(Section):
    """The Dask scheduler whose workers run the batches."""

    scheduler: str
    tls: ClusterTls | None = None


@dataclass(frozen=True, slots=True)
class Principal:
    """An admitted client."""

    name: str
    rights: frozenset[Right]


@dataclass
class Resolved:
    """What loading read from other files and from drivers, fixed from then on."""

    digest: str = ""
    references: dict[str, Unit] = field(default_factory=dict)
    capabilities: dict[str, Capabilities] = field(default_factory=dict)
    server_key: KeyPair | None = None
    principals: dict[bytes, Principal] = field(default_factory=dict)
    token_holders: dict[str, Principal] = field(default_factory=dict)
    """By the hash of the token."""
    tls: ssl.SSLContext | None = None


class Config(Section):
    """The top level of the file."""

    intake: Intake = Intake()
    metrics: MetricsConfig = MetricsConfig()
    ledger: Annotated[FilePath, Field(validate_default=True)] = Path("qc.db")
    retention: Retention | None = None
    workers: Annotated[Count, Field(ge=1, le=1024)] = 2
    stop_timeout: Annotated[Duration, Field(ge=0)] = 20.0
    seed: Annotated[int, Field(ge=0)] | None = None
    cluster: Cluster | None = None
    limits: Limits = Limits()
    stations: dict[Name, StationConfig] = Field(default={"simulator": StationConfig()}, min_length=1)
    products: Annotated[dict[Name, Policy], Field(min_length=1)]
    _resolved: Resolved = PrivateAttr(default_factory=Resolved)

    @property
    def resolved(self) -> Resolved:
        return self._resolved

    def setup(self, product: str, seed: int = 0, test: Test | None = None) -> Setup:
        """What the product's station is told at the start of a batch, of the policy's test or another."""
        policy = self.products[product]
        return Setup(
            test=test or policy.test,
            form=policy.form if test in (None, policy.test) else None,
            seed=seed,
            fault_distance=policy.fault.distance,
            fault_tolerance=policy.fault.tolerance,
            compare=policy.compare,
            infer_layouts=policy.infer_layouts,
            trusts_a_vote=policy.reference is None,
            design=self.resolved.references.get(product),
            limits=self.limits.for_circuits(),
            fault_qubits=policy.fault.qubits,
            risk=_STATION_SHARE * min(policy.risk.escape, policy.risk.overkill),
            request_shots=usual_request_shots(policy.rule()),
            together=policy.sites.together,
        )

    def seed_or_random(self, given: int | None) -> int:
        """The seed of the command line, else that of the file, else a fresh one."""
        return next(seed for seed in (given, self.seed, secrets.randbits(SEED_BITS)) if seed is not None)

    def concurrency(self, station: str) -> int:
        """How many batches the station may run at once."""
        bounds = self.stations[station].concurrency, self.resolved.capabilities[station].concurrency
        return min([self.workers, *(bound for bound in bounds if bound)])
