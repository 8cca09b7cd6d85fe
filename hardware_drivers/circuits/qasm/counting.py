"""Work out what expanding a program would take, without expanding it.

Loops and gates whose cost depends on no variable are multiplied out. All else is run, with no gate made.
"""

from collections.abc import Iterable, Iterator, Sequence

from hardware_drivers.circuits.assembly import refusal
from hardware_drivers.circuits.qasm.arithmetic import number
from hardware_drivers.circuits.qasm.indices import Operand, as_sequence, length, resolve
from hardware_drivers.circuits.qasm.library import Builtin
from hardware_drivers.circuits.qasm.running import Frame, Runner, loop_values
from hardware_drivers.circuits.qasm.syntax import (
    Alias,
    Branch,
    Call,
    Event,
    Invocation,
    Jump,
    Loop,
    Measure,
    Statement,
    Subroutine,
    While,
    Workload,
)
from hardware_drivers.circuits.qasm.values import Bits, Unknown, Value
from hardware_drivers.circuits.qasm.workload import STATEMENT_STEPS, Estimator, gate_cost
from hardware_drivers.units import CircuitLimits

_INVOCATION_STEPS = 400
_WIRE_STEPS = 10
"""For each wire that is measured, or put in an alias."""


class WorkBudget(Runner):
    """Adds up the cost of a program, and refuses it as soon as that is known to pass a limit."""

    def __init__(self, limits: CircuitLimits) -> None:
        super().__init__(limits.nesting)
        self.estimator = Estimator(limits)
        self.gates_left, self._passes_left, self._steps_left = self.estimator.most[:3]
        self._line = 0
        self._calls: dict[int, tuple[Call, Workload]] = {}
        self._invocations: dict[tuple[object, ...], tuple[Workload, Value]] = {}
        """A subroutine changes nothing outside itself, so equal arguments give an equal cost and value."""

    def spend(self, cost: Workload, line: int) -> None:
        """Count work that was done outside any statement."""
        self._line = line
        self._spend(*cost[:3])

    def spend_on(self, statements: Iterable[Statement], line: int) -> None:
        """Count the next statements of the program, which leaves `variables` as they stand after them."""
        self._line = line
        self._block(statements, self.variables)

    def _spend(self, gates: int, passes: int, steps: int) -> None:
        self.gates_left -= gates
        self._passes_left -= passes
        self._steps_left -= steps
        if self._passes_left < 0:
            raise refusal(
                self._line, f"more than {self.estimator.most.passes:,} loop passes (limits.loop_passes)"
            )
        if self.gates_left < 0 or self._steps_left < 0:
            most = f"{self.estimator.most.gates:,} gates"
            cause = (
                f"more than {most} after expansion"
                if self.gates_left < 0
                else f"more work to expand than {most}"
            )
            raise refusal(self._line, f"{cause} (limits.gates)")

    def _refund(self, cost: Workload) -> None:
        self._spend(-cost.gates, -cost.passes, -cost.steps)

    def _left(self) -> Workload:
        return Workload(self.gates_left, self._passes_left, self._steps_left)

    def _spent_since(self, left: Workload) -> Workload:
        return Workload(
            left.gates - self.gates_left, left.passes - self._passes_left, left.steps - self._steps_left
        )

    def _is_whole(self, least: Workload) -> bool:
        """Refuse at once if even the least cost is too much. It stays spent only if it is the whole cost."""
        gates, passes, steps, exact, _ = least
        self._spend(gates, passes, steps)
        if not exact:
            self._refund(least)
        return exact

    def _block(self, statements: Iterable[Statement], frame: Frame) -> Jump | None:
        for statement in statements:
            if type(statement) is Call:
                self._call(statement, frame)
                continue
            self._spend(0, 0, STATEMENT_STEPS + statement.tokens)
            if jump := self._methods[type(statement)](statement, frame):
                return jump
        return None

    def _call(self, call: Call, frame: Frame) -> None:
        if (known := self._calls.get(id(call))) is None:
            known = self._calls[id(call)] = call, self.estimator.least_call(call)
        if self._is_whole(known[1]):
            return
        gate, cost = call.gate, gate_cost(call)
        if not (cost.exact or isinstance(gate, Builtin)):
            args, left = [float(number(arg, frame, call.line)) for arg in call.args], self._left()
            self._block(gate.body or (), dict(zip(gate.param_names, args, strict=True)))
            self._refund(cost := self._spent_since(left))
        powers = [number(power, frame, call.line) for power in call.powers]
        self._spend(*self.estimator.call(call, cost, powers, _widths(call.operands, frame, call.line))[:3])

    def _event(self, event: Event, frame: Frame) -> None:
        self._spend(0, 0, sum(_widths(event.operands, frame, event.line)))

    def _results(self, measure: Measure, qubits: Sequence[int]) -> Bits:
        self._spend(0, 0, _WIRE_STEPS * len(qubits))
        return Bits((Unknown(measure.target.name if measure.target else "", from_bits=True),) * len(qubits))

    def _alias(self, alias: Alias, frame: Frame) -> None:
        super()._alias(alias, frame)
        self._spend(0, 0, _WIRE_STEPS * len(as_sequence(frame[alias.name])))

    def _inside(self, branch: Branch) -> Iterator[Statement]:
        for statement in super()._inside(branch):
            self._spend(0, 0, STATEMENT_STEPS + statement.tokens)
            yield statement

    def _loop(self, loop: Loop, frame: Frame) -> Jump | None:
        if self._is_whole(self.estimator.loop(loop, length(loop_values(loop, frame)))):
            return None
        return super()._loop(loop, frame)

    def _pass(self, loop: Loop | While, frame: Frame) -> Jump | None:
        self._spend(0, 1, loop.tokens if type(loop) is While else 0)
        return self._block(loop.body, frame)

    def _while(self, loop: While, frame: Frame) -> Jump | None:
        if self.estimator.body(loop.body).exact and self._holds(loop, frame):
            raise refusal(loop.line, "this loop never ends: its body changes nothing (limits.loop_passes)")
        return super()._while(loop, frame)

    def _invoke(self, invocation: Invocation, frame: Frame) -> None:
        self._spend(0, 0, _INVOCATION_STEPS)
        super()._invoke(invocation, frame)

    def _subroutine(self, subroutine: Subroutine, own: Frame) -> Value:
        key = (subroutine, *own.values())
        if key in self._invocations:
            self._spend(*self._invocations[key][0][:3])
        else:
            left, value = self._left(), super()._subroutine(subroutine, own)
            self._invocations[key] = self._spent_since(left), value
        return self._invocations[key][1]


def _widths(operands: Iterable[Operand], frame: Frame, line: int) -> list[int]:
    return [len(as_sequence(resolve(operand, frame, line))) for operand in operands]
