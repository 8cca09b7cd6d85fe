"""Reading Stim files. Every instruction and target is checked here before Stim itself sees it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import stim

from hardware_drivers.circuits.assembly import refusal
from hardware_drivers.circuits.form import Circuit, Gate, Measurement
from hardware_drivers.circuits.stim.gates import expand
from hardware_drivers.circuits.stim.syntax import Effect, Statement, statements, statements_and_runs
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.text.decoding import normalise
from hardware_drivers.units import CircuitLimits


class StimCircuit(Circuit):
    """A circuit from a Stim file. The Clifford test needs only `program`, so `gates` is built on demand."""

    def __init__(
        self,
        num_qubits: int,
        program: stim.Circuit,
        text: str,
        noise: Statement | None,
        readout: Iterable[Measurement] = (),
    ) -> None:
        super().__init__(num_qubits, (), readout=readout)
        self.program = program
        """The file's gates and noise channels, and nothing else."""
        self.noise = noise
        """Its first noise channel."""
        self._text = text

    @cached_property
    def gates(self) -> tuple[Gate, ...]:
        """The gates, with loops written out. Raises `InvalidUnit` if the file holds noise."""
        require_noiseless(self)
        blocks: list[tuple[int, list[Gate]]] = [(1, [])]
        for statement in statements(self._text):
            if statement.kind is Effect.GATE:
                blocks[-1][1].extend(expand(statement))
            elif statement.kind is Effect.OPEN:
                blocks.append((statement.size, []))
            elif statement.kind is Effect.CLOSE:
                passes, body = blocks.pop()
                blocks[-1][1].extend(body * passes)
        return tuple(blocks[0][1])


def is_noisy(circuit: Circuit) -> bool:
    """Whether it holds a noise channel, and so has no list of gates."""
    return isinstance(circuit, StimCircuit) and circuit.noise is not None


def require_noiseless(circuit: Circuit) -> None:
    """Raise `InvalidUnit` if the circuit holds a noise channel, and so is no unitary."""
    if isinstance(circuit, StimCircuit) and circuit.noise:
        raise refusal(
            circuit.noise.line,
            f"{circuit.noise.name} is a noise channel, "
            "which only a unit in the clifford test on the simulator may hold",
        )


def read_stim(text: str, limits: CircuitLimits) -> StimCircuit:
    """Read a Stim text. Raises `InvalidUnit` naming the cause and the line."""
    text = normalise(text) + "\n"
    checker = _Checker(limits)
    source = "\n".join(statement.source for statement in checker.kept(text))
    if not checker.width:
        raise InvalidUnit("the circuit has no qubits")
    readout = [Measurement(bit, *result) for bit, result in enumerate(checker.results)]
    return StimCircuit(checker.width, stim.Circuit(source), text, checker.noise, readout)


@dataclass
class _Repeat:
    """An open REPEAT block, or the whole file."""

    line: int
    count: int
    passes: int
    """How often the body runs, with the blocks around it counted in."""
    start: int
    """The number of statements before it."""
    first_result: int = 0
    """The number of measurements before it."""
    collapses: dict[int, Statement] = field(default_factory=dict)
    """The measurements and resets inside, by qubit."""


