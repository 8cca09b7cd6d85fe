"""Parse statements: declarations go into the scope, the rest into syntax nodes."""

from hardware_drivers.circuits.qasm.arithmetic import TYPES
from hardware_drivers.circuits.qasm.counting import Budget
from hardware_drivers.circuits.qasm.library import DELAY
from hardware_drivers.circuits.qasm.operations import MODIFIERS, Operations
from hardware_drivers.circuits.qasm.pragmas import read_pragma
from hardware_drivers.circuits.qasm.scope import Scope
from hardware_drivers.circuits.qasm.syntax import (
    Branch,
    Definition,
    IndexSet,
    Local,
    Loop,
    Span,
    Statement,
    Workload,
    as_sequence,
    resolve,
)
from hardware_drivers.circuits.qasm.tokens import Tokens

_DECLARATIONS = {"include", "qreg", "creg", "gate", "opaque"}
_DECLARATIONS_3 = _DECLARATIONS | {"qubit", "bit", "let", "input", "output", "duration", "stretch"}
_UNSUPPORTED = {
    "while": "classical control: 'while' is not supported; use 'for'",
    "switch": "classical control: 'switch' is not supported",
    "def": "subroutines ('def') are not supported; use 'gate'",
    "extern": "'extern' calls code outside the circuit",
    **dict.fromkeys(
        ("cal", "defcal", "defcalgrammar"), "pulse calibrations do not say which unitary they make"
    ),
    **{
        word: f"'{word}' is not supported"
        for word in ("array", "complex", "break", "continue", "end", "return")
    },
    "@": "an annotation could change what the circuit does, and none is known",
}
KEYWORDS = {
    *_DECLARATIONS_3,
    *_UNSUPPORTED,
    *TYPES,
    *MODIFIERS,
    *("OPENQASM", "measure", "reset", "barrier", "if", "else", "for", "box", "delay", "const", "pragma"),
}
_BITS = 10**9


