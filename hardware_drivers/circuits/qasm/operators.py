"""The operators, functions and constants that an expression may use."""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from hardware_drivers.circuits.qasm import bitwise
from hardware_drivers.circuits.qasm.arithmetic import Operator
from hardware_drivers.circuits.qasm.values import Angle, Number, Unclear, Value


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
