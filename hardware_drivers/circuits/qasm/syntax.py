"""The parsed statements of a program. Names are already resolved; only variables are left to fill in."""

from dataclasses import dataclass
from typing import NamedTuple

from hardware_drivers.circuits.qasm.arithmetic import Expression
from hardware_drivers.circuits.qasm.casts import ValueType
from hardware_drivers.circuits.qasm.indices import Index, Operand
from hardware_drivers.circuits.qasm.library import Builtin


class Workload(NamedTuple):
    """What expanding something takes. Unless `exact`, it depends on variables and this is its least."""

    gates: int = 0
    passes: int = 0
    steps: int = 0
    exact: bool = True
    jumps: bool = False
    """It may leave its block early, so that what follows need not run."""


class DefinedGate(NamedTuple):
    """A gate that the file defines. An opaque one has no body."""

    qubits: int
    param_names: tuple[str, ...]
    body: "tuple[Statement, ...] | None"
    cost: Workload
    depth: int
    ignores_params: bool = False

    @property
    def params(self) -> int:
        """How many parameters it takes."""
        return len(self.param_names)


class Call(NamedTuple):
    """A gate, applied with its modifiers."""

    gate: Builtin | DefinedGate
    args: tuple[Expression, ...]
    operands: tuple[Operand, ...]
    controls: tuple[bool, ...]
    powers: tuple[Expression, ...]
    """Innermost first; `inv` is −1. Controls commute with powers, so their places do not matter."""
    line: int
    tokens: int


class Event(NamedTuple):
    """A reset, or a barrier or delay ("idle")."""

    kind: str
    operands: tuple[Operand, ...]
    line: int
    tokens: int


GLOBAL = ":"
"""Starts the slot of a global variable, so that a local one may have the same name."""


class Target(NamedTuple):
    """A variable, or some of its bits, as the place for a value."""

    slot: str
    """Its key among the values."""
    name: str
    type: ValueType
    part: Index | None = None

    @property
    def is_global(self) -> bool:
        """Whether the variable is declared outside every block."""
        return self.slot[0] == GLOBAL


class Measure(NamedTuple):
    """A measurement, and where its result goes."""

    qubits: Operand
    target: Target | None
    line: int
    tokens: int
    lines: tuple[int, ...] = ()
    """The line of each qubit, where it stands for a run of statements."""


class Loop(NamedTuple):
    """A `for` over a range, a set, or the bits of a register."""

    variable: str
    type: ValueType | None
    """The type that each value is cast to, where that matters."""
    values: Index
    body: "tuple[Statement, ...]"
    line: int
    tokens: int


class While(NamedTuple):
    """A `while`. The subroutines that its condition calls run `before` each test."""

    before: "tuple[Statement, ...]"
    condition: Expression
    body: "tuple[Statement, ...]"
    line: int
    tokens: int


class Branch(NamedTuple):
    """An `if`."""

    condition: Expression
    then: "tuple[Statement, ...]"
    otherwise: "tuple[Statement, ...]"
    line: int
    tokens: int


class Assignment(NamedTuple):
    """A variable's first value if it `declares` it, or else a new one."""

    target: Target
    value: Expression
    declares: bool
    line: int
    tokens: int


class Alias(NamedTuple):
    """A `let` inside a block."""

    name: str
    parts: tuple[Operand, ...]
    line: int
    tokens: int


class Jump(NamedTuple):
    """`break`, `continue` or `return`."""

    kind: str
    line: int
    tokens: int


class Parameter(NamedTuple):
    """A parameter of a subroutine. Its type's kind may be "qubit"."""

    name: str
    type: ValueType


@dataclass(eq=False)
class Subroutine:
    """A `def`. It exists before its body does, since the body may call it."""

    name: str
    params: tuple[Parameter, ...]
    returns: ValueType | None
    body: "tuple[Statement, ...]" = ()


RETURNED = "return"
"""The slot in which a subroutine leaves its value."""


class Invocation(NamedTuple):
    """A call of a subroutine. One in an expression runs first, and leaves its value in the slot `result`."""

    subroutine: Subroutine
    values: tuple[Expression, ...]
    qubits: tuple[Operand, ...]
    result: str
    line: int
    tokens: int


Statement = Call | Event | Measure | Loop | While | Branch | Assignment | Alias | Jump | Invocation
