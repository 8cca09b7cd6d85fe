"""What a program has declared so far."""

import hashlib
from collections.abc import Sequence

from hardware_drivers.circuits.assembly import refusal
from hardware_drivers.circuits.qasm import library
from hardware_drivers.circuits.qasm.arithmetic import CONSTANTS, Number
from hardware_drivers.circuits.qasm.library import Builtin
from hardware_drivers.circuits.qasm.syntax import Definition
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import CircuitLimits

Wires = int | Sequence[int]

_TRUTH = {"true": True, "false": False}


class ClassicalControl(InvalidUnit):
    """A gate depends on a measured bit."""


class Scope:
    """Gates and other names are kept apart, so that a register may be called `x`."""

    def __init__(self, version: int, limits: CircuitLimits) -> None:
        self.version = version
        self.limits = limits
        self.gates: dict[str, Builtin | Definition] = dict(library.BY_VERSION[version])
        self.qubits: dict[str, Wires] = {}
        self.bits: dict[str, Wires] = {}
        self.constants: dict[str, Number] = {}
        self.unbound: set[str] = set()
        """Inputs and other variables that have no value."""
        self.variables: set[str] = set()
        """The gate parameters, loop variables and local values in force."""
        self.used: set[str] = set()
        """The variables that have been read since they were declared."""
        self.real_in_angles: set[str] = set()
        """Loop variables as Qiskit writes them, untyped or named `_loop_i_N`: it divides them as reals."""
        self.width = 0
        self.physical = False
        self.fingerprint = f"{version} {limits.qubits} {limits.nesting}".encode()
        """Equal in two programs only if a plain gate line means the same in both."""
        self._defined: set[str] = set()

    def include(self, name: str, line: int) -> None:
        if name not in library.INCLUDES:
            known = ", ".join(library.INCLUDES)
            raise refusal(
                line, f"cannot include {name!r}: files are never read, and only {known} are built in"
            )
        self.gates |= {key: gate for key, gate in library.INCLUDES[name].items() if key not in self._defined}
        self._note("include", name)

    def define_gate(self, name: str, gate: Builtin | Definition, line: int) -> None:
        """A file's own definition takes the place of a built-in gate of that name."""
        if name in self._defined:
            raise refusal(line, f"the gate {name} is defined twice")
        self._defined.add(name)
        self.gates[name] = gate
        self._note("gate", name, isinstance(gate, Builtin))

    def declare_qubits(self, name: str, size: int | None, line: int) -> None:
        self.claim(name, line, size)
        first = self.width
        self._widen(first + (1 if size is None else size), line, physical=False)
        self.qubits[name] = first if size is None else range(first, self.width)

    def physical_qubit(self, token: str, line: int) -> int:
        wire = int(token[1:].lstrip("0")[:30] or 0)
        if wire >= self.width or not self.physical:
            self._widen(wire + 1, line, physical=True)
        return wire

    def claim(self, name: str, line: int, meaning: object) -> None:
        """Check that a global name is free, and note what it is about to mean."""
        if any(name in names for names in (self.qubits, self.bits, self.constants, self.unbound)):
            raise refusal(line, f"{name} is declared twice")
        self._note(name, meaning)

    def add_variable(self, name: str, line: int) -> None:
        if name in self.variables:
            raise refusal(line, f"{name} is declared twice")
        self.variables.add(name)
        self.used.discard(name)

    def value(self, name: str, line: int) -> Number | str:
        """A constant's value, or the name itself if it is a variable."""
        if name in self.variables:
            self.used.add(name)
            return name
        if name in self.bits:
            cause = (
                f"classical control: a gate depends on the bits {name}, which needs mid-circuit measurement"
            )
            raise ClassicalControl(str(refusal(line, cause)))
        if name in self.unbound:
            raise refusal(line, f"{name} has no value; bind every parameter before exporting the circuit")
        for known in (self.constants, CONSTANTS, _TRUTH):
            if name in known:
                return known[name]
        if name.lower() in ("nan", "inf", "infinity"):
            raise refusal(line, f"an angle must be finite, not {name}")
        raise refusal(line, f"undeclared parameter or constant {name}")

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
