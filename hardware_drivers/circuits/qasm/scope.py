"""What a program has declared so far."""

import hashlib
from collections.abc import Sequence

from hardware_drivers.circuits.assembly import refusal
from hardware_drivers.circuits.qasm import library
from hardware_drivers.circuits.qasm.arithmetic import Values
from hardware_drivers.circuits.qasm.casts import ValueType
from hardware_drivers.circuits.qasm.library import Builtin
from hardware_drivers.circuits.qasm.syntax import GLOBAL, DefinedGate, Subroutine, Target
from hardware_drivers.circuits.qasm.variables import Variables
from hardware_drivers.units import CircuitLimits

Wires = int | Sequence[int]


class Scope:
    """Gates and other names are kept apart, so that a register may be called `x`."""

    def __init__(self, version: int, limits: CircuitLimits, values: Values) -> None:
        self.version = version
        self.limits = limits
        self.gates: dict[str, Builtin | DefinedGate] = dict(library.BY_VERSION[version])
        self.qubits: dict[str, Wires] = {}
        self.variables = Variables(values)
        self.subroutines: dict[str, Subroutine] = {}
        self.width = 0
        self.physical = False
        self.fingerprint = f"{version} {limits.qubits} {limits.nesting}".encode()
        """Equal in two programs only if a plain gate line means the same in both."""
        self._defined: set[str] = set()

    def include(self, name: str, line: int) -> None:
        """Add the gates of a known include file."""
        if name not in library.INCLUDES:
            known = ", ".join(library.INCLUDES)
            raise refusal(
                line, f"cannot include {name!r}: files are never read, and only {known} are built in"
            )
        self.gates |= {key: gate for key, gate in library.INCLUDES[name].items() if key not in self._defined}
        self._note("include", name)

    def define_gate(self, name: str, gate: Builtin | DefinedGate, line: int) -> None:
        """A file's own definition takes the place of a built-in gate of that name."""
        if name in self._defined:
            raise refusal(line, f"the gate {name} is defined twice")
        self._defined.add(name)
        self.gates[name] = gate
        self._note("gate", name, isinstance(gate, Builtin))

    def define_subroutine(self, subroutine: Subroutine, line: int) -> None:
        """It too takes the place of a built-in gate: Stim calls its reset in the X basis `rx`."""
        if subroutine.name in self._defined:
            raise refusal(line, f"{subroutine.name} is defined twice")
        self._defined.add(subroutine.name)
        self.gates.pop(subroutine.name, None)
        self.subroutines[subroutine.name] = subroutine
        self._note("def", subroutine.name)

    def declare_qubits(self, name: str, size: int | None, line: int) -> None:
        """Give a qubit or a register the next wires."""
        self.claim(name, line, size)
        first = self.width
        self._widen(first + (1 if size is None else size), line, physical=False)
        self.qubits[name] = first if size is None else range(first, self.width)

    def physical_qubit(self, token: str, line: int) -> int:
        """The wire that `$n` names."""
        wire = int(token[1:].lstrip("0")[:30] or 0)
        if wire >= self.width or not self.physical:
            self._widen(wire + 1, line, physical=True)
        return wire

    def claim(self, name: str, line: int, meaning: object) -> None:
        """Check that a global name is free, and note what it is about to mean."""
        if any(name in names for names in (self.qubits, self.variables.globals)):
            raise refusal(line, f"{name} is declared twice")
        self._note(name, meaning)

    def new_variable(self, name: str, declared: ValueType) -> Target:
        """A variable of the present block. Its first value cannot name it, so `declare` comes later."""
        return Target(name if self.variables.blocks else GLOBAL + name, name, declared)

    def declare(self, variable: Target, line: int) -> None:
        """Put a new variable in force."""
        if variable.is_global:
            self.claim(variable.name, line, variable.type)
        self.variables.declare(variable, line)

    def settle(self) -> None:
        """After a statement of the top level has been counted, note the numbers that it changed."""
        for name, variable in self.variables.assigned.items():
            if variable.type.kind != "bit":
                value = self.variables.values[variable.slot]
                self._note(name, value, getattr(value, "pattern", None))
        self.variables.assigned.clear()

    def label(self, wire: int) -> str:
        """A wire as the file calls it."""
        for name, wires in self.qubits.items():
            if wires == wire:
                return name
            if not isinstance(wires, int) and wire in wires:
                return f"{name}[{wires.index(wire)}]"
        return f"${wire}"

    def _widen(self, width: int, line: int, *, physical: bool) -> None:
        if self.width and physical != self.physical:
            raise refusal(line, "physical qubits ($0) cannot be mixed with declared ones")
        if width > self.limits.qubits:
            raise refusal(line, f"more than {self.limits.qubits:,} qubits (limits.qubits)")
        self.width, self.physical = width, physical
        self._note("width", width, physical)

    def _note(self, *facts: object) -> None:
        self.fingerprint = hashlib.blake2b(self.fingerprint + ascii(facts).encode(), digest_size=20).digest()
