"""Parse what gives a name its meaning: includes, registers, aliases, gates and subroutines."""

import re
from collections.abc import Callable, Iterable

from hardware_drivers.circuits.qasm.casts import ValueType
from hardware_drivers.circuits.qasm.classical import Classical
from hardware_drivers.circuits.qasm.counting import WorkBudget
from hardware_drivers.circuits.qasm.indices import as_sequence, joined_wires
from hardware_drivers.circuits.qasm.library import DELAY
from hardware_drivers.circuits.qasm.operations import Operations
from hardware_drivers.circuits.qasm.syntax import (
    Alias,
    DefinedGate,
    Parameter,
    Statement,
    Subroutine,
    Workload,
)

DECLARATIONS = {2: {"include", "qreg", "creg", "gate", "opaque"}}
DECLARATIONS[3] = DECLARATIONS[2] | {"qubit", "def", "input", "output", "duration", "stretch"}
"""By version, the words that start a statement of the top level only."""

_KINDS = {"qreg": "qubit", "creg": "bit", "qubit": "qubit"}
# Qiskit gives each length of delay in a scheduled circuit a name of its own.
_DELAY_NAME = re.compile(r"delay(_[0-9]+)?")
_ALIAS_STEPS = 10

Block = Callable[[Iterable[Parameter]], tuple[Statement, ...]]


class Declarations:
    """Each method is called with the statement's first token already taken."""

    def __init__(
        self, operations: Operations, classical: Classical, budget: WorkBudget, block: Block
    ) -> None:
        self._operations, self._classical, self._budget, self._block = operations, classical, budget, block
        self._tokens, self._scope = operations.tokens, operations.scope
        self.subroutine: Subroutine | None = None
        """The one whose body is being parsed."""

    def declare(self, word: str) -> list[Statement]:
        """A statement that starts with one of `DECLARATIONS`."""
        tokens, scope = self._tokens, self._scope
        if word in ("gate", "opaque"):
            self._gate(opaque=word == "opaque")
        elif word == "def":
            self._subroutine()
        elif word == "include":
            name = tokens.take()
            if len(name) < 2 or name[0] not in "\"'":
                raise tokens.error("include needs a file name in straight quotes")
            tokens.expect(";")
            scope.include(name[1:-1], tokens.line)
        elif word in ("duration", "stretch"):
            scope.declare(variable := scope.new_variable(tokens.name(), ValueType("float")), tokens.line)
            self._operations.skip_duration(";")
            return [self._classical.unset(variable)]
        elif word in ("input", "output"):
            kind = tokens.name()
            name, declared = self._typed_name("float" if kind in ("duration", "stretch") else kind)
            if word == "output":
                scope.variables.outputs.add(name)
            return self._classical.declaration(declared, name)
        else:
            name, declared = self._typed_name(word)
            if declared.kind == "bit":
                return self._classical.declaration(declared, name)
            scope.declare_qubits(name, declared.size, tokens.line)
            tokens.expect(";")
        return []

    def _typed_name(self, word: str) -> Parameter:
        """`qreg` and `creg` put the name before the size, and all other types after it."""
        name = self._tokens.name() if word in ("qreg", "creg") else ""
        declared = (
            self._operations.expressions.type(_KINDS[word]) if word in _KINDS else self._classical.type(word)
        )
        return Parameter(name or self._tokens.name(), declared)

    def alias(self) -> list[Statement]:
        """`let`. One of the top level is resolved at once, so that plain lines can use it."""
        tokens, scope, operations = self._tokens, self._scope, self._operations
        operations.outside_gates("let")
        line, start, name = tokens.line, tokens.taken, tokens.name()
        tokens.expect("=")
        parts = [operations.qubits()]
        while tokens.accept("++"):
            parts.append(operations.qubits())
        tokens.expect(";")
        if scope.variables.blocks:
            scope.declare(scope.new_variable(name, ValueType("qubit")), line)
            return [Alias(name, tuple(parts), line, tokens.taken - start)]
        if operations.expressions.before:
            raise tokens.error(f"the alias {name} cannot call a subroutine")
        wires = joined_wires(name, parts, scope.variables.values, line)
        self._budget.spend(Workload(steps=_ALIAS_STEPS * len(as_sequence(wires))), line)
        scope.claim(name, line, ("alias", wires))
        scope.qubits[name] = wires
        return []

    def _gate(self, *, opaque: bool) -> None:
        tokens, operations = self._tokens, self._operations
        line, name = tokens.line, tokens.name()
        params = [tokens.name() for _ in tokens.until(")")] if tokens.accept("(") else []
        qubits = [] if tokens.peek() == "{" else [tokens.name()]
        while tokens.accept(","):
            qubits.append(tokens.name())
        if len(set(qubits)) < len(qubits):
            raise tokens.error(f"the gate {name} gives two of its qubits the same name")
        if opaque:
            tokens.expect(";")
            is_delay = _DELAY_NAME.fullmatch(name) and (len(params), len(qubits)) == (1, 1)
            unknown = DefinedGate(len(qubits), tuple(params), None, Workload(), 0)
            self._scope.define_gate(name, DELAY if is_delay else unknown, line)
            return
        operations.defining, operations.deepest = name, 0
        operations.formals = {qubit: place for place, qubit in enumerate(qubits)}
        body = self._body([Parameter(param, ValueType("float")) for param in params])
        operations.defining = None
        cost, unused = self._budget.estimator.body(body), self._scope.variables.used.isdisjoint(params)
        gate = DefinedGate(len(qubits), tuple(params), body, cost, operations.deepest, unused)
        self._scope.define_gate(name, gate, line)

    def _subroutine(self) -> None:
        tokens = self._tokens
        line, name = tokens.line, tokens.name()
        tokens.expect("(")
        params = tuple(self._typed_name(tokens.take()) for _ in tokens.until(")"))
        returns = self._classical.type(tokens.take()) if tokens.accept("->") else None
        self.subroutine = Subroutine(name, params, returns)
        self._scope.define_subroutine(self.subroutine, line)
        self.subroutine.body = self._body(params)
        self.subroutine = None

    def _body(self, params: Iterable[Parameter]) -> tuple[Statement, ...]:
        if self._tokens.peek() != "{":
            self._tokens.expect("{")
        self._scope.variables.in_definition = True
        body = self._block(params)
        self._scope.variables.in_definition = False
        return body
