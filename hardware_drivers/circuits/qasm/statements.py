"""Parse statements: declarations go into the scope, the rest into syntax nodes."""

from collections.abc import Iterable

from hardware_drivers.circuits.qasm.casts import TYPES, ValueType
from hardware_drivers.circuits.qasm.classical import COMPOUND, Classical
from hardware_drivers.circuits.qasm.counting import WorkBudget
from hardware_drivers.circuits.qasm.declarations import DECLARATIONS, Declarations
from hardware_drivers.circuits.qasm.indices import Index, IndexSet, Span
from hardware_drivers.circuits.qasm.operations import MODIFIERS, Operations
from hardware_drivers.circuits.qasm.pragmas import read_pragma
from hardware_drivers.circuits.qasm.scope import Scope
from hardware_drivers.circuits.qasm.syntax import (
    RETURNED,
    Branch,
    Jump,
    Loop,
    Parameter,
    Statement,
    Target,
    While,
)
from hardware_drivers.circuits.qasm.tokens import Tokens

_UNSUPPORTED = {
    "switch": "'switch' is not supported; use 'if'",
    "extern": "'extern' calls code outside the circuit",
    **dict.fromkeys(
        ("cal", "defcal", "defcalgrammar"), "pulse calibrations do not say which unitary they make"
    ),
    **{word: f"'{word}' is not supported" for word in ("array", "complex", "end")},
    "@": "an annotation could change what the circuit does, and none is known",
}
KEYWORDS = {
    *DECLARATIONS[3],
    *_UNSUPPORTED,
    *TYPES,
    *MODIFIERS,
    *("OPENQASM", "measure", "reset", "barrier", "box", "const", "let", "pragma"),
    *("if", "else", "for", "while", "break", "continue", "return"),
}


