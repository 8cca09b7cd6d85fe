"""Parse what gives a variable its value: declarations, assignments, measurements and calls of subroutines."""

from hardware_drivers.circuits.qasm.arithmetic import Code, Operator
from hardware_drivers.circuits.qasm.casts import TYPES, ValueType
from hardware_drivers.circuits.qasm.indices import BitSelection
from hardware_drivers.circuits.qasm.operations import Operations, counted
from hardware_drivers.circuits.qasm.syntax import Assignment, Invocation, Measure, Statement, Target
from hardware_drivers.circuits.qasm.values import Bits, Unknown

COMPOUND = ("+", "-", "*", "/", "%", "**", "&", "|", "^", "<<", ">>")
"""The operators that may stand before the `=` of an assignment."""

BITS_A_STEP = 16
"""Writing one bit copies its register, at about this rate."""


class Classical:
    """Each method is called with the statement's first token already taken."""

    def __init__(self, operations: Operations) -> None:
        self._operations = operations
        self._tokens, self._scope = operations.tokens, operations.scope
        self._expressions = operations.expressions
        self._expressions.invoke = self.invocation
        self._invocations = 0

    def type(self, kind: str) -> ValueType:
        """A classical type."""
        if kind not in TYPES:
            raise self._tokens.error(f"values of the type {kind} are not supported")
        return self._expressions.type(kind)

    def declaration(self, declared: ValueType, name: str, *, constant: bool = False) -> list[Statement]:
        """What follows the type and name of a new variable."""
        tokens, scope = self._tokens, self._scope
        variable, line, start = scope.new_variable(name, declared), tokens.line, tokens.taken
        statements: list[Statement] = [self.unset(variable)]
        value = None
        if scope.version == 3 and tokens.accept("="):
            if tokens.accept("measure"):
                statements.append(self.measure(variable))
            else:
                value = self._expressions.of_type(declared)
                statements = [Assignment(variable, value, True, line, tokens.taken - start)]
        if not isinstance(statements[-1], Measure):
            tokens.expect(";")
        scope.declare(variable, line)
        if constant:
            scope.variables.make_constant(variable, None if isinstance(value, list) else value)
        return statements

    def unset(self, variable: Target) -> Assignment:
        """The declaration of a variable that is given no value."""
        is_bits, width = variable.type.kind == "bit", variable.type.width
        nothing = Unknown(variable.name, from_bits=is_bits, unset=True)
        value: Code = [nothing, Operator(lambda bit: Bits((bit,) * width), 1, True)] if is_bits else [nothing]
        return Assignment(variable, value, True, self._tokens.line, width if is_bits else 0)

    def assignment(self, name: str) -> Statement:
        """What follows the name of a variable that gets a new value."""
        tokens, start = self._tokens, self._tokens.taken
        target = self._target(name)
        symbol = tokens.take() if tokens.peek() in COMPOUND else ""
        tokens.expect("=")
        return self.value_for(target, start, symbol)

    def value_for(self, target: Target, start: int, symbol: str = "") -> Statement:
        """A measurement or an expression, up to the end of a statement that began at the token `start`."""
        tokens, line = self._tokens, self._tokens.line
        if not symbol and tokens.accept("measure"):
            return self.measure(target, start)
        old: Code = [target.slot] if symbol else []
        if symbol and target.part is not None:
            old.append(BitSelection(target.name, target.type.width, target.part))
        declared = target.type if target.part is None else ValueType("bit")
        value = self._expressions.new_value(declared, old, symbol)
        tokens.expect(";")
        return Assignment(target, value, False, line, tokens.taken - start)

    def measure(self, target: Target | None = None, start: int | None = None) -> Measure:
        """`measure q -> c;`, or the `measure q;` after `c =`."""
        tokens = self._tokens
        line, start = tokens.line, tokens.taken if start is None else start
        self._operations.outside_gates("measure")
        qubits = self._operations.qubits()
        if target is None and tokens.accept("->"):
            if not self._scope.variables.get(name := tokens.name()):
                raise tokens.error(f"undeclared classical register {name}")
            target = self._target(name)
        tokens.expect(";")
        return Measure(qubits, target, line, tokens.taken - start)

    def _target(self, name: str) -> Target:
        if (variable := self._scope.variables.get(name)) is None:
            raise self._tokens.error(f"cannot assign to {name}: it is not a declared variable")
        self._scope.variables.assign(variable, self._tokens.line)
        target = self._expressions.bits_of(variable)
        if target.part is not None:
            self._tokens.taken += target.type.width // (BITS_A_STEP if target.type.kind == "bit" else 1)
        return target

    def invocation(self, name: str) -> str:
        """The arguments of a subroutine. The call goes before the statement; this gives its value's slot."""
        tokens, subroutine = self._tokens, self._scope.subroutines[name]
        self._operations.outside_gates(f"the subroutine {name}")
        line, start, values, qubits = tokens.line, tokens.taken, [], []
        miscount = f"{name} takes {counted(len(subroutine.params), 'argument')}"
        params = list(reversed(subroutine.params))
        tokens.expect("(")
        with tokens.nested():
            for _ in tokens.until(")"):
                if not params:
                    raise tokens.error(miscount)
                if (declared := params.pop().type).kind == "qubit":
                    qubits.append(self._operations.qubits())
                else:
                    values.append(self._expressions.of_type(declared))
        if params:
            raise tokens.error(miscount)
        self._invocations += 1
        slot = f"({self._invocations})"
        self._expressions.before.append(
            Invocation(subroutine, tuple(values), tuple(qubits), slot, line, tokens.taken - start)
        )
        return slot
