"""The fast path: lines that apply one gate to single qubits, as exporters write nearly all of theirs.

The units of a lot share almost every line, so what a line means is remembered across texts, under
the fingerprint of the declarations before it. So are the gates of each block of such lines. A line
that is in any way unusual is left to the parser, which alone reports errors.
"""

import re
from typing import Any

from hardware_drivers.circuits.form import Gate
from hardware_drivers.circuits.qasm.classical import BITS_A_STEP
from hardware_drivers.circuits.qasm.expressions import Expressions
from hardware_drivers.circuits.qasm.indices import IndexSet
from hardware_drivers.circuits.qasm.library import GPHASE, Builtin
from hardware_drivers.circuits.qasm.plain_angles import NESTING, plain_angles
from hardware_drivers.circuits.qasm.scope import Scope
from hardware_drivers.circuits.qasm.syntax import Call, Measure
from hardware_drivers.circuits.qasm.tokens import Tokens
from hardware_drivers.errors import InvalidUnit

REMEMBERED_LINES = 100_000
_LONGEST_LINE = 200
_BLOCK_LINES = 32

_LINE = re.compile(r"\s*+(?:(\w++)\s*+(?:\(([^;]*)\)|(?<=\s))([\w$\[\],\s]++);\s*+)?", re.ASCII)
_QUBIT = re.compile(r"\s*+(?:(\w++)\s*+(?:\[([0-9]++)\])?|(\$[0-9]++))\s*+", re.ASCII)

_BIT = r"(?P<register>\w++)\[(?P<bit>[0-9]{1,9}+)\]"
_MEASURE = r"measure ++(?P<qubit>[\w$\[\]]{1,100}+)"
_ARROW = re.compile(rf" *+{_MEASURE} *+-> *+{_BIT}; *+", re.ASCII)
_ASSIGNED = re.compile(rf" *+{_BIT} *+= *+{_MEASURE}; *+", re.ASCII)

Meaning = tuple[Any, ...]
"""A `Gate` without its line, or nothing for a blank line."""

Block = tuple[bytes, int, tuple[str, ...]]
"""Lines with their fingerprint and first row, which fixes the line numbers of their gates."""


class _Memory:
    """Meanings by fingerprint and line. It starts afresh when full, which costs one slow read."""

    def __init__(self) -> None:
        self.tables: dict[bytes, dict[str, Meaning]] = {}
        self.size = 0
        self.blocks: dict[Block, list[Gate]] = {}

    def remember(self, fingerprint: bytes, table: dict[str, Meaning], line: str, meaning: Meaning) -> None:
        if self.size >= REMEMBERED_LINES:
            self.tables, self.size = {}, 0
            table.clear()
        self.tables[fingerprint] = table
        table[line] = meaning
        self.size += 1

    def remember_block(self, block: Block, gates: list[Gate]) -> None:
        if len(self.blocks) * _BLOCK_LINES >= REMEMBERED_LINES:
            self.blocks = {}
        self.blocks[block] = gates


_memory = _Memory()