class Statements:
    """The parser of a text's statements, blocks, branches and loops."""

    def __init__(self, tokens: Tokens, scope: Scope, budget: WorkBudget) -> None:
        self._tokens = tokens
        self._scope = scope
        self._operations = Operations(tokens, scope)
        self._expressions = self._operations.expressions
        self._classical = Classical(self._operations)
        self._declarations = Declarations(self._operations, self._classical, budget, self._block)
        self._loops = 0

    def next(self) -> list[Statement]:
        """Parse one statement of the text, which may give any number of nodes."""
        expressions = self._expressions
        outer, expressions.before, expressions.widest = expressions.before, [], 0
        is_block = self._scope.version == 3 and self._tokens.peek() == "{"
        nodes = list(self._block()) if is_block else self._statement(self._tokens.take())
        nodes, expressions.before = expressions.before + nodes, outer
        return nodes

    def _statement(self, word: str) -> list[Statement]:
        tokens, operations = self._tokens, self._operations
        if word in DECLARATIONS[self._scope.version]:
            if tokens.depth:
                raise tokens.error(f"'{word}' cannot stand inside a block")
            return self._declarations.declare(word)
        if word == "OPENQASM":
            raise tokens.error("OPENQASM must come first, and once; does the file hold two circuits?")
        if word == ";":
            return []
        if word == "barrier":
            return [operations.event("idle")]
        if word == "measure":
            return [self._classical.measure()]
        if word == "reset":
            operations.outside_gates(word)
            return [operations.event("reset")]
        if word == "if":
            return [self._branch()]
        return self._modern_statement(word) if self._scope.version == 3 else [operations.call(word)]

    def _modern_statement(self, word: str) -> list[Statement]:
        tokens, operations, classical = self._tokens, self._operations, self._classical
        if word in _UNSUPPORTED:
            raise tokens.error(_UNSUPPORTED[word])
        if word in ("for", "while"):
            return [self._for() if word == "for" else self._while()]
        if word in ("break", "continue", "return"):
            return self._jump(word)
        if word == "const" or word in TYPES:
            declared = classical.type(tokens.take() if word == "const" else word)
            return classical.declaration(declared, tokens.name(), constant=word == "const")
        if word == "let":
            return self._declarations.alias()
        if word in ("#pragma", "pragma"):
            operations.outside_gates("a pragma")
            return [call] if (call := read_pragma(operations)) else []
        if word == "box" or (word == "delay" and tokens.peek() != "("):
            if tokens.accept("["):
                operations.skip_duration("]")
            return list(self._block()) if word == "box" else [operations.event("idle")]
        if word in self._scope.subroutines and tokens.peek() == "(":
            classical.invocation(word)
            tokens.expect(";")
            return []
        if word.isidentifier() and (tokens.peek() in ("=", "[") or tokens.peek() in COMPOUND):
            return [classical.assignment(word)]
        return [operations.call(word)]

    def _block(self, variables: Iterable[Parameter] = ()) -> tuple[Statement, ...]:
        """`{ ... }` or a single statement, with its own variables."""
        tokens, scope = self._tokens, self._scope
        body: list[Statement] = []
        with tokens.nested(), scope.variables.block():
            self._operations.deepest = max(self._operations.deepest, tokens.depth)
            for name, declared in variables:
                scope.declare(scope.new_variable(name, declared), tokens.line)
            if tokens.accept("{"):
                while not tokens.accept("}"):
                    body += self.next()
            else:
                body = self.next()
        return tuple(body)

    def _loop_body(self, *variables: Parameter) -> tuple[Statement, ...]:
        self._loops += 1
        body = self._block(variables)
        self._loops -= 1
        return body

    def _branch(self) -> Branch:
        tokens = self._tokens
        line, start = tokens.line, tokens.taken
        tokens.expect("(")
        condition = self._expressions.integer()
        tokens.expect(")")
        size, then = tokens.taken - start, self._block()
        return Branch(condition, then, self._block() if tokens.accept("else") else (), line, size)

    def _while(self) -> While:
        tokens, expressions = self._tokens, self._expressions
        line, start = tokens.line, tokens.taken
        tokens.expect("(")
        with self._scope.variables.block():  # the body may change what the condition reads
            condition = expressions.integer()
        tokens.expect(")")
        before, expressions.before, size = tuple(expressions.before), [], tokens.taken - start
        return While(before, condition, self._loop_body(), line, size)

    def _for(self) -> Loop:
        tokens, real_in_angles = self._tokens, self._scope.variables.real_in_angles
        line, start = tokens.line, tokens.taken
        declared = self._classical.type(tokens.take()) if tokens.peek() in TYPES else None
        variable = Parameter(tokens.name(), declared or ValueType("int"))
        tokens.expect("in")
        values = self._loop_values(declared)
        if not declared or variable.name.startswith("_loop_i_"):
            real_in_angles.add(variable.name)
        size, body = tokens.taken - start, self._loop_body(variable)
        real_in_angles.discard(variable.name)
        is_plain = isinstance(values, Span) and not variable.type.size
        return Loop(variable.name, None if is_plain else declared, values, body, line, size)

    def _loop_values(self, declared: ValueType | None) -> Index:
        tokens, expressions = self._tokens, self._expressions
        if tokens.accept("{"):
            return IndexSet(
                tuple(
                    expressions.of_type(declared) if declared else expressions.angle()
                    for _ in tokens.until("}")
                )
            )
        if not tokens.accept("["):
            return expressions.integer()
        span = expressions.index(open_ends=False)
        if not isinstance(span, Span) or (declared and declared.kind not in ("int", "uint")):
            raise tokens.error("a loop runs over a range of integers, [first:last], or a set, {a, b}")
        return span

    def _jump(self, word: str) -> list[Statement]:
        tokens, subroutine = self._tokens, self._declarations.subroutine
        jump = Jump(word, tokens.line, 1)
        if not (subroutine if word == "return" else self._loops):
            raise tokens.error(f"'{word}' stands outside any {'subroutine' if word == 'return' else 'loop'}")
        if word == "return" and subroutine and subroutine.returns:
            result = Target(RETURNED, f"{subroutine.name}()", subroutine.returns)
            start = tokens.taken - subroutine.returns.width
            return [self._classical.value_for(result, start), jump]
        tokens.expect(";")
        return [jump]
