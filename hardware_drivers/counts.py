"""All that crosses between a station and the vote: requests one way, counts the other."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING, Generic, Literal, TypeVar

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike, NDArray

LADDER_RUNGS = 8
"""The most entries in `Request.depths`. With fewer, some faults would nearly vanish at all of them."""

Compare = Literal["unitary", "outcomes", "up-to-ports"]
"""What two units must share to count as equal."""

Together = Literal["alone", "spaced", "dense"]
"""Which sites may run in one circuit: none, those that no coupler joins, or all that share no qubit."""

WIDEST_RETURN = 2
"""Qubits. One more pass through a design of this width takes any of its states back to a bit string."""

Subject = TypeVar("Subject")
Other = TypeVar("Other")


@dataclass(frozen=True, slots=True)
class Request(Generic[Subject]):
    """Run the batch's test on a pair. In `inverse`, `clifford` and `cycle`, `a` is the reference.

    With `control`, the station adds a large fault of its own to `b`, so that the pair must fire.
    """

    a: Subject
    b: Subject
    shots: int
    control: bool = False
    depths: tuple[int, ...] = (1,)
    """In `echo` and `cycle`, how often a shot repeats its units. Each shot draws one entry, uniformly."""
    remount: bool = False
    """The pair has run before, and this is meant as a new mounting: if it is still in place, take it off."""
    target: int | None = None
    """With `Capabilities.returns`, the bit string at which a cycle must end. Bit i is the unit's qubit i."""
    circuit: int | None = None
    """Consecutive requests with one number here are for sites that share a circuit, and so its shots."""


def readdressed(request: Request[Subject], a: Other, b: Other, shots: int) -> Request[Other]:
    """The same request under another name of each unit, for all or some of its shots."""
    return Request(
        a, b, shots, request.control, request.depths, request.remount, request.target, request.circuit
    )


def by_circuit(requests: Iterable[Request[Subject]]) -> Iterator[list[Request[Subject]]]:
    """The requests of each circuit in turn."""
    runs = groupby(requests, lambda request: object() if request.circuit is None else request.circuit)
    return (list(shared) for _, shared in runs)


@dataclass(frozen=True, slots=True)
class Counts:
    """How many of a request's shots showed a difference."""

    shots: int
    fires: int
    method: str = ""
    """How the station ran the pair, for the ledger: a test form or a simulation method."""
    discarded: int = 0
    """Further attempts that gave no usable shot, such as those that lost a photon."""
    uses: int = 0
    """How often the two units ran in these shots, if a shot runs a unit more than once."""
    outcomes: tuple[int, ...] = ()
    """For a request with a `target`, the shots that ended at each bit string. Those that missed it fired."""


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
class Seat:
    """Where a site lies on its chip, and so which others can share its circuits."""

    wires: tuple[int, ...]
    neighbours: tuple[tuple[int, ...], ...] = ()
    """The sites that run whenever this one does."""
    nearby: frozenset[int] | None = None
    """The qubits that a coupler joins to its own. None if it must run alone."""
    colour: int | None = None
    """All sites of one colour can run at once."""
    published: float | None = None
    """The process infidelity of one pass that the device's own calibration implies."""
    remark: str = ""
    """A sentence for its verdict, where a pass runs something else than the design seems to say."""

    @property
    def running(self) -> frozenset[int]:
        """The qubits that its circuits use."""
        return frozenset(self.wires).union(*self.neighbours)


@dataclass(frozen=True, slots=True)
class Shape:
    """The size of a unit, which is all that the vote may know of it."""

    width: int
    kind: Literal["qubits", "modes"] = "qubits"

    def __str__(self) -> str:
        return f"{self.width} {self.kind.removesuffix('s') if self.width == 1 else self.kind}"


@dataclass(frozen=True, slots=True, eq=False)
class Probes:
    """What `Station.probe` is asked to run: product states in, and one-qubit measurements out.

    Each array has one row for each shot and one column for each qubit. 1, 2 and 3 stand for X, Y and Z.
    A shot's outcome is the product of the ±1 results of its measured qubits, and +1 if there are none.
    """

    prepare: "NDArray[np.uint8]"
    """Each qubit starts in an eigenstate of this Pauli."""
    negative: "NDArray[np.bool_]"
    """The eigenvalue of that state is −1."""
    measure: "NDArray[np.uint8]"
    """After the unit, the qubit is measured in this basis; 0 leaves it out."""

    def __len__(self) -> int:
        return len(self.prepare)

    def outcomes(self, bits: "ArrayLike") -> "NDArray[np.bool_]":
        """What `Station.probe` returns, given each qubit's result (1 for −1), measured or not."""
        odd: NDArray[np.bool_] = ((self.measure != 0) * bits).sum(axis=-1) % 2 == 1
        return odd


@dataclass(frozen=True, slots=True, eq=False)
class PhotonProbes:
    """What `Station.count_photons` is asked to run. Each array has one row for each setting of the stand."""

    prepare: "NDArray[np.complex128]"
    """The amplitude of one photon at each input port."""
    analyse: "NDArray[np.complex128]"
    """The unitary between the output ports (columns) and the detectors (rows)."""
    shots: "NDArray[np.int64]"
    """The photons to detect. Lost ones do not count."""
