"""A reference as a list of steps, with every change that could explain how a unit differs from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Gate
from hardware_drivers.circuits.gates import Matrix
from qc_daemon.diagnosis.result import LocatedFault

T = TypeVar("T")
Indices = NDArray[np.intp]
Reals = NDArray[np.float64]

Role = Literal["angle", "fixed", "added angle", "added gate", "port"]
"""A part's angle is off; a part is missing or replaced; something is added; or a port is not trimmed."""

# What a change must gain in log likelihood to draw level with another. The plainer account wins a tie.
MISSING, WRONG_ANGLE, REPLACED, LOSS, OVERDRIVEN, ADDED_GATE, ADDED_ANGLE = 0.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0


class Step(NamedTuple):
    """A small matrix on some of a state's amplitudes."""

    rows: Indices
    """The matrix multiplies each column of these indices."""
    matrix: Matrix


class Change(NamedTuple):
    """A matrix that the unit may apply and the reference does not."""

    role: Role
    after: int
    """It acts after this many of the reference's steps."""
    wires: tuple[int, ...]
    matrix: Callable[[float], Matrix]
    """By its size. A change that has a size is the identity at 0, and the others ignore it."""
    cost: float = 0.0
    fault: LocatedFault | None = None
    """How to report it, apart from its size."""
    period: float = math.tau
    """The size at which it comes full circle. Infinite for a loss, whose transmission is exp(−size)."""
    spread: tuple[float, ...] = ()
    """For each pattern of process spread that the catalogue knows, this angle's part in it."""
    gates: Callable[[float], list[Gate]] | None = None
    """In a circuit, by its size: the gates that it adds, or that stand in for the reference's own."""
    error: float | None = None
    """Of a missing part that has one angle: that angle's error."""

    @property
    def has_size(self) -> bool:
        """Whether it is a family of matrices, and not a single one."""
        return self.role not in ("fixed", "added gate")

    @property
    def is_added(self) -> bool:
        """Whether it is no part of the reference."""
        return self.role in ("added angle", "added gate")

    def is_gain(self, size: float) -> bool:
        """Whether it is a loss that would have to amplify."""
        return math.isinf(self.period) and size < 0


@dataclass(slots=True)
class Catalogue:
    """Changes are named by their index, and those with the same `after` act in that order."""

    dimension: int
    rows_of: Callable[[tuple[int, ...]], Indices]
    """`Step.rows` for a matrix on these qubits or modes."""
    steps: list[Step] = field(default_factory=list)
    wires: list[tuple[int, ...]] = field(default_factory=list)
    """Those of each step."""
    changes: list[Change] = field(default_factory=list)

    def add_step(self, wires: tuple[int, ...], matrix: Matrix) -> None:
        """Append a gate or an element of the reference."""
        self.steps.append(Step(self.rows_of(wires), matrix))
        self.wires.append(wires)

    def with_role(self, *roles: Role) -> Indices:
        """The changes that have one of these roles."""
        return np.flatnonzero([change.role in roles for change in self.changes])

    def next_on(self, wires: tuple[int, ...], after: int) -> int:
        """The first step from `after` on that touches one of the wires, or the number of steps."""
        later = (at for at in range(after, len(self.wires)) if not set(wires).isdisjoint(self.wires[at]))
        return next(later, len(self.wires))


def constant(value: T) -> Callable[[float], T]:
    """`Change.matrix` or `Change.gates` for a change that has no size."""
    return lambda _: value
