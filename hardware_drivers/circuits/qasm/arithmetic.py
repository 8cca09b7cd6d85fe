"""The values of expressions. Every number is a finite float or an integer of at most 64 bits."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from hardware_drivers.circuits.assembly import refusal
from hardware_drivers.circuits.qasm.values import (
    MACHINE_BITS,
    Bits,
    Number,
    Unclear,
    Unknown,
    Value,
    number_or_unknown,
)

Values = Mapping[str, Any]
"""What each variable holds: a `Value`, or the wires of a subroutine's qubits."""


class Operator(NamedTuple):
    """A function of the last values on the stack."""

    function: Callable[..., Value]
    operands: int
    sees_bits: bool = False
    """It takes bits and unknowns as they are. Other operators get numbers only."""


class Suffix(ABC):
    """What follows a value and holds expressions of its own."""

    @abstractmethod
    def after(self, value: Value, values: Values, line: int) -> Value:
        """The value with this suffix applied."""


Code = list[Value | str | Operator | Suffix]
"""An expression in postfix order, which needs no recursion however long it is. Strings are variables."""

Expression = Number | Code

_LARGEST_INTEGER = 2**MACHINE_BITS
_NOT_NUMBERS = (Bits, Unknown)


def evaluate(expression: Expression, values: Values, line: int) -> Value:
    """The value of an expression, which may be unknown."""
    if type(expression) is not list:
        return expression  # type: ignore[return-value]
    stack: list[Any] = []
    for step in expression:
        if type(step) is str:
            stack.append(values[step])
        elif type(step) is Operator:
            stack[-step.operands :] = [apply(step, stack[-step.operands :], line)]
        elif type(step) in (int, float) or not isinstance(step, Suffix):
            stack.append(step)
        else:
            stack[-1] = step.after(stack[-1], values, line)
    return stack[0]  # type: ignore[no-any-return]


def apply(operation: Operator, operands: list[Any], line: int) -> Value:
    """One step of an expression. Raises `InvalidUnit` if it has no value."""
    try:
        if not operation.sees_bits and (
            type(operands[0]) in _NOT_NUMBERS or type(operands[-1]) in _NOT_NUMBERS
        ):
            operands = [number_or_unknown(operand) for operand in operands]
            for operand in operands:
                if isinstance(operand, Unknown):
                    return operand
        result: Any = operation.function(*operands)
        if type(result) in _NOT_NUMBERS or -_LARGEST_INTEGER < result < _LARGEST_INTEGER:
            return result  # type: ignore[no-any-return]
        if not math.isfinite(result):
            raise OverflowError
    except ZeroDivisionError:
        raise refusal(line, "an expression divides by zero, so its value is not finite") from None
    except (OverflowError, ValueError):
        raise refusal(line, "the value of an expression is not a finite real number") from None
    except Unclear as error:
        raise refusal(line, str(error)) from None
    return float(result)


def number(expression: Expression, values: Values, line: int) -> Number:
    """The value of an expression on which the circuit depends, so that it must be known."""
    if not isinstance(expression, list):
        return expression
    value = evaluate(expression, values, line)
    if isinstance(value, (int, float)):
        return value
    if isinstance(value, Bits):
        value = apply(_AS_NUMBER, [value], line)
    if isinstance(value, Unknown):
        raise value.refusal(line)
    assert not isinstance(value, Bits)
    return value


def integer(expression: Expression, values: Values, line: int) -> int:
    """`number`, for an index, a size or a loop's bound."""
    value = number(expression, values, line)
    if value != int(value):
        raise refusal(line, f"an index, size or loop bound must be an integer, not {value}")
    return int(value)


def truth(value: Value) -> bool | Unknown:
    """A value as a condition."""
    plain = value.unsigned() if isinstance(value, Bits) else value
    return plain if isinstance(plain, Unknown) else bool(plain)


class ShortCircuit(Suffix):
    """`&& right` or `|| right`, which leaves `right` alone once the left side has decided."""

    def __init__(self, decided_by: bool, right: Expression) -> None:
        self._decided_by, self._right = decided_by, right

    def after(self, value: Value, values: Values, line: int) -> Value:
        """True, false or unknown."""
        left = truth(value)
        if isinstance(left, Unknown) or left == self._decided_by:
            return left
        return truth(evaluate(self._right, values, line))


_AS_NUMBER = Operator(lambda value: value, 1)
