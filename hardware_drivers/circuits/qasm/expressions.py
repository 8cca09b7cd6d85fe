"""Parse expressions, working out at once all that does not depend on a variable."""

import math
from collections.abc import Mapping

from hardware_drivers.circuits.qasm import arithmetic
from hardware_drivers.circuits.qasm.arithmetic import Code, Expression, Infix, Number, Operator
from hardware_drivers.circuits.qasm.scope import Scope
from hardware_drivers.circuits.qasm.tokens import Tokens

Operators = Mapping[str, Infix]


class Expressions:
    def __init__(self, tokens: Tokens, scope: Scope) -> None:
        self._tokens = tokens
        self._scope = scope

    def angle(self) -> Expression:
        return self._whole(arithmetic.ANGLE_OPERATORS)

    def exponent(self) -> Expression:
        return self._whole(arithmetic.EXPONENT_OPERATORS)

    def integer(self) -> Expression:
        return self._whole(arithmetic.INTEGER_OPERATORS)

    def of_type(self, kind: str, cast: Operator) -> Expression:
        code: Code = []
        self._climb(code, _operators_for(kind), 0)
        self._emit(code, cast)
        return _simplest(code)

    def size(self, least: int = 1) -> int:
        """A constant, such as the size of a register."""
        expression = self.integer()
        if isinstance(expression, list):
            raise self._tokens.error("a size must be a constant")
        size = arithmetic.integer(expression, {}, self._tokens.line)
        if size < least:
            raise self._tokens.error(f"a size must be at least {least}, not {size}")
        return size

    def cast(self, kind: str) -> Operator:
        """The conversion to a type whose name has just been taken."""
        bits = None
        if self._tokens.accept("["):
            with self._tokens.nested():
                bits = self.size()
            self._tokens.expect("]")
        return arithmetic.conversion(kind, bits)

    def _whole(self, operators: Operators) -> Expression:
        code: Code = []
        self._climb(code, operators if self._scope.version == 3 else arithmetic.QASM2_OPERATORS, 0)
        return _simplest(code)

    def _climb(self, code: Code, operators: Operators, level: int) -> None:
        self._operand(code, operators)
        while (infix := operators.get(self._tokens.peek())) and infix.left >= level:
            self._tokens.take()
            self._inner(code, operators, infix.right)
            self._emit(code, infix.operation)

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
        elif token in arithmetic.PREFIX:
            self._inner(code, operators, arithmetic.PREFIX_LEVEL)
            self._emit(code, arithmetic.PREFIX[token])
        elif token in arithmetic.FUNCTIONS and tokens.peek() == "(":
            self._arguments(code, operators, arithmetic.FUNCTIONS[token])
        elif token in arithmetic.TYPES and tokens.peek() in ("(", "["):
            self._arguments(code, _operators_for(token), self.cast(token))
        elif token.isidentifier():
            code.append(self._scope.value(token, tokens.line))
            if token in self._scope.real_in_angles and operators is arithmetic.ANGLE_OPERATORS:
                code.append(arithmetic.conversion("float", None))
        else:
            raise tokens.error(f"expected a number or a name, not {token!r}")

    def _arguments(self, code: Code, operators: Operators, function: Operator) -> None:
        for position in range(function.operands):
            self._tokens.expect("," if position else "(")
            self._inner(code, operators, 0)
        self._tokens.expect(")")
        self._emit(code, function)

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

    def _emit(self, code: Code, operation: Operator) -> None:
        operands = code[-operation.operands :]
        if all(isinstance(operand, (int, float)) for operand in operands):
            code[-operation.operands :] = [arithmetic.apply(operation, operands, self._tokens.line)]
        else:
            code.append(operation)


def _operators_for(kind: str) -> Operators:
    return arithmetic.ANGLE_OPERATORS if kind in ("float", "angle") else arithmetic.INTEGER_OPERATORS


def _simplest(code: Code) -> Expression:
    return code[0] if len(code) == 1 and isinstance(code[0], (int, float)) else code
