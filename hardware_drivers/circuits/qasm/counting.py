"""Work out what expanding a program would take, without expanding it.

Gates and loop passes have limits of their own. Steps stand for all other work, so that a text cannot
stall the reader with what yields no gates: empty definitions, long expressions, thousands of controls.
A step is about one token evaluated.
"""

from collections.abc import Iterable

from hardware_drivers.circuits.assembly import refusal
from hardware_drivers.circuits.modifiers import check_fractional_power
from hardware_drivers.circuits.qasm.arithmetic import Number, evaluate
from hardware_drivers.circuits.qasm.library import GPHASE, Builtin
from hardware_drivers.circuits.qasm.syntax import (
    Branch,
    Call,
    Event,
    IndexSet,
    Local,
    Loop,
    Operand,
    RegisterPart,
    Span,
    Statement,
    Workload,
    is_constant,
    length,
    members,
    resolve,
)
from hardware_drivers.units import CircuitLimits

STEPS_PER_GATE = 50

_STATEMENT_STEPS = 10
_MATRIX_STEPS = 400
_CONTROL_STEPS = 4
_LEAST_STEPS = 1_000_000

Variables = dict[str, Number] | None
"""The values of the variables, or None to ask for the least cost at any values."""


def _plus(a: Workload, b: Workload, times: int = 1) -> Workload:
    return Workload(a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2], a[3] and b[3])


