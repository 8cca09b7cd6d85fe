"""Run the classical part of a program: variables, branches, loops and subroutines.

A program is run twice, to count what it would take and then to expand it. Each run says for itself
what a gate or a measurement does.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from hardware_drivers.circuits.assembly import refusal
from hardware_drivers.circuits.qasm.arithmetic import Operator, apply, evaluate, number, truth
from hardware_drivers.circuits.qasm.bitwise import overwrite
from hardware_drivers.circuits.qasm.casts import ValueType
from hardware_drivers.circuits.qasm.indices import (
    IndexSet,
    RegisterPart,
    Span,
    as_sequence,
    joined_wires,
    members,
    resolve,
)
from hardware_drivers.circuits.qasm.syntax import (
    RETURNED,
    Alias,
    Assignment,
    Branch,
    Call,
    Event,
    Invocation,
    Jump,
    Loop,
    Measure,
    Statement,
    Subroutine,
    Target,
    While,
)
from hardware_drivers.circuits.qasm.values import Bits, Unclear, Unknown, Value

Frame = dict[str, Any]
"""The variables of the program, or of one call of a gate or subroutine."""


class Runner(ABC):
    """Runs statements. Each method for one of them gives the `Jump` that it makes, if any."""

    def __init__(self, nesting: int) -> None:
        self.variables: Frame = {}
        self._nesting = nesting
        self._depth = 0
        self._methods: dict[type, Callable[[Any, Frame], Jump | None]] = {
            Call: self._call,
            Event: self._event,
            Measure: self._measure,
            Loop: self._loop,
            While: self._while,
            Branch: self._branch,
            Assignment: self._assign,
            Alias: self._alias,
            Jump: lambda jump, _: jump,
            Invocation: self._invoke,
        }

    @abstractmethod
    def _call(self, call: Call, frame: Frame) -> None: ...

    @abstractmethod
    def _event(self, event: Event, frame: Frame) -> None: ...

    @abstractmethod
    def _results(self, measure: Measure, qubits: Sequence[int]) -> Bits: ...

    def _block(self, statements: Iterable[Statement], frame: Frame) -> Jump | None:
        for statement in statements:
            if jump := self._methods[type(statement)](statement, frame):
                return jump
        return None

    def _pass(self, loop: Loop | While, frame: Frame) -> Jump | None:
        return self._block(loop.body, frame)

    def _measure(self, measure: Measure, frame: Frame) -> None:
        results = self._results(measure, as_sequence(resolve(measure.qubits, frame, measure.line)))
        if target := measure.target:
            qubits, bits = len(results.items), len(_places(target, frame, measure.line))
            if qubits != bits:
                raise refusal(measure.line, f"{qubits} qubits are measured into {bits} bits")
            self._store(target, results, frame, measure.line)

    def _assign(self, assignment: Assignment, frame: Frame) -> None:
        target, expression, _, line, _ = assignment
        self._store(target, evaluate(expression, frame, line), frame, line)

    def _store(self, target: Target, value: Value, frame: Frame, line: int) -> None:
        places = None if target.part is None else _places(target, frame, line)
        try:
            if places is not None:
                new = ValueType("bit", len(places)).bits(value)
                value = overwrite(frame[target.slot], target.type.width, places, new)
            frame[target.slot] = target.type.assign(value)
        except Unclear as error:
            raise refusal(line, str(error)) from None

    def _alias(self, alias: Alias, frame: Frame) -> None:
        frame[alias.name] = joined_wires(alias.name, alias.parts, frame, alias.line)

    def _branch(self, branch: Branch, frame: Frame) -> Jump | None:
        holds = truth(evaluate(branch.condition, frame, branch.line))
        if not isinstance(holds, Unknown):
            return self._block(branch.then if holds else branch.otherwise, frame)
        # Bookkeeping may depend on a measurement. What it writes is then unknown too.
        for statement in self._inside(branch):
            if isinstance(statement, Assignment):
                self._store(statement.target._replace(part=None), holds, frame, statement.line)
            elif not isinstance(statement, Branch):
                raise holds.refusal(branch.line)
        return None

    def _inside(self, branch: Branch) -> Iterator[Statement]:
        for statement in branch.then + branch.otherwise:
            yield statement
            if isinstance(statement, Branch):
                yield from self._inside(statement)

    def _loop(self, loop: Loop, frame: Frame) -> Jump | None:
        cast = loop.type and Operator(loop.type.convert, 1, True)
        for value in loop_values(loop, frame):
            frame[loop.variable] = apply(cast, [value], loop.line) if cast else value
            if (jump := self._pass(loop, frame)) and jump.kind != "continue":
                return jump if jump.kind == "return" else None
        return None

    def _while(self, loop: While, frame: Frame) -> Jump | None:
        while self._holds(loop, frame):
            if (jump := self._pass(loop, frame)) and jump.kind != "continue":
                return jump if jump.kind == "return" else None
        return None

    def _holds(self, loop: While, frame: Frame) -> bool:
        if loop.before:
            self._block(loop.before, frame)
        return bool(number(loop.condition, frame, loop.line))

    def _invoke(self, invocation: Invocation, frame: Frame) -> None:
        subroutine, line = invocation.subroutine, invocation.line
        values, qubits = iter(invocation.values), iter(invocation.qubits)
        own: Frame = {}
        for name, declared in subroutine.params:
            if declared.kind != "qubit":
                own[name] = evaluate(next(values), frame, line)
                continue
            wires, size = as_sequence(resolve(next(qubits), frame, line)), declared.size
            if len(wires) != (1 if size is None else size):
                raise refusal(
                    line, f"{subroutine.name} takes a {declared} as {name}, not {len(wires)} qubits"
                )
            own[name] = wires[0] if size is None else wires if isinstance(wires, range) else tuple(wires)
        self._depth += 1
        if self._depth > self._nesting:
            raise refusal(line, f"subroutines nested more than {self._nesting} levels deep (limits.nesting)")
        frame[invocation.result] = self._subroutine(subroutine, own)
        self._depth -= 1

    def _subroutine(self, subroutine: Subroutine, own: Frame) -> Value:
        own[RETURNED] = Unknown(f"{subroutine.name}()", from_bits=False)
        self._block(subroutine.body, own)
        returned: Value = own[RETURNED]
        return returned


def loop_values(loop: Loop, frame: Frame) -> Sequence[Value]:
    """The values that a `for` gives its variable."""
    if isinstance(loop.values, Span | IndexSet):
        return members(loop.values, frame, loop.line)
    register = evaluate(loop.values, frame, loop.line)
    if not isinstance(register, Bits):
        raise refusal(loop.line, "a loop runs over a range, [first:last], a set, {a, b}, or a bit register")
    return [Bits((bit,)) for bit in register.items]


def _places(target: Target, frame: Frame, line: int) -> Sequence[int]:
    return as_sequence(resolve(RegisterPart(target.name, range(target.type.width), target.part), frame, line))
