"""Parse expressions, working out at once all that does not depend on a variable."""

import math
import re
from collections.abc import Callable, Mapping

from hardware_drivers.circuits.qasm import arithmetic
from hardware_drivers.circuits.qasm.arithmetic import Code, Expression, Operator, ShortCircuit
from hardware_drivers.circuits.qasm.casts import TYPES, ValueType
from hardware_drivers.circuits.qasm.indices import BitSelection, Index, IndexSet, Span
from hardware_drivers.circuits.qasm.operators import (
    ANGLE_OPERATORS,
    EXPONENT_OPERATORS,
    FUNCTIONS,
    INTEGER_OPERATORS,
    PREFIX,
    PREFIX_LEVEL,
    QASM2_OPERATORS,
    Infix,
)
from hardware_drivers.circuits.qasm.scope import Scope
from hardware_drivers.circuits.qasm.syntax import Statement, Target
from hardware_drivers.circuits.qasm.tokens import Tokens
from hardware_drivers.circuits.qasm.values import Bits, Number, Unknown

Operators = Mapping[str, Infix]

_BIT_STRING = re.compile(r'"[01](?:_?[01])*+"')
_REGISTER_BITS = 100_000
"""The largest bit register, unless `limits.qubits` is larger."""
_AS_REAL = Operator(float, 1)


