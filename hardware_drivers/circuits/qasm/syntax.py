"""The parsed statements of a program. Names are already resolved; only variables are left to fill in."""

from collections.abc import Sequence
from typing import NamedTuple

from hardware_drivers.circuits.assembly import refusal
from hardware_drivers.circuits.qasm.arithmetic import Expression, Number, Values, evaluate, integer
from hardware_drivers.circuits.qasm.library import Builtin


class Workload(NamedTuple):
    """What expanding something takes. Unless `exact`, it depends on variables and this is its least."""

    gates: int = 0
    passes: int = 0
    steps: int = 0
    exact: bool = True


class Span(NamedTuple):
    """`start:step:stop`, with both ends included."""

    start: Expression
    step: Expression
    stop: Expression


class IndexSet(NamedTuple):
    """`{a, b, ...}`."""

    items: tuple[Expression, ...]


class RegisterPart(NamedTuple):
    """Part of a register."""

    name: str
    wires: Sequence[int]
    part: Expression | Span | IndexSet


Operand = int | RegisterPart | Sequence[int]
"""One wire, part of a register, or all of one. Inside a gate's body, the position of one of its qubits."""


class Definition(NamedTuple):
    """A gate that the file defines. An opaque one has no body."""

    qubits: int
    param_names: tuple[str, ...]
    body: "tuple[Statement, ...] | None"
    cost: Workload
    depth: int
    ignores_params: bool = False

    @property
    def params(self) -> int:
        return len(self.param_names)


class Call(NamedTuple):
    gate: Builtin | Definition
    args: tuple[Expression, ...]
    operands: tuple[Operand, ...]
    controls: tuple[bool, ...]
    powers: tuple[Expression, ...]
    """Innermost first; `inv` is −1. Controls commute with powers, so their places do not matter."""
    line: int
    tokens: int


class Event(NamedTuple):
    """A measurement, a reset, or a barrier or delay ("idle")."""

    kind: str
    operands: tuple[Operand, ...]
    """For a measurement, the qubits and then the bits, if any."""
    line: int
    tokens: int


class Loop(NamedTuple):
    variable: str
    values: Span | IndexSet
    body: "tuple[Statement, ...]"
    line: int
    tokens: int


class Branch(NamedTuple):
    """An `if` on constants and loop variables."""

    condition: Expression
    then: "tuple[Statement, ...]"
    otherwise: "tuple[Statement, ...]"
    line: int
    tokens: int


class Local(NamedTuple):
    """A value that is declared inside a block."""

    name: str
    value: Expression
    line: int
    tokens: int


Statement = Call | Event | Loop | Branch | Local


def is_constant(values: Span | IndexSet) -> bool:
    return not any(isinstance(item, list) for item in (values if isinstance(values, Span) else values.items))


def members(values: Span | IndexSet, variables: Values, line: int) -> Sequence[Number]:
    if isinstance(values, IndexSet):
        return [evaluate(item, variables, line) for item in values.items]
    return _inclusive(*(integer(part, variables, line) for part in values), line=line)


def length(values: Sequence[Number]) -> int:
    """`len`, which fails on a range of 2⁶³ members or more."""
    return (
        (values[-1] - values[0]) // values.step + 1 if isinstance(values, range) and values else len(values)
    )


def resolve(operand: Operand, variables: Values, line: int) -> int | Sequence[int]:
    """The wire or wires that an operand stands for."""
    if not isinstance(operand, RegisterPart):
        return operand
    index = operand.part
    if isinstance(index, IndexSet):
        return [operand.wires[_position(operand, item, variables, line)] for item in index.items]
    if isinstance(index, Span):
        start, stop = (_position(operand, end, variables, line) for end in (index.start, index.stop))
        places = _inclusive(start, integer(index.step, variables, line), stop, line=line)
        if not places:
            raise refusal(line, f"this range of {operand.name} is empty")
        return operand.wires[start :: places.step][: len(places)]
    return operand.wires[_position(operand, index, variables, line)]


def as_sequence(wires: int | Sequence[int]) -> Sequence[int]:
    return (wires,) if isinstance(wires, int) else wires


def _position(selection: RegisterPart, index: Expression, variables: Values, line: int) -> int:
    position, size = integer(index, variables, line), len(selection.wires)
    if not -size <= position < size:
        raise refusal(line, f"index {position} is out of range for {selection.name}, of size {size}")
    return position % size


def _inclusive(start: int, step: int, stop: int, *, line: int) -> range:
    if not step:
        raise refusal(line, "the step of a range cannot be 0")
    return range(start, stop + (1 if step > 0 else -1), step)
