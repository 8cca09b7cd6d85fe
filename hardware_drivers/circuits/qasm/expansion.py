"""Turn counted statements into gates."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat

from hardware_drivers.circuits.assembly import Assembly, refusal
from hardware_drivers.circuits.form import Gate
from hardware_drivers.circuits.modifiers import Phased, controlled, joined, power, wrapped
from hardware_drivers.circuits.qasm.arithmetic import number
from hardware_drivers.circuits.qasm.indices import as_sequence, resolve
from hardware_drivers.circuits.qasm.library import GPHASE, Builtin
from hardware_drivers.circuits.qasm.running import Frame, Runner
from hardware_drivers.circuits.qasm.syntax import Call, Event, Measure, Statement, Target
from hardware_drivers.circuits.qasm.values import Bits, Value


class Expander(Runner):
    """Gives a program's gates, measurements and resets to an `Assembly`."""

    def __init__(self, assembly: Assembly, nesting: int) -> None:
        super().__init__(nesting)
        self._assembly = assembly
        self.measured_into: set[str] = set()
        """The global variables that received a measurement, at once or by way of local ones."""
        self.changed_on: dict[str, int] = {}
        """The last line that gave each global variable a value."""
        self._measured_locally = False
        self._applying: tuple[tuple[int, ...], int, list[Phased]] | None = None
        """Inside a gate's body: its qubits, the line of the outermost call, and the parts so far."""

    def expand(self, statements: Iterable[Statement]) -> None:
        """Run the next statements of the program."""
        self._measured_locally = False
        self._block(statements, self.variables)

    def _event(self, event: Event, frame: Frame) -> None:
        for operand in event.operands:
            wires = resolve(operand, frame, event.line)
            if event.kind == "reset":
                for qubit in as_sequence(wires):
                    self._assembly.reset(qubit, event.line)

    def _results(self, measure: Measure, qubits: Sequence[int]) -> Bits:
        if measure.target and measure.target.is_global:
            self.measured_into.add(measure.target.slot)
        elif measure.target:
            self._measured_locally = True
        return Bits(tuple(map(self._assembly.measure, qubits, measure.lines or repeat(measure.line))))

    def _store(self, target: Target, value: Value, frame: Frame, line: int) -> None:
        super()._store(target, value, frame, line)
        if target.is_global:
            self.changed_on[target.slot] = line
            if self._measured_locally and not isinstance(value, int | float):
                self.measured_into.add(target.slot)

    def _call(self, call: Call, frame: Frame) -> None:
        if self._applying:
            targets, line, parts = self._applying
            parts.append(self._gates(call, tuple([targets[place] for place in call.operands]), frame, line))  # type: ignore[index]
            return
        operands = [resolve(operand, frame, call.line) for operand in call.operands]
        for qubits in _broadcast(operands, call.line):
            if len(set(qubits)) < len(qubits):
                raise refusal(call.line, "a gate is given the same qubit twice")
            self._assembly.add(*self._gates(call, qubits, frame, call.line))

    def _gates(self, call: Call, qubits: tuple[int, ...], frame: Frame, line: int) -> Phased:
        """Every gate gets `line`, that of the outermost call: it is where the user applied it."""
        gate, targets = call.gate, qubits[len(call.controls) :]
        args = tuple([float(number(arg, frame, line)) for arg in call.args]) if call.args else ()
        body: Phased
        if isinstance(gate, Builtin):
            params = gate.convert(*args) if gate.convert else args
            if gate.name == GPHASE:
                body = [], wrapped(params[0])
            else:
                body = [Gate(gate.name, targets, params, gate.controls, line)], 0.0
        else:
            parts: list[Phased] = []
            outer, self._applying = self._applying, (targets, line, parts)
            self._block(gate.body or (), dict(zip(gate.param_names, args, strict=True)) if args else {})
            self._applying, body = outer, joined(parts)
        for exponent in call.powers:
            body = power(body, number(exponent, frame, line), targets, line)
        return controlled(body, qubits[: len(call.controls)], call.controls, line) if call.controls else body


def _broadcast(operands: list[int | Sequence[int]], line: int) -> Iterator[tuple[int, ...]]:
    single = [wires for wires in operands if isinstance(wires, int)]
    if len(single) == len(operands):
        yield tuple(single)
        return
    sizes = {len(wires) for wires in operands if not isinstance(wires, int)}
    if len(sizes) > 1:
        raise refusal(
            line, f"a gate is applied to registers of different sizes, {min(sizes)} and {max(sizes)}"
        )
    for place in range(sizes.pop()):
        yield tuple([wires if isinstance(wires, int) else wires[place] for wires in operands])
