"""Read a whole OpenQASM text."""

import re
import threading
from copy import copy

from cachetools import LRUCache, cached

from hardware_drivers.circuits.assembly import Assembly
from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.qasm.counting import WorkBudget
from hardware_drivers.circuits.qasm.expansion import Expander
from hardware_drivers.circuits.qasm.plain_lines import PlainLines
from hardware_drivers.circuits.qasm.readout import final_registers
from hardware_drivers.circuits.qasm.scope import Scope
from hardware_drivers.circuits.qasm.statements import KEYWORDS, Statements
from hardware_drivers.circuits.qasm.syntax import Statement, Workload
from hardware_drivers.circuits.qasm.tokens import Tokens
from hardware_drivers.circuits.qasm.values import ClassicalControl
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import CircuitLimits, Layout

Program = list[tuple[list[Gate], list[Statement]]]
"""Runs of finished gates, each followed by statements that are still to be expanded."""

_REMEMBERED_GATES = 100_000
_CHARACTERS_A_GATE = 200  # that take as much memory

_LINE_COMMENT = re.compile(r"//[^\n]*+")
_OLD_INCLUDE = re.compile(r'^[ \t]*+include\s*+"(?:qelib1|hqslib1)', re.MULTILINE)
_LAYOUT_COMMENT = re.compile(r"^// ([io])((?: ++[0-9]{1,9}+)++)[ \t]*+$", re.MULTILINE)


def read_qasm(text: str, limits: CircuitLimits, *, device_wires: int = 0) -> Circuit:
    """A text that uses physical qubits declares no width, so it is given at least `device_wires`.

    Texts that differ only in their comments, such as a serial or a date, share one reading.
    """
    code = text if "/*" in text else _LINE_COMMENT.sub("", text)
    circuit, _ = _read_with_size(code, limits, device_wires)
    if layout := _stated_layout(text):
        circuit = copy(circuit)
        circuit.stated_layout = layout
    return circuit


@cached(LRUCache(_REMEMBERED_GATES, getsizeof=lambda entry: entry[1]), lock=threading.Lock())
def _read_with_size(code: str, limits: CircuitLimits, device_wires: int) -> tuple[Circuit, int]:
    circuit = _read(code, limits, device_wires)
    return circuit, 10 + len(circuit.gates) + len(circuit.readout) + len(code) // _CHARACTERS_A_GATE


def _read(text: str, limits: CircuitLimits, device_wires: int) -> Circuit:
    tokens = Tokens(text, limits.nesting)
    budget = WorkBudget(limits)
    scope = Scope(_version(tokens, text), limits, budget.variables)
    program: Program = []
    try:
        try:
            _parse(tokens, scope, budget, program)
        except ClassicalControl:
            _assemble(program, scope)  # a mid-circuit measurement further up is the first cause
            raise
        assembly, expander = _assemble(program, scope)
    except RecursionError:  # subroutines within blocks, or limits.nesting set beyond Python's own limit
        raise tokens.error("nested too deeply to read") from None
    if not scope.width:
        raise InvalidUnit("the circuit has no qubits; is the file cut off?")
    registers = final_registers(scope.variables.globals.values(), scope.variables.outputs, expander)
    circuit = assembly.finish(max(scope.width, device_wires) if scope.physical else scope.width, registers)
    circuit.declares_width = not scope.physical
    return circuit


def _stated_layout(text: str) -> Layout | None:
    if "// i " not in text and "// o " not in text:
        return None
    ends: dict[str, tuple[int, ...]] = {}
    for found in _LAYOUT_COMMENT.finditer(text):
        ends.setdefault(found[1], tuple(map(int, found[2].split())))
    return Layout(ends.get("i", ()), ends.get("o", ())) if ends else None


def _version(tokens: Tokens, text: str) -> int:
    if tokens.peek().upper() != "OPENQASM":  # only version 3 may leave the line out, but tools do for 2
        return 2 if _OLD_INCLUDE.search(text) else 3
    tokens.take()
    version = tokens.take()
    if not re.fullmatch(r"2(\.0)?|3(\.[0-9])?", version):
        raise tokens.error(f"OPENQASM {version} is not supported: use version 2.0 or 3")
    tokens.expect(";")
    return int(version[0])


def _parse(tokens: Tokens, scope: Scope, budget: WorkBudget, program: Program) -> None:
    statements, plain_lines = Statements(tokens, scope, budget), PlainLines(tokens, scope, KEYWORDS)
    while not tokens.at_line_end or tokens.row < len(tokens.lines):
        gates: list[Gate] = []
        call = None
        if tokens.at_line_end:
            gates, call = plain_lines.read(most_lines=budget.gates_left + 1)
            if gates:
                budget.spend(Workload(gates=len(gates)), gates[-1].line)
        nodes: list[Statement] = [call] if call else statements.next() if tokens.peek() else []
        if nodes:
            budget.spend_on(nodes, nodes[0].line)
            scope.settle()
        if gates or nodes:
            program.append((gates, nodes))


def _assemble(program: Program, scope: Scope) -> tuple[Assembly, Expander]:
    assembly = Assembly(scope.label)
    expander = Expander(assembly, scope.limits.nesting)
    for gates, statements in program:
        assembly.add(gates)
        expander.expand(statements)
    return assembly, expander