class Budget:
    """Adds up the cost of a program, and refuses it as soon as that is known to pass a limit."""

    def __init__(self, limits: CircuitLimits) -> None:
        self._limits = limits
        self._steps = max(STEPS_PER_GATE * limits.gates, _LEAST_STEPS)
        self._spent = Workload()
        self._line = 0
        self._least_pass: dict[int, tuple[Loop, Workload]] = {}
        """By the loop's `id`; holding the loop keeps that unique."""

    @property
    def gates_left(self) -> int:
        return self._limits.gates - self._spent.gates

    def spend(self, cost: Workload, line: int) -> None:
        self._line = line
        self._spent = _plus(self._spent, self._checked(cost))

    def spend_on(self, statements: Iterable[Statement], line: int) -> None:
        self._line = line
        self._spent = _plus(self._spent, self._block(statements, {}))

    def least(self, body: Iterable[Statement]) -> Workload:
        """The least cost of one call of a gate. A gate that is never called may be of any size."""
        return self._capped(self._block(body, None))

    def _capped(self, cost: Workload) -> Workload:
        """Keep the numbers small: how far past a limit they are makes no difference."""
        gates, passes = (
            min(cost.gates, self._limits.gates + 1),
            min(cost.passes, self._limits.loop_passes + 1),
        )
        return Workload(gates, passes, min(cost.steps, self._steps + 1), cost.exact)

    def _checked(self, cost: Workload) -> Workload:
        spent, limits = self._spent, self._limits
        if spent.passes + cost.passes > limits.loop_passes:
            raise refusal(self._line, f"more than {limits.loop_passes:,} loop passes (limits.loop_passes)")
        if spent.gates + cost.gates > limits.gates:
            raise refusal(self._line, f"more than {limits.gates:,} gates after expansion (limits.gates)")
        if spent.steps + cost.steps > self._steps:
            raise refusal(self._line, f"more work to expand than {limits.gates:,} gates (limits.gates)")
        return cost

    def _block(self, statements: Iterable[Statement], variables: Variables) -> Workload:
        total = Workload()
        for statement in statements:
            total = _plus(total, self._statement(statement, variables))
            if variables is not None:
                self._checked(total)
        return total

    def _statement(self, statement: Statement, variables: Variables) -> Workload:
        own = Workload(0, 0, _STATEMENT_STEPS + statement.tokens)
        match statement:
            case Call():
                return self._call(statement, own, variables)
            case Loop():
                return _plus(own, self._loop(statement, variables))
            case Event():
                widths = [_width(operand, variables, statement.line) for operand in statement.operands]
                return _plus(
                    own, Workload(steps=sum(width or 1 for width in widths), exact=None not in widths)
                )
            case Branch() if variables is None and isinstance(statement.condition, list):
                return own._replace(exact=False)
            case Branch():
                holds = evaluate(statement.condition, variables or {}, statement.line)
                return _plus(own, self._block(statement.then if holds else statement.otherwise, variables))
            case Local():
                if variables is not None:
                    variables[statement.name] = evaluate(statement.value, variables, statement.line)
                return own

    def _loop(self, loop: Loop, variables: Variables) -> Workload:
        if variables is None and not is_constant(loop.values):
            return Workload(exact=False)
        values = members(loop.values, variables or {}, loop.line)
        if not (passes := length(values)):
            return Workload()
        if id(loop) not in self._least_pass:
            self._least_pass[id(loop)] = loop, self._capped(self._block(loop.body, None))
        least = _plus(Workload(passes=passes), self._least_pass[id(loop)][1], passes)
        if variables is None or self._checked(least).exact:
            return least
        total = Workload(passes=passes)
        for value in values:
            variables[loop.variable] = value
            total = self._checked(_plus(total, self._block(loop.body, variables)))
        return total

    def _call(self, call: Call, own: Workload, variables: Variables) -> Workload:
        cost = self._gate(call, variables)
        for power in call.powers:
            if variables is None and isinstance(power, list):
                cost = cost._replace(exact=False)
            else:
                cost = self._power(call, cost, evaluate(power, variables or {}, call.line))
        if call.controls:  # a phase becomes one more gate
            phased = not isinstance(call.gate, Builtin) or call.gate.name == GPHASE
            steps = (cost.gates + 1) * (_STATEMENT_STEPS + _CONTROL_STEPS * len(call.controls))
            cost = _plus(cost, Workload(gates=phased, steps=steps))
        widths = [
            _width(operand, variables, call.line) for operand in call.operands if type(operand) is not int
        ]
        if not widths:
            return _plus(own, cost)
        broadcast = max(width or 1 for width in widths)
        return _plus(Workload(exact=None not in widths), _plus(own, cost), broadcast)

    def _gate(self, call: Call, variables: Variables) -> Workload:
        gate = call.gate
        if isinstance(gate, Builtin):
            steps = _MATRIX_STEPS + 4**gate.qubits if gate.name == "unitary" else 0
            return Workload(gates=gate.name != GPHASE, steps=steps)
        if variables is None or self._checked(gate.cost).exact:
            return gate.cost
        args = [float(evaluate(arg, variables, call.line)) for arg in call.args]
        return self._block(gate.body or (), dict(zip(gate.param_names, args, strict=True)))

    def _power(self, call: Call, cost: Workload, exponent: Number) -> Workload:
        if exponent == int(exponent):
            repeats = max(1, abs(int(exponent)))
            # The body is expanded once. Its inverse is a further pass over the gates and their matrices.
            steps = cost.steps + cost.gates * repeats
            if exponent < 0:
                steps += _STATEMENT_STEPS * cost.gates + cost.steps // 4
            return self._capped(cost._replace(gates=cost.gates * repeats, steps=steps))
        check_fractional_power(call.gate.qubits, call.line)
        steps = (cost.gates + 4) * (_MATRIX_STEPS + 4**call.gate.qubits)
        return _plus(cost, Workload(gates=not cost.gates, steps=steps))


def _width(operand: Operand, variables: Variables, line: int) -> int | None:
    """How many wires an operand stands for, or None if that depends on unknown variables."""
    if isinstance(operand, RegisterPart):
        if isinstance(operand.part, IndexSet):
            return len(operand.part.items)
        if not isinstance(operand.part, Span):
            return 1
        if variables is None and not is_constant(operand.part):
            return None
    wires = resolve(operand, variables or {}, line)
    return 1 if isinstance(wires, int) else len(wires)
