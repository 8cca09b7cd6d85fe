"""The least that statements take to expand, whatever their variables hold.

Gates and loop passes have limits of their own. Steps stand for all other work, so that a text cannot
stall the reader with what yields no gates: empty definitions, long expressions, thousands of controls.
A step is about one token evaluated.
"""

from collections.abc import Iterable, Sequence

from hardware_drivers.circuits.modifiers import check_fractional_power
from hardware_drivers.circuits.qasm.arithmetic import Expression
from hardware_drivers.circuits.qasm.indices import (
    IndexSet,
    Operand,
    RegisterPart,
    Span,
    as_sequence,
    is_constant,
    length,
    members,
    resolve,
)
from hardware_drivers.circuits.qasm.library import GPHASE, Builtin
from hardware_drivers.circuits.qasm.syntax import (
    Assignment,
    Branch,
    Call,
    Event,
    Jump,
    Loop,
    Statement,
    While,
    Workload,
)
from hardware_drivers.units import CircuitLimits

STEPS_PER_GATE = 50
STATEMENT_STEPS = 10

_MATRIX_STEPS = 400
_CONTROL_STEPS = 4
_LEAST_STEPS = 1_000_000


def plus(a: Workload, b: Workload, times: int = 1) -> Workload:
    """`a`, and then `b` a number of times."""
    return Workload(
        a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2], a[3] and b[3], a[4] or b[4]
    )


class Estimator:
    """Gives least costs, capped just past the limits: how far past they are makes no difference."""

    def __init__(self, limits: CircuitLimits) -> None:
        self.most = Workload(
            limits.gates, limits.loop_passes, max(STEPS_PER_GATE * limits.gates, _LEAST_STEPS)
        )
        self._bodies: dict[int, tuple[object, Workload]] = {}
        """By the body's `id`; holding the body keeps that unique."""

    def body(self, statements: tuple[Statement, ...]) -> Workload:
        """One pass of a loop, or one call of a gate. A gate that is never called may be of any size."""
        if id(statements) not in self._bodies:
            total = Workload()
            for statement in statements:
                if not total.jumps:
                    total = plus(total, self.statement(statement))
            self._bodies[id(statements)] = statements, self._capped(total)
        return self._bodies[id(statements)][1]

    def statement(self, statement: Statement) -> Workload:
        """The cost is exact only if running the statement changes no variable outside it."""
        steps = STATEMENT_STEPS + statement.tokens
        match statement:
            case Call():
                return self.least_call(statement)
            case Event():
                widths = _widths(statement)
                return Workload(steps=steps + sum(width or 1 for width in widths), exact=None not in widths)
            case Loop(values=Span() | IndexSet() as values) if is_constant(values):
                return plus(
                    Workload(steps=steps), self.loop(statement, length(members(values, {}, statement.line)))
                )
            case Loop() | While():
                return Workload(steps=steps, exact=False, jumps=self.body(statement.body).jumps)
            case Branch(condition=list()):
                jumps = self.body(statement.then).jumps or self.body(statement.otherwise).jumps
                return Workload(steps=steps, exact=False, jumps=jumps)
            case Branch():
                return plus(
                    Workload(steps=steps),
                    self.body(statement.then if statement.condition else statement.otherwise),
                )
        declares = isinstance(statement, Assignment) and statement.declares
        return Workload(steps=steps, exact=declares, jumps=isinstance(statement, Jump))

    def least_call(self, call: Call) -> Workload:
        """A call, whatever its arguments."""
        return self.call(call, gate_cost(call), call.powers, _widths(call))

    def loop(self, loop: Loop, passes: int) -> Workload:
        """A `for` with that many values."""
        one_pass = plus(Workload(passes=1), self.body(loop.body))
        return plus(Workload(), one_pass, 1 if one_pass.jumps else passes) if passes else Workload()

    def call(
        self, call: Call, cost: Workload, powers: Iterable[Expression], widths: Sequence[int | None]
    ) -> Workload:
        """A call, given the cost of its bare gate and how many wires each operand stands for."""
        for power in powers:
            cost = cost._replace(exact=False) if isinstance(power, list) else self._power(call, cost, power)
        if call.controls:  # a phase becomes one more gate
            phased = not isinstance(call.gate, Builtin) or call.gate.name == GPHASE
            steps = (cost.gates + 1) * (STATEMENT_STEPS + _CONTROL_STEPS * len(call.controls))
            cost = plus(cost, Workload(gates=phased, steps=steps))
        broadcast = max([width or 1 for width in widths]) if widths else 1
        steps = cost.steps + STATEMENT_STEPS + call.tokens
        return Workload(
            cost.gates * broadcast,
            cost.passes * broadcast,
            steps * broadcast,
            cost.exact and None not in widths,
        )

    def _power(self, call: Call, cost: Workload, exponent: float) -> Workload:
        if exponent == int(exponent):
            repeats = max(1, abs(int(exponent)))
            # The body is expanded once. Its inverse is a further pass over the gates and their matrices.
            steps = cost.steps + cost.gates * repeats
            if exponent < 0:
                steps += STATEMENT_STEPS * cost.gates + cost.steps // 4
            return self._capped(cost._replace(gates=cost.gates * repeats, steps=steps))
        check_fractional_power(call.gate.qubits, call.line)
        steps = (cost.gates + 4) * (_MATRIX_STEPS + 4**call.gate.qubits)
        return plus(cost, Workload(gates=not cost.gates, steps=steps))

    def _capped(self, cost: Workload) -> Workload:
        gates, passes, steps = (min(part, most + 1) for part, most in zip(cost[:3], self.most, strict=False))
        return Workload(gates, passes, steps, cost.exact, cost.jumps)


def gate_cost(call: Call) -> Workload:
    """The least cost of a call's gate, without modifiers."""
    gate = call.gate
    if not isinstance(gate, Builtin):
        return gate.cost
    return Workload(gate.name != GPHASE, 0, _MATRIX_STEPS + 4**gate.qubits if gate.name == "unitary" else 0)


def _widths(statement: Call | Event) -> list[int | None]:
    return [_width(operand, statement.line) for operand in statement.operands if type(operand) is not int]


def _width(operand: Operand, line: int) -> int | None:
    """How many wires an operand stands for, or None if that depends on variables."""
    if isinstance(operand, RegisterPart):
        part = operand.part
        if isinstance(part, IndexSet):
            return len(part.items)
        if part is not None and not isinstance(part, Span):
            return 1
        if part is None or operand.wires is None or not is_constant(part):
            return None
    return len(as_sequence(resolve(operand, {}, line)))
