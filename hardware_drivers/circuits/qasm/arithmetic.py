"""The values of expressions. Every result is a finite float or an integer of at most 64 bits."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from hardware_drivers.circuits.assembly import refusal

Number = int | float
Values = Mapping[str, Number]


class Operator(NamedTuple):
    function: Callable[..., Number]
    operands: int


Code = list[Number | str | Operator]
"""An expression in postfix order, which needs no recursion however long it is. Strings are variables."""

Expression = Number | Code

_LARGEST_INTEGER = 2**64


class Unclear(Exception):
    """Tools disagree on an expression's value, so any choice could misread the circuit."""


def evaluate(expression: Expression, values: Values, line: int) -> Number:
    if not isinstance(expression, list):
        return expression
    stack: list[Number] = []
    for step in expression:
        if isinstance(step, Operator):
            stack[-step.operands :] = [apply(step, stack[-step.operands :], line)]
        else:
            stack.append(values[step] if isinstance(step, str) else step)
    return stack[0]


def apply(operation: Operator, operands: list[Any], line: int) -> Number:
    try:
        result = operation.function(*operands)
        if not math.isfinite(result):
            raise OverflowError
    except ZeroDivisionError:
        raise refusal(line, "an expression divides by zero, so its value is not finite") from None
    except (OverflowError, ValueError):
        raise refusal(line, "the value of an expression is not a finite real number") from None
    except TypeError:
        raise refusal(line, "bitwise operators need integers") from None
    except Unclear as error:
        raise refusal(line, str(error)) from None
    return result if abs(result) < _LARGEST_INTEGER else float(result)


def integer(expression: Expression, values: Values, line: int) -> int:
    value = evaluate(expression, values, line)
    if value != int(value):
        raise refusal(line, f"an index, size or loop bound must be an integer, not {value}")
    return int(value)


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


def _no_caret(a: Number, b: Number) -> Number:
    raise Unclear("'^' is exclusive-or in OpenQASM 3; write '**' for a power")


class Infix(NamedTuple):
    """A binary operator, with how tightly it binds to its left and to its right."""

    operation: Operator
    left: int
    right: int


def _infix(function: Callable[..., Number], level: int) -> Infix:
    return Infix(Operator(function, 2), level, level + 1)


PREFIX_LEVEL = 11
PREFIX = {
    "-": Operator(operator.neg, 1),
    "+": Operator(operator.pos, 1),
    "!": Operator(operator.not_, 1),
    "~": Operator(operator.invert, 1),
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
    "|": _infix(operator.or_, 3),
    "^": _infix(operator.xor, 4),
    "&": _infix(operator.and_, 5),
    "==": _infix(operator.eq, 6),
    "!=": _infix(operator.ne, 6),
    "<": _infix(operator.lt, 7),
    "<=": _infix(operator.le, 7),
    ">": _infix(operator.gt, 7),
    ">=": _infix(operator.ge, 7),
    "<<": _infix(lambda a, b: a << min(b, 2000), 8),  # any further is past the largest float
    ">>": _infix(operator.rshift, 8),
    "/": _infix(_truncating_divide, 10),
    "%": _infix(_remainder, 10),
}
ANGLE_OPERATORS = INTEGER_OPERATORS | {"/": _infix(_careful_divide, 10), "^": _infix(_no_caret, 4)}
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
}

TYPES = ("int", "uint", "float", "angle", "bool")


def conversion(kind: str, bits: int | None) -> Operator:
    """The cast to one of `TYPES`, of the given size or of the default one."""

    def convert(value: Number) -> Number:
        if kind == "bool":
            return bool(value)
        if kind == "float":
            return float(value)
        if kind == "angle":
            step = math.ldexp(math.tau, -min(bits or 64, 64))
            return (round(value % math.tau / step) * step if bits else value) % math.tau
        span = 1 << min(bits or 64, 64)
        lowest = 0 if kind == "uint" else -span // 2
        if not lowest <= int(value) < lowest + span:
            raise Unclear(f"{value} does not fit the type {kind}" + (f"[{bits}]" if bits else ""))
        return int(value)

    return Operator(convert, 1)
