"""Parse what acts on qubits: gate calls, resets and barriers."""

from hardware_drivers.circuits.qasm.arithmetic import Expression
from hardware_drivers.circuits.qasm.expressions import Expressions
from hardware_drivers.circuits.qasm.indices import Operand, RegisterPart, resolve
from hardware_drivers.circuits.qasm.library import GPHASE, MULTI_CONTROLLED, Builtin
from hardware_drivers.circuits.qasm.scope import Scope, Wires
from hardware_drivers.circuits.qasm.syntax import Call, DefinedGate, Event
from hardware_drivers.circuits.qasm.tokens import Tokens

MODIFIERS = ("ctrl", "negctrl", "inv", "pow")


def counted(number: int, noun: str) -> str:
    """Such as "1 qubit" or "2 qubits"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


class Operations:
    """Each method is called with the statement's first token already taken."""

    def __init__(self, tokens: Tokens, scope: Scope) -> None:
        self.tokens = tokens
        self.scope = scope
        self.expressions = Expressions(tokens, scope)
        self.defining: str | None = None
        """The gate whose body is being parsed."""
        self.formals: dict[str, int] = {}
        """That gate's qubits."""
        self.deepest = 0
        """The deepest nesting that expanding that body reaches."""

    def call(self, name: str) -> Call:
        """A gate with its modifiers, arguments and qubits."""
        tokens = self.tokens
        line, start = tokens.line, tokens.taken
        name, controls, powers = self._modifiers(name)
        any_controls = name in MULTI_CONTROLLED and name not in self.scope.gates and name != self.defining
        gate = MULTI_CONTROLLED[name] if any_controls else self._gate(name)
        args = [self.expressions.angle() for _ in tokens.until(")")] if tokens.accept("(") else []
        if not args and isinstance(gate, DefinedGate) and gate.ignores_params:
            gate = gate._replace(param_names=())  # Qiskit 2.3 leaves out the unused argument of `mcphase`
        if len(args) != gate.params:
            raise tokens.error(f"{name} takes {counted(gate.params, 'parameter')}, not {len(args)}")
        operands = [self.qubits() for _ in tokens.until(";")]
        if any_controls:
            controls += (True,) * (len(operands) - len(controls) - gate.qubits)
        if isinstance(gate, Builtin) and gate.name == GPHASE:  # further qubits may be listed, to no effect
            del operands[len(controls) :]
        if len(operands) != (needed := gate.qubits + len(controls)):
            raise tokens.error(f"{name} acts on {counted(needed, 'qubit')} here, not {len(operands)}")
        if self.defining and len(set(operands)) < len(operands):
            raise tokens.error("a gate is given the same qubit twice")
        return Call(gate, tuple(args), tuple(operands), controls, powers, line, tokens.taken - start)

    def _modifiers(self, word: str) -> tuple[str, tuple[bool, ...], tuple[Expression, ...]]:
        tokens = self.tokens
        controls: list[bool] = []
        powers: list[Expression] = []
        while word in MODIFIERS and self.scope.version == 3:
            if word == "inv":
                powers.append(-1)
            elif word == "pow":
                tokens.expect("(")
                powers.append(self.expressions.exponent())
                tokens.expect(")")
            else:
                count = 1
                if tokens.accept("("):
                    count = self.expressions.size()
                    tokens.expect(")")
                if len(controls) + count > (most := self.scope.limits.qubits):
                    raise tokens.error(f"more than {most:,} controls (limits.qubits)")
                controls += [word == "ctrl"] * count
            tokens.check_depth(len(powers))
            tokens.expect("@")
            word = tokens.take()
        return word, tuple(controls), tuple(reversed(powers))

    def _gate(self, name: str) -> Builtin | DefinedGate:
        tokens, gate = self.tokens, self.scope.gates.get(name)
        if name == self.defining:
            raise tokens.error(f"the gate {name} is defined in terms of itself")
        if gate is None:
            raise tokens.error(f"unknown gate {name}" if name.isidentifier() else f"unexpected {name!r}")
        if isinstance(gate, DefinedGate):
            if gate.body is None:
                raise tokens.error(f"the gate {name} is opaque: the file does not say what it does")
            tokens.check_depth(gate.depth)
            self.deepest = max(self.deepest, tokens.depth + gate.depth)
        return gate

    def outside_gates(self, what: str) -> None:
        """Refuse what only a program or a subroutine may hold."""
        if self.defining:
            raise self.tokens.error(f"{what} cannot stand inside a gate's definition")

    def skip_duration(self, closer: str) -> None:
        """Time has no effect on a unitary, so its expression is not worked out."""
        while (token := self.tokens.take()) != closer:
            if token in (";", "{", "}", "[", "]"):
                raise self.tokens.error(f"unexpected {token!r} in a duration")

    def event(self, kind: str) -> Event:
        """A reset, a barrier or a delay."""
        line, start = self.tokens.line, self.tokens.taken
        operands = tuple(self.qubits() for _ in self.tokens.until(";"))
        if kind == "reset" and not operands:
            raise self.tokens.error("reset needs a qubit")
        return Event(kind, operands, line, self.tokens.taken - start)

    def qubits(self) -> Operand:
        """A qubit, a register, or part of one."""
        tokens = self.tokens
        name = tokens.take()
        if self.defining:
            if name not in self.formals:
                raise tokens.error(f"{name!r} is not one of the qubits of the gate {self.defining}")
            return self.formals[name]
        if (local := self.scope.variables.locals.get(name)) and local.type.kind == "qubit":
            return self._indexed(name, None)
        if name in self.scope.qubits:
            return self._indexed(name, self.scope.qubits[name])
        if name[0] == "$" and name[1:] and self.scope.version == 3:
            return self.scope.physical_qubit(name, tokens.line)
        if name.isidentifier():
            raise tokens.error(f"undeclared quantum register {name}")
        raise tokens.error(f"expected a qubit, not {name!r}")

    def _indexed(self, name: str, wires: Wires | None) -> Operand:
        tokens = self.tokens
        if not tokens.accept("["):
            return RegisterPart(name, None, None) if wires is None else wires
        if isinstance(wires, int):
            raise tokens.error(f"{name} is not a register, so it takes no index")
        index = self.expressions.index()
        if self.scope.version == 2 and not (isinstance(index, int) and index >= 0):
            raise tokens.error(f"the index of {name} must be an integer, 0 or more")
        selection = RegisterPart(name, wires, index)
        return (
            resolve(selection, {}, tokens.line) if isinstance(index, int) and wires is not None else selection
        )