class Expressions:
    """Each method takes the tokens of what it names."""

    def __init__(self, tokens: Tokens, scope: Scope) -> None:
        self._tokens = tokens
        self._scope = scope
        self.invoke: Callable[[str], str] | None = None
        """Parses the call of a subroutine into `before`, and gives the slot of its value."""
        self.before: list[Statement] = []
        """What must run before the expressions parsed so far can be evaluated."""
        self.widest = 0
        """The most bits in an operand of this statement. Each operator is counted as that much work."""
        self._in_size = False

    def angle(self) -> Expression:
        """A real number."""
        return self._whole(ANGLE_OPERATORS)

    def exponent(self) -> Expression:
        """The argument of `pow`."""
        return self._whole(EXPONENT_OPERATORS)

    def integer(self) -> Expression:
        """An index, a bound or a condition."""
        return self._whole(INTEGER_OPERATORS)

    def of_type(self, declared: ValueType) -> Expression:
        """A value, cast to a type."""
        code: Code = []
        self._climb(code, operators_for(declared), 0)
        self._cast(code, declared)
        return _simplest(code)

    def new_value(self, declared: ValueType, old: Code, symbol: str) -> Expression:
        """What follows `=`, or `+=` and its kind, given the code for the `old` value and the symbol."""
        code, operators = list(old), operators_for(declared)
        self._climb(code, operators, 0)
        if symbol:
            self._emit(code, operators[symbol].operation)
        return _simplest(code)

    def size(self, least: int = 1) -> int:
        """A constant, such as the size of a register."""
        outer, self._in_size = self._in_size, True
        expression, self._in_size = self.integer(), outer
        if isinstance(expression, list):
            raise self._tokens.error("a size must be a constant")
        size = arithmetic.integer(expression, {}, self._tokens.line)
        if size < least:
            raise self._tokens.error(f"a size must be at least {least}, not {size}")
        return size

    def type(self, kind: str) -> ValueType:
        """The type whose name has just been taken, with its size."""
        if not self._tokens.accept("["):
            return ValueType(kind)
        with self._tokens.nested():
            size = self.size(least=0 if kind in ("bit", "qubit") else 1)
        self._tokens.expect("]")
        if kind == "bit" and size > (most := max(self._scope.limits.qubits, _REGISTER_BITS)):
            raise self._tokens.error(f"a register of more than {most:,} bits")
        return ValueType(kind, size)

    def index(self, *, open_ends: bool = True) -> Index:
        """What follows `[`: one index, a set, or a range. In a register, a range may leave out its ends."""
        tokens = self._tokens
        index: Index
        if tokens.accept("{"):
            index = IndexSet(tuple(self.integer() for _ in tokens.until("}")))
            if not index.items:
                raise tokens.error("a set cannot be empty")
        else:
            index = self._range(open_ends)
        tokens.expect("]")
        return index

    def _range(self, open_ends: bool) -> Expression | Span:
        tokens = self._tokens
        parts: list[Expression | None] = []
        while not parts or (len(parts) < 3 and tokens.accept(":")):
            left_out = open_ends and (tokens.peek() == ":" or (parts and tokens.peek() == "]"))
            parts.append(None if left_out else self.integer())
        start, stop = parts[0], parts[-1]
        if len(parts) == 1 and start is not None:
            return start
        step = 1 if len(parts) == 2 or parts[1] is None else parts[1]
        if isinstance(step, list) and (start is None or stop is None):
            raise tokens.error("a range with a variable step needs both its ends")
        first, last = (-1, 0) if not isinstance(step, list) and step < 0 else (0, -1)
        return Span(first if start is None else start, step, last if stop is None else stop)

    def bits_of(self, variable: Target) -> Target:
        """A variable, with the index that follows its name if there is one."""
        tokens, (kind, size) = self._tokens, variable.type
        if not tokens.accept("["):
            self._weigh(variable.type.width if kind == "bit" else 0)
            return variable
        if kind not in ("int", "uint") and (kind not in ("bit", "angle") or size is None):
            raise tokens.error(f"{variable.name} is not a register, so it takes no index")
        if size and size > variable.type.width:
            raise tokens.error(f"{variable.name} has too many bits to take an index")
        with tokens.nested():
            part = self.index()
        if self._scope.version == 2 and not (isinstance(part, int) and part >= 0):
            raise tokens.error(f"the index of {variable.name} must be an integer, 0 or more")
        self._weigh(variable.type.width if isinstance(part, Span | IndexSet) else 1)
        return variable._replace(part=part)

    def _weigh(self, bits: int) -> None:
        self.widest = max(self.widest, bits)
        self._tokens.taken += bits

    def _whole(self, operators: Operators) -> Expression:
        code: Code = []
        self._climb(code, operators if self._scope.version == 3 else QASM2_OPERATORS, 0)
        return _simplest(code)

    def _climb(self, code: Code, operators: Operators, level: int) -> None:
        self._operand(code, operators)
        while (infix := operators.get(self._tokens.peek())) and infix.left >= level:
            if (symbol := self._tokens.take()) in ("&&", "||") and self._scope.version == 3:
                self._logic(code, operators, symbol)
            else:
                self._inner(code, operators, infix.right)
                self._emit(code, infix.operation)

    def _logic(self, code: Code, operators: Operators, symbol: str) -> None:
        right: Code = []
        calls = len(self.before)
        self._inner(right, operators, operators[symbol].right)
        if len(self.before) > calls:
            raise self._tokens.error(f"a subroutine after {symbol} might not be called; use 'if'")
        if isinstance(code[-1], int | float) and not isinstance(_simplest(right), list):
            code += right
            self._emit(code, operators[symbol].operation)
        else:
            code.append(ShortCircuit(symbol == "||", right))

    def _inner(self, code: Code, operators: Operators, level: int) -> None:
        self._tokens.check_depth(1)
        self._tokens.depth += 1
        self._climb(code, operators, level)
        self._tokens.depth -= 1

    def _operand(self, code: Code, operators: Operators) -> None:
        tokens = self._tokens
        token = tokens.take()
        if token[0] in "0123456789." and token != ".":
            code.append(self._literal(token))
        elif token == "(":
            self._inner(code, operators, 0)
            tokens.expect(")")
        elif token in PREFIX:
            self._inner(code, operators, PREFIX_LEVEL)
            self._emit(code, PREFIX[token])
        elif token in self._scope.subroutines and tokens.peek() == "(" and self.invoke:
            code.append(self.invoke(token))
            self._weigh(returns.width if (returns := self._scope.subroutines[token].returns) else 0)
        elif token in self._scope.subroutines and tokens.peek() == "(":
            raise tokens.error(f"the subroutine {token} cannot be called here")
        elif token in FUNCTIONS and tokens.peek() == "(":
            self._arguments(code, operators, FUNCTIONS[token].operands)
            self._emit(code, FUNCTIONS[token])
        elif token in TYPES and tokens.peek() in ("(", "["):
            declared = self.type(token)
            self._arguments(code, operators_for(declared), 1)
            self._cast(code, declared)
        elif token.isidentifier():
            self._name(code, token, operators)
        elif _BIT_STRING.fullmatch(token):
            digits = token[1:-1].replace("_", "")
            self._weigh(len(digits))
            code.append(Bits.from_pattern(int(digits, 2), len(digits)))
        else:
            raise tokens.error(f"expected a number or a name, not {token!r}")

    def _name(self, code: Code, name: str, operators: Operators) -> None:
        variables, line = self._scope.variables, self._tokens.line
        variable = variables.get(name)
        if variable and variable.is_global and self._scope.version == 2:
            raise Unknown(name, from_bits=True).refusal(line)
        code.append(variables.read(name, line, fixed=self._in_size))
        if variable and (part := self.bits_of(variable).part) is not None:
            code.append(BitSelection(name, variable.type.width, part))
        elif name in variables.real_in_angles and operators is ANGLE_OPERATORS:
            code.append(_AS_REAL)

    def _arguments(self, code: Code, operators: Operators, count: int) -> None:
        for position in range(count):
            self._tokens.expect("," if position else "(")
            self._inner(code, operators, 0)
        self._tokens.expect(")")

    def _literal(self, token: str) -> Number:
        try:
            if token[1:2] in ("x", "X", "b", "B", "o", "O"):
                value: Number = int(token, 0)
            else:
                value = int(token) if len(token) < 20 and token.replace("_", "").isdigit() else float(token)
            if math.isfinite(value):
                return value if value < 2**64 else float(value)
        except ValueError:
            raise self._tokens.error(f"{token!r} is not a number") from None
        except OverflowError:
            pass
        raise self._tokens.error(f"the number {token[:30]} is too large to be finite")

    def _cast(self, code: Code, declared: ValueType) -> None:
        to_bits = declared.kind == "bit"
        self._weigh(declared.width if to_bits else 0)
        self._emit(code, Operator(declared.convert, 1, sees_bits=True), fold=not to_bits)

    def _emit(self, code: Code, operation: Operator, *, fold: bool = True) -> None:
        operands = code[-operation.operands :]
        if fold and all(isinstance(operand, (int, float)) for operand in operands):
            code[-operation.operands :] = [arithmetic.apply(operation, operands, self._tokens.line)]
        else:
            self._tokens.taken += self.widest
            code.append(operation)


def operators_for(declared: ValueType) -> Operators:
    """The operators of an expression whose value gets that type."""
    return ANGLE_OPERATORS if declared.kind in ("float", "angle") else INTEGER_OPERATORS


def _simplest(code: Code) -> Expression:
    return code[0] if len(code) == 1 and isinstance(code[0], (int, float)) else code