class PlainLines:
    """Reads runs of plain lines from the place that `tokens` has reached."""

    def __init__(self, tokens: Tokens, scope: Scope, keywords: set[str]) -> None:
        self._tokens = tokens
        self._scope = scope
        self._keywords = keywords
        self._fingerprint = b""
        self._angles: dict[str, tuple[float, ...]] = {}
        self._qubits: dict[str, tuple[int, ...]] = {}

    def read(self, most_lines: int) -> tuple[list[Gate], Call | Measure | None]:
        """Take plain lines up to one that is not. Measurements, or a call of a defined gate, end the run."""
        tokens, fingerprint = self._tokens, self._scope.fingerprint
        if fingerprint != self._fingerprint:
            self._fingerprint, self._angles, self._qubits = fingerprint, {}, {}
        gates: list[Gate] = []
        end = min(len(tokens.lines), tokens.row + most_lines)
        while tokens.row < end:
            stop = min(end, tokens.row + _BLOCK_LINES)
            block = fingerprint, tokens.row, tuple(tokens.lines[tokens.row : stop])
            if (found := _memory.blocks.get(block)) is None:
                found, call = self._read_each(stop)
                if call or tokens.row < stop:
                    return gates + found, call or self._measurements()
                _memory.remember_block(block, found)
            gates += found
            tokens.row = stop
        return gates, None

    def _measurements(self) -> Measure | None:
        """Take the lines that measure single qubits into one register, as one statement."""
        tokens, variables = self._tokens, self._scope.variables
        first, register, qubits, bits = tokens.row, None, [], []
        for row in range(first, len(tokens.lines)):
            line = tokens.lines[row]
            found = _ARROW.fullmatch(line) or (self._scope.version == 3 and _ASSIGNED.fullmatch(line))
            if not found or found["register"] in self._keywords:
                break
            name, bit, operand = found["register"], int(found["bit"]), found["qubit"]
            target = register or variables.writable_register(name)
            qubit = self._qubits.get(operand) or self._read_qubit(operand)
            if not (target and target.name == name and qubit and bit < target.type.width):
                break
            register = target
            qubits.append(qubit[0])
            bits.append(bit)
        if register is None:
            return None
        tokens.row = tokens.line = first + len(bits)
        lines, steps = tuple(range(first + 1, tokens.row + 1)), register.type.width // BITS_A_STEP
        return Measure(tuple(qubits), register._replace(part=IndexSet(tuple(bits))), tokens.row, steps, lines)

    def _read_each(self, end: int) -> tuple[list[Gate], Call | None]:
        tokens, fingerprint = self._tokens, self._fingerprint
        table = _memory.tables.get(fingerprint, {})
        lines, row, gates, call = tokens.lines, tokens.row, [], None
        known, new = table.get, tuple.__new__
        while row < end:
            meaning = known(lines[row])
            if meaning is None:
                meaning = self._work_out(lines[row], row + 1)
                if meaning is None:
                    break
                if isinstance(meaning, Call):
                    row, call = row + 1, meaning
                    break
                _memory.remember(fingerprint, table, lines[row], meaning)
            row += 1
            if meaning:
                gates.append(new(Gate, meaning + (row,)))  # noqa: RUF005 (a third faster than unpacking)
        tokens.row = row
        return gates, call

    def _work_out(self, line: str, number: int) -> Meaning | None:
        found = _LINE.fullmatch(line.partition("//")[0]) if len(line) <= _LONGEST_LINE else None
        if found is None:
            return None
        name, arguments, operands = found.groups()
        if name is None:
            return ()
        gate = self._scope.gates.get(name)
        if gate is None or name in self._keywords:
            return None
        try:
            angles = self._read_angles(arguments) if arguments else ()
        except InvalidUnit:
            return None
        qubits = self._qubits.get(operands) or self._read_qubits(operands)
        if not qubits or len(qubits) != gate.qubits or len(angles) != gate.params:
            return None
        if not isinstance(gate, Builtin):
            usable = gate.body is not None and gate.depth <= self._tokens.nesting
            return Call(gate, angles, qubits, (), (), number, len(angles) + len(qubits)) if usable else None
        if gate.name in (GPHASE, "unitary"):
            return None
        return gate.name, qubits, gate.convert(*angles) if gate.convert else angles, gate.controls

    def _read_angles(self, arguments: str) -> tuple[float, ...]:
        as_usual = self._tokens.nesting >= NESTING and "pi" not in self._scope.variables.globals
        if as_usual and (angles := plain_angles(arguments)):
            return angles
        if arguments not in self._angles:
            tokens = Tokens(arguments + ")", self._tokens.nesting)
            expressions = Expressions(tokens, self._scope)
            values = [expressions.angle() for _ in tokens.until(")")]
            if tokens.peek() or any(isinstance(value, list) for value in values):
                raise InvalidUnit
            self._angles[arguments] = tuple(float(value) for value in values if not isinstance(value, list))
        return self._angles[arguments]

    def _read_qubits(self, operands: str) -> tuple[int, ...] | None:
        qubits: tuple[int, ...] = ()
        for operand in operands.split(","):
            qubit = self._qubits.get(operand) or self._read_qubit(operand)
            if not qubit or qubit[0] in qubits:
                return None
            qubits += qubit
        self._qubits[operands] = qubits
        return qubits

    def _read_qubit(self, operand: str) -> tuple[int] | None:
        if (found := _QUBIT.fullmatch(operand)) is None:
            return None
        name, index, physical = found.groups()
        wires = self._scope.qubits.get(name)
        if physical and self._scope.physical and int(physical[1:]) < self._scope.width:
            qubit = (int(physical[1:]),)
        elif isinstance(wires, int) and index is None:
            qubit = (wires,)
        elif wires is not None and not isinstance(wires, int) and index and int(index) < len(wires):
            qubit = (wires[int(index)],)
        else:
            return None
        self._qubits[operand] = qubit
        return qubit
