"""Indices, ranges and sets, and the wires or bits that they pick."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from hardware_drivers.circuits.assembly import refusal
from hardware_drivers.circuits.qasm.arithmetic import (
    Expression,
    Operator,
    Suffix,
    Values,
    apply,
    evaluate,
    integer,
)
from hardware_drivers.circuits.qasm.bitwise import select
from hardware_drivers.circuits.qasm.values import Value


class Span(NamedTuple):
    """`start:step:stop`, with both ends included."""

    start: Expression
    step: Expression
    stop: Expression


class IndexSet(NamedTuple):
    """`{a, b, ...}`."""

    items: tuple[Expression, ...]


Index = Expression | Span | IndexSet


class RegisterPart(NamedTuple):
    """Part of a register, or all of one that a variable holds."""

    name: str
    wires: Sequence[int] | None
    """None for those of the variable `name`."""
    part: Index | None


Operand = int | RegisterPart | Sequence[int]
"""One wire, part of a register, or all of one. Inside a gate's body, the position of one of its qubits."""


class BitSelection(Suffix):
    """`[...]` after a variable of `size` bits."""

    def __init__(self, name: str, size: int, part: Index) -> None:
        self._bits = RegisterPart(name, range(size), part)

    def after(self, value: Value, values: Values, line: int) -> Value:
        """The chosen bits, as a register."""
        places = as_sequence(resolve(self._bits, values, line))
        return apply(Operator(partial(select, places=places), 1, True), [value], line)


def is_constant(values: Span | IndexSet) -> bool:
    """Whether no variable has a say in a range or a set."""
    return not any(isinstance(item, list) for item in (values if isinstance(values, Span) else values.items))


def members(values: Span | IndexSet, variables: Values, line: int) -> Sequence[Value]:
    """What a range or a set holds."""
    if isinstance(values, IndexSet):
        return [evaluate(item, variables, line) for item in values.items]
    return _inclusive(*(integer(part, variables, line) for part in values), line=line)


def length(values: Sequence[object]) -> int:
    """`len`, which fails on a range of 2⁶³ members or more."""
    return (
        (values[-1] - values[0]) // values.step + 1 if isinstance(values, range) and values else len(values)
    )


def resolve(operand: Operand, variables: Values, line: int) -> int | Sequence[int]:
    """The wire or wires that an operand stands for."""
    if not isinstance(operand, RegisterPart):
        return operand
    name, index = operand.name, operand.part
    wires: Sequence[int] = variables[name] if operand.wires is None else operand.wires
    if index is None:
        return wires
    if isinstance(wires, int):
        raise refusal(line, f"{name} is not a register, so it takes no index")
    if isinstance(index, IndexSet):
        return [wires[_position(name, wires, item, variables, line)] for item in index.items]
    if isinstance(index, Span):
        start, stop = (_position(name, wires, end, variables, line) for end in (index.start, index.stop))
        places = _inclusive(start, integer(index.step, variables, line), stop, line=line)
        if not places:
            raise refusal(line, f"this range of {name} is empty")
        return wires[start :: places.step][: len(places)]
    return wires[_position(name, wires, index, variables, line)]


def as_sequence(wires: int | Sequence[int]) -> Sequence[int]:
    """One wire as a register of one."""
    return (wires,) if isinstance(wires, int) else wires


def _position(name: str, wires: Sequence[int], index: Expression, variables: Values, line: int) -> int:
    position, size = index if type(index) is int else integer(index, variables, line), len(wires)
    if not -size <= position < size:
        raise refusal(line, f"index {position} is out of range for {name}, of size {size}")
    return position % size


def joined_wires(name: str, parts: Sequence[Operand], variables: Values, line: int) -> int | Sequence[int]:
    """The wires of an alias, which may hold none twice."""
    wires: dict[int, None] = {}
    for part in parts:
        found = resolve(part, variables, line)
        expected = len(wires) + len(as_sequence(found))
        wires.update(dict.fromkeys(as_sequence(found)))
        if len(wires) < expected:
            raise refusal(line, f"the alias {name} holds a qubit twice")
    return found if len(parts) == 1 else tuple(wires)


def _inclusive(start: int, step: int, stop: int, *, line: int) -> range:
    if not step:
        raise refusal(line, "the step of a range cannot be 0")
    return range(start, stop + (1 if step > 0 else -1), step)
