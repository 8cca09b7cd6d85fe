"""The values of expressions. Every number is a finite float or an integer of at most 64 bits."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from hardware_drivers.circuits.assembly import refusal
from hardware_drivers.circuits.qasm import bitwise
from hardware_drivers.circuits.qasm.values import (
    MACHINE_BITS,
    Angle,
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


def _power(base: Number, exponent: Number) -> Number:
    if isinstance(base, int) and isinstance(exponent, int) and 0 <= exponent <= 64:
        return int(base**exponent)
    return math.pow(base, exponent)


def _truncating_divide(a: Number, b: Number) -> Number:
    if isinstance(a, int) and isinstance(b, int):
        return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)
    return a / b


def _remainder(a: Number, b: Number) -> Number:
    if isinstance(a, int) and isinstance(b, int):
        return a - b * _truncating_divide(a, b)
    return math.fmod(a, b)


def _careful_divide(a: Number, b: Number) -> Number:
    if isinstance(a, int) and isinstance(b, int) and a % b:
        raise Unclear(
            f"{a}/{b} divides integers, which some OpenQASM 3 tools round and some do not; "
            f"write {a}.0/{b}, or int({a}.0/{b}) to round"
        )
    return a / b


def _careful_caret(a: Value, b: Value) -> Value:
    if not (isinstance(a, int | float) and isinstance(b, int | float)) or isinstance(a, Angle):
        return bitwise.combine(operator.xor, a, b)
    raise Unclear("'^' is exclusive-or in OpenQASM 3; write '**' for a power")


class Infix(NamedTuple):
    """A binary operator, with how tightly it binds to its left and to its right."""

    operation: Operator
    left: int
    right: int


def _infix(function: Callable[..., Value], level: int, *, sees_bits: bool = False) -> Infix:
    return Infix(Operator(function, 2, sees_bits), level, level + 1)


PREFIX_LEVEL = 11
PREFIX = {
    "-": Operator(operator.neg, 1),
    "+": Operator(lambda value: value, 1),
    "!": Operator(bitwise.negate, 1, sees_bits=True),
    "~": Operator(bitwise.invert, 1, sees_bits=True),
}

_POWER = Infix(Operator(_power, 2), 12, PREFIX_LEVEL)
_COMMON = {
    "+": _infix(operator.add, 9),
    "-": _infix(operator.sub, 9),
    "*": _infix(operator.mul, 10),
    "**": _POWER,
}

# Which operators an expression may use, and what "/" and "^" mean, depends on where it stands.
QASM2_OPERATORS = _COMMON | {"/": _infix(operator.truediv, 10), "^": _POWER}
INTEGER_OPERATORS = _COMMON | {
    "||": _infix(lambda a, b: bool(a or b), 1),
    "&&": _infix(lambda a, b: bool(a and b), 2),
    "|": _infix(partial(bitwise.combine, operator.or_), 3, sees_bits=True),
    "^": _infix(partial(bitwise.combine, operator.xor), 4, sees_bits=True),
    "&": _infix(partial(bitwise.combine, operator.and_), 5, sees_bits=True),
    "==": _infix(operator.eq, 6),
    "!=": _infix(operator.ne, 6),
    "<": _infix(operator.lt, 7),
    "<=": _infix(operator.le, 7),
    ">": _infix(operator.gt, 7),
    ">=": _infix(operator.ge, 7),
    "<<": _infix(partial(bitwise.shift, operator.lshift), 8, sees_bits=True),
    ">>": _infix(partial(bitwise.shift, operator.rshift), 8, sees_bits=True),
    "/": _infix(_truncating_divide, 10),
    "%": _infix(_remainder, 10),
}
ANGLE_OPERATORS = INTEGER_OPERATORS | {
    "/": _infix(_careful_divide, 10),
    "^": _infix(_careful_caret, 4, sees_bits=True),
}
EXPONENT_OPERATORS = ANGLE_OPERATORS | {"/": _infix(operator.truediv, 10)}

CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e}

FUNCTIONS = {
    **{name: Operator(getattr(math, name), 1) for name in ("sin", "cos", "tan", "exp", "log", "sqrt")},
    **{
        prefix + name: Operator(getattr(math, f"a{name}"), 1)
        for prefix in ("a", "arc")
        for name in ("sin", "cos", "tan")
    },
    "ln": Operator(math.log, 1),
    "floor": Operator(lambda value: float(math.floor(value)), 1),
    "ceiling": Operator(lambda value: float(math.ceil(value)), 1),
    "mod": Operator(_remainder, 2),
    "pow": Operator(_power, 2),
    "popcount": Operator(bitwise.popcount, 1, sees_bits=True),
    "rotl": Operator(partial(bitwise.rotate, 1), 2, sees_bits=True),
    "rotr": Operator(partial(bitwise.rotate, -1), 2, sees_bits=True),
}
