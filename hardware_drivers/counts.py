"""All that crosses between a station and the vote: requests one way, counts the other."""

from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

Test = Literal["choi", "controlled", "inverse", "clifford"]
TESTS: tuple[Test, ...] = ("choi", "controlled", "inverse", "clifford")

Subject = TypeVar("Subject")


@dataclass(frozen=True, slots=True)
class Request(Generic[Subject]):
    """Run the batch's test on a pair. In `inverse` and `clifford`, `a` is the reference.

    With `control`, the station adds a large fault of its own to `b`, so that the pair must fire.
    """

    a: Subject
    b: Subject
    shots: int
    control: bool = False


@dataclass(frozen=True, slots=True)
class Counts:
    """How many of a request's shots showed a difference."""

    shots: int
    fires: int
    method: str = ""
    """How the station ran the pair, for the ledger: a test form or a simulation method."""
    discarded: int = 0
    """Further attempts that gave no usable shot, such as those that lost a photon."""


@dataclass(frozen=True, slots=True)
class Refusal:
    """The station cannot run this one pair. The other requests of the round stand."""

    reason: str


@dataclass(frozen=True, slots=True)
class Response:
    """How a station's noiseless fire rate relates to the test's formula, for units of one width."""

    low: float = 1.0
    """A pair fires at no less than this multiple of the formula's rate."""
    high: float = 1.0
    """A pair fires at no more than this multiple."""
    risk: float = 0.0
    """The chance, for one unit, that a rate falls outside those limits. Only estimates have one."""
    control: float = 0.5
    """The least rate at which two equal units fire under the positive control."""


@dataclass(frozen=True, slots=True)
class Shape:
    """The size of a unit, which is all that the vote may know of it."""

    width: int
    kind: Literal["qubits", "modes"] = "qubits"

    def __str__(self) -> str:
        return f"{self.width} {self.kind.removesuffix('s') if self.width == 1 else self.kind}"