class Statements:
    def __init__(self, tokens: Tokens, scope: Scope, budget: Budget) -> None:
        self._tokens = tokens
        self._scope = scope
        self._budget = budget
        self._operations = Operations(tokens, scope)
        self._expressions = self._operations.expressions
        self._locals: list[str] = []

    def next(self) -> list[Statement]:
        """Parse one statement of the text, which may give any number of nodes."""
        tokens, operations = self._tokens, self._operations
        word = tokens.take()
        modern = self._scope.version == 3
        if word in (_DECLARATIONS_3 if modern else _DECLARATIONS):
            if tokens.depth:
                raise tokens.error(f"'{word}' cannot stand inside a block")
            return self._declaration(word)
        if word == "OPENQASM":
            raise tokens.error("OPENQASM must come first, and once; does the file hold two circuits?")
        if word == ";":
            return []
        if word == "barrier":
            return [operations.event("idle")]
        if word in ("measure", "reset"):
            self._outside_gates(word)
            return [operations.measure() if word == "measure" else operations.event("reset")]
        if word == "if":
            return [self._branch()]
        return self._modern_statement(word) if modern else [operations.call(word)]

    def _modern_statement(self, word: str) -> list[Statement]:
        tokens, operations = self._tokens, self._operations
        if word in _UNSUPPORTED:
            raise tokens.error(_UNSUPPORTED[word])
        if word == "for":
            return [self._loop()]
        if word == "const" or word in TYPES:
            return self._value(tokens.take() if word == "const" else word)
        if word in ("#pragma", "pragma"):
            self._outside_gates("a pragma")
            return [call] if (call := read_pragma(operations)) else []
        if word in ("box", "delay"):
            if tokens.accept("["):
                self._skip_duration("]")
            return list(self._block()) if word == "box" else [operations.event("idle")]
        if word in self._scope.bits and tokens.peek() in ("[", "="):
            self._outside_gates("measure")
            bits = operations.bits(word)
            if not (tokens.accept("=") and tokens.accept("measure")):
                raise tokens.error(f"classical computation: {word} may only be assigned a measurement")
            return [operations.measure(bits)]
        if word.isidentifier() and word not in self._scope.gates and tokens.peek() in ("=", "[", *"+-*/"):
            raise tokens.error(f"cannot assign to {word}: only declared bits can be given a new value")
        return [operations.call(word)]

    def _outside_gates(self, what: str) -> None:
        if self._operations.defining:
            raise self._tokens.error(f"{what} cannot stand inside a gate's definition")

    def _skip_duration(self, closer: str) -> None:
        """Time has no effect on a unitary, so its expression is not worked out."""
        while (token := self._tokens.take()) != closer:
            if token in (";", "{", "}", "[", "]"):
                raise self._tokens.error(f"unexpected {token!r} in a duration")

    def _block(self, *variables: str) -> tuple[Statement, ...]:
        """`{ ... }` or a single statement, with its own variables."""
        tokens, outer = self._tokens, len(self._locals)
        body: list[Statement] = []
        with tokens.nested():
            self._operations.deepest = max(self._operations.deepest, tokens.depth)
            for name in variables:
                self._add_local(name)
            if tokens.accept("{"):
                while not tokens.accept("}"):
                    body += self.next()
            else:
                body = self.next()
        while len(self._locals) > outer:
            self._scope.variables.remove(self._locals.pop())
        return tuple(body)

    def _add_local(self, name: str) -> None:
        self._scope.add_variable(name, self._tokens.line)
        self._locals.append(name)

    def _branch(self) -> Branch:
        tokens = self._tokens
        line, start = tokens.line, tokens.taken
        tokens.expect("(")
        condition = self._expressions.integer()
        tokens.expect(")")
        size, then = tokens.taken - start, self._block()
        return Branch(condition, then, self._block() if tokens.accept("else") else (), line, size)

    def _loop(self) -> Loop:
        tokens = self._tokens
        line, start = tokens.line, tokens.taken
        typed = tokens.peek() in TYPES
        kind = tokens.take() if typed else "int"
        cast, variable = self._expressions.cast(kind), tokens.name()
        tokens.expect("in")
        values: Span | IndexSet
        if tokens.accept("{"):
            items = (
                self._expressions.of_type(kind, cast) if typed else self._expressions.angle()
                for _ in tokens.until("}")
            )
            values = IndexSet(tuple(items))
        else:
            tokens.expect("[")
            span = self._operations.index(open_ends=False)
            if not isinstance(span, Span) or kind not in ("int", "uint"):
                raise tokens.error("a loop runs over a range of integers, [first:last], or a set, {a, b}")
            tokens.expect("]")
            values = span
        if not typed or variable.startswith("_loop_i_"):
            self._scope.real_in_angles.add(variable)
        size, body = tokens.taken - start, self._block(variable)
        self._scope.real_in_angles.discard(variable)
        return Loop(variable, values, body, line, size)

    def _value(self, kind: str) -> list[Statement]:
        tokens, scope = self._tokens, self._scope
        if kind not in TYPES:
            raise tokens.error(f"values of the type {kind} are not supported")
        start, cast, name = tokens.taken, self._expressions.cast(kind), tokens.name()
        if not tokens.depth and tokens.accept(";"):
            self._declare_unbound(name)
            return []
        tokens.expect("=")
        value = self._expressions.of_type(kind, cast)
        tokens.expect(";")
        if tokens.depth or isinstance(value, list):
            self._add_local(name)
            return [Local(name, value, tokens.line, tokens.taken - start)]
        scope.claim(name, tokens.line, ("constant", value))
        scope.constants[name] = value
        return []

    def _declare_unbound(self, name: str) -> None:
        self._scope.claim(name, self._tokens.line, "unbound")
        self._scope.unbound.add(name)

    def _declaration(self, word: str) -> list[Statement]:
        tokens = self._tokens
        if word in ("gate", "opaque"):
            self._gate(opaque=word == "opaque")
        elif word == "include":
            name = tokens.take()
            if len(name) < 2 or name[0] not in "\"'":
                raise tokens.error("include needs a file name in straight quotes")
            tokens.expect(";")
            self._scope.include(name[1:-1], tokens.line)
        elif word == "let":
            self._alias()
        elif word in ("duration", "stretch"):
            self._declare_unbound(tokens.name())
            self._skip_duration(";")
        elif word in ("input", "output"):
            kind = tokens.name()
            if (word, kind) == ("output", "bit"):
                return self._register("bit")
            self._expressions.cast(kind)
            self._declare_unbound(tokens.name())
            tokens.expect(";")
        else:
            return self._register(word)
        return []

    def _register(self, word: str) -> list[Statement]:
        tokens, scope = self._tokens, self._scope
        name = tokens.name() if word in ("qreg", "creg") else ""
        size = None
        if tokens.accept("["):
            size = self._expressions.size(least=0)
            tokens.expect("]")
        name = name or tokens.name()
        if word in ("qreg", "qubit"):
            scope.declare_qubits(name, size, tokens.line)
        else:
            scope.claim(name, tokens.line, "bits")
            if size and size > _BITS:
                raise tokens.error(f"a register of more than {_BITS:,} bits")
            first = len(scope.bits) * _BITS
            scope.bits[name] = first if size is None else range(first, first + size)
            if word == "bit" and tokens.accept("="):
                if tokens.accept("measure"):
                    return [self._operations.measure(scope.bits[name])]
                tokens.take()  # no gate may depend on a bit, so its first value cannot matter
        tokens.expect(";")
        return []

    def _alias(self) -> None:
        tokens = self._tokens
        name = tokens.name()
        tokens.expect("=")
        alias = resolve(self._operations.qubits(), {}, tokens.line)
        while True:
            wires = as_sequence(alias)
            self._budget.spend(Workload(steps=10 * len(wires)), tokens.line)
            if len(set(wires)) < len(wires):
                raise tokens.error(f"the alias {name} holds a qubit twice")
            if not tokens.accept("++"):
                break
            alias = [*wires, *as_sequence(resolve(self._operations.qubits(), {}, tokens.line))]
        tokens.expect(";")
        self._scope.claim(name, tokens.line, ("alias", alias))
        self._scope.qubits[name] = alias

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
            is_delay = (name, len(params), len(qubits)) == ("delay", 1, 1)
            unknown = Definition(len(qubits), tuple(params), None, Workload(), 0)
            self._scope.define_gate(name, DELAY if is_delay else unknown, line)
            return
        if tokens.peek() != "{":
            tokens.expect("{")
        operations.defining, operations.deepest = name, 0
        operations.formals = {qubit: place for place, qubit in enumerate(qubits)}
        body = self._block(*params)
        operations.defining = None
        cost, unused = self._budget.least(body), self._scope.used.isdisjoint(params)
        gate = Definition(len(qubits), tuple(params), body, cost, operations.deepest, unused)
        self._scope.define_gate(name, gate, line)