class _Checker:
    """Applies the limits and the rules on measurement to a file's statements, without expanding a loop."""

    def __init__(self, limits: CircuitLimits) -> None:
        self.limits = limits
        self.width = 0
        self.noise: Statement | None = None
        self.results: list[tuple[int, bool, int]] = []
        """The qubit, inversion and line of each measurement, in the order of Stim's record."""
        self._blocks = [_Repeat(0, 1, 1, 0)]
        self._gates = 0
        self._passes = 0
        self._recorded = 0
        self._last_gate: dict[int, int] = {}
        self._measured: dict[int, Statement] = {}

    def kept(self, text: str) -> Iterator[Statement]:
        for index, statement in enumerate(statements_and_runs(text, self._has_room)):
            if statement.qubits:
                self._widen(statement)
            match statement.kind:
                case Effect.GATE | Effect.NOISE:
                    self._apply(statement, index)
                case Effect.OPEN:
                    self._open(statement, index)
                case Effect.CLOSE:
                    self._close(statement)
                case Effect.MEASURE | Effect.RESET:
                    self._collapse(statement)
                    continue
                case Effect.NOTE:
                    continue
            yield statement
        if len(self._blocks) > 1:
            raise refusal(self._blocks[-1].line, "this REPEAT block is never closed")

    def _has_room(self, run: Statement) -> bool:
        return (
            self._gates + run.size * self._blocks[-1].passes <= self.limits.gates
            and max(run.qubits, default=0) < self.limits.qubits
            and self._measured.keys().isdisjoint(run.qubits)
        )

    def _widen(self, statement: Statement) -> None:
        self.width = max(self.width, max(statement.qubits) + 1)
        if self.width > self.limits.qubits:
            raise refusal(
                statement.line, f"{self.width:,} qubits are over the limit of {self.limits.qubits:,}"
            )

    def _apply(self, statement: Statement, index: int) -> None:
        self._gates += statement.size * self._blocks[-1].passes
        if self._gates > self.limits.gates:
            raise refusal(
                statement.line, f"the circuit expands past the limit of {self.limits.gates:,} gates"
            )
        if statement.kind is Effect.NOISE:
            self.noise = self.noise or statement
        for qubit in statement.qubits:
            if qubit in self._measured:
                raise _midway(self._measured[qubit], qubit)
            self._last_gate[qubit] = index

    def _record(self, statement: Statement) -> None:
        self._recorded += len(statement.qubits) * self._blocks[-1].passes
        if self._recorded > max(self.limits.gates, self.limits.qubits):
            raise refusal(statement.line, f"more measurements than the limit of {self.limits.gates:,} gates")
        for instruction in stim.Circuit(statement.source):
            self.results += [
                (target.value, target.is_inverted_result_target, statement.line)
                for target in instruction.targets_copy()
            ]

    def _collapse(self, statement: Statement) -> None:
        if statement.kind is Effect.MEASURE:
            self._record(statement)
        for qubit in statement.qubits:
            if statement.kind is Effect.MEASURE:
                self._measured.setdefault(qubit, statement)
            elif qubit in self._measured:
                raise _midway(self._measured[qubit], qubit)
            elif qubit in self._last_gate:
                raise _midway(statement, qubit)
            self._blocks[-1].collapses[qubit] = statement

    def _open(self, statement: Statement, index: int) -> None:
        if len(self._blocks) > self.limits.nesting:
            raise refusal(statement.line, f"REPEAT nesting is deeper than the limit of {self.limits.nesting}")
        passes = self._blocks[-1].passes * statement.size
        self._passes += passes
        if self._passes > self.limits.loop_passes:
            raise refusal(
                statement.line, f"REPEAT is over the limit of {self.limits.loop_passes:,} loop passes"
            )
        self._blocks.append(_Repeat(statement.line, statement.size, passes, index, len(self.results)))

    def _close(self, statement: Statement) -> None:
        if len(self._blocks) == 1:
            raise refusal(statement.line, "this } closes no REPEAT block")
        block = self._blocks.pop()
        for qubit, collapse in block.collapses.items():
            # A second pass puts each gate of the body both before and after it.
            if block.count > 1 and self._last_gate.get(qubit, -1) > block.start:
                raise _midway(collapse, qubit)
        self._blocks[-1].collapses |= block.collapses
        self.results += self.results[block.first_result :] * (block.count - 1)


def _midway(collapse: Statement, qubit: int) -> InvalidUnit:
    what = "measurement" if collapse.kind is Effect.MEASURE else "reset"
    return refusal(collapse.line, f"mid-circuit {what} of qubit {qubit}: a unit must be a unitary")
