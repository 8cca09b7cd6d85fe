"""The driver's `options`, as written in YAML."""

import re
from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import ConfigDict, Field, JsonValue, field_validator, model_validator

from hardware_drivers.station import StationOptions
from hardware_drivers.text.quantities import Rate

Count = Annotated[int, Field(ge=1, strict=True)]
Wire = Annotated[int, Field(ge=0, lt=100_000, strict=True)]

_SECRET_NAME = re.compile(r"token|secret|passw|credential|api.?key|access.?key|private.?key|auth", re.I)
_SET_BY_DRIVER = (
    "wires", "shots", "seed", "seed_simulator", "noise_model", "mcmc",
    "optimization_level", "initial_layout",
)  # fmt: skip


class CredentialSource(StationOptions):
    """Where a credential is kept."""

    env: str | None = Field(None, pattern=r"^[A-Za-z_][A-Za-z0-9_]*$")
    file: str | None = Field(None, min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _one_place(cls, value: object) -> object:
        if not isinstance(value, dict) or sum(value.get(key) is not None for key in ("env", "file")) != 1:
            raise ValueError("a credential is never written here: give {env: NAME} or {file: PATH}")
        return value


class Noise(StationOptions):
    """Errors added on a local simulator. After a gate, each of its qubits suffers X, Y or Z at that rate."""

    one_qubit: Rate = Field(0.0, ge=0, le=0.75)
    two_qubit: Rate = Field(0.0, ge=0, le=0.75)
    readout: Rate = Field(0.0, ge=0, le=0.5)
    coherent: float = Field(0.0, ge=-1, le=1, strict=True)
    """Radians by which every gate turns too far: about Z after a phase, ZZ after two qubits, or else X."""


class Price(StationOptions):
    """What the device bills, in any one currency."""

    circuit: float = Field(0.0, ge=0, le=10_000, strict=True)
    shot: float = Field(0.0, ge=0, le=10_000, strict=True)
    job: float = Field(0.0, ge=0, le=10_000, strict=True)

    def of(self, circuits: int, shots: int) -> float:
        """The price of a job."""
        return self.job + circuits * self.circuit + shots * self.shot


class SocketWires(StationOptions):
    """The physical wires of the two units, qubit 0 first, and of the test's further qubits."""

    a: tuple[Wire, ...] = Field(min_length=1)
    b: tuple[Wire, ...] = ()
    helpers: tuple[Wire, ...] = ()

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        wires = self.a + self.b + self.helpers
        if len(set(wires)) != len(wires):
            raise ValueError("a physical wire is named twice")
        return self

    def place(self, unit_width: int, wires: int) -> tuple[int, ...] | None:
        """The physical wire for each wire of a program, or None if there are too few."""
        needed = (unit_width, min(unit_width, wires - unit_width), max(0, wires - 2 * unit_width))
        placed = self.a[: needed[0]] + self.b[: needed[1]] + self.helpers[: needed[2]]
        return placed if len(placed) == wires else None


class PennyLaneOptions(StationOptions):
    """The options of a `pennylane` station."""

    model_config = ConfigDict(hide_input_in_errors=True)

    backend: str | None = Field(None, min_length=1)
    arguments: dict[str, JsonValue] = Field(default_factory=dict)
    """Plain data for the device's constructor."""
    credentials: dict[str, CredentialSource] = Field(default_factory=dict)
    """Further arguments, whose values are secret."""
    noise: Noise | None = None
    wires: SocketWires | None = None
    couplers: tuple[tuple[Wire, Wire], ...] | None = Field(None, min_length=1)
    """The pairs of wires that can share a gate, for a device that does not publish them."""
    max_wires: Count | None = None
    min_shots: Count = 1
    max_shots: Count | None = None
    max_circuits: Count | None = None
    max_job_shots: Count | None = None
    price: Price = Price()
    sensitivity: Rate | None = Field(None, gt=0, le=1)
    """The least share of a fault's expected extra fires that the device shows."""
    shots_per_twirl: Count = 8
    """The most shots of an echo that share one random circuit, unless the device runs no fewer."""
    fuse: bool = True
    keeps_boundaries: bool | None = None
    """Nothing on the way to the device cancels gates across a unit's edge."""

    @field_validator("arguments")
    @classmethod
    def _no_secrets(cls, arguments: dict[str, JsonValue]) -> dict[str, JsonValue]:
        for name in _names(arguments):
            if _SECRET_NAME.search(name):
                raise ValueError(f"{name!r} looks secret: put it under 'credentials', as {{env: NAME}}")
            if name in _SET_BY_DRIVER:
                raise ValueError(f"{name!r} is set by the driver and cannot be an argument")
        return arguments

    @field_validator("couplers")
    @classmethod
    def _two_ends(cls, couplers: tuple[tuple[int, int], ...] | None) -> tuple[tuple[int, int], ...] | None:
        for a, b in couplers or ():
            if a == b:
                raise ValueError(f"a coupler joins two wires, and [{a}, {b}] names one")
        return couplers

    @model_validator(mode="after")
    def _shots_fit(self) -> Self:
        if any(most is not None and most < self.min_shots for most in (self.max_shots, self.max_job_shots)):
            raise ValueError("min_shots is above max_shots or max_job_shots")
        return self


def _names(value: JsonValue) -> Iterator[str]:
    if isinstance(value, dict):
        yield from value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from _names(item)
