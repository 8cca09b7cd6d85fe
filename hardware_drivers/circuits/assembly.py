"""Collect a circuit's gates in order, and hold its measurements and resets to the rules."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from hardware_drivers.circuits.form import Circuit, Gate, Measurement
from hardware_drivers.errors import InvalidUnit

_LONGEST_CAUSE = 300


def refusal(line: int, cause: str) -> InvalidUnit:
    """The error for a cause on a line (0 for none). Causes quote users' names, so they are cut short."""
    if len(cause) > _LONGEST_CAUSE:
        cause = f"{cause[: _LONGEST_CAUSE // 2]}…{cause[-_LONGEST_CAUSE // 2 :]}"
    return InvalidUnit(f"line {line}: {cause}" if line else cause)


@dataclass(eq=False)
class _Collapsed:
    """Where a measured qubit is now, and whether it has been flipped since its first measurement."""

    qubit: int
    line: int
    flipped: bool = False


class MeasuredBit(NamedTuple):
    """What a measurement gave, to be kept in a classical bit until `Assembly.finish`."""

    source: _Collapsed
    inverted: bool
    line: int


class Register(NamedTuple):
    """A classical register, with those of its bits that hold a measurement."""

    name: str
    size: int
    bits: Mapping[int, MeasuredBit]


class Assembly:
    """Keeps final measurements, drops resets before a qubit's first gate, and refuses all others.

    A measured qubit may still be flipped or swapped: that only changes where and how it is read at the end.
    """

    def __init__(self, label: Callable[[int], str] = "qubit {}".format) -> None:
        self._label = label
        self._gates: list[Gate] = []
        self._phase = 0.0
        self._measured: dict[int, _Collapsed] = {}
        # Only resets ask which qubits have had a gate, so the set is brought up to date there.
        self._used: set[int] = set()
        self._scanned = 0

    def add(self, gates: list[Gate], phase: float = 0.0) -> None:
        """Append gates, and the global phase that goes with them."""
        if self._measured:
            for gate in gates:
                if not self._measured.keys().isdisjoint(gate.qubits):
                    self._follow(gate)
        self._gates += gates
        self._phase += phase

    def measure(self, qubit: int, line: int) -> MeasuredBit:
        """Note a measurement, and give its result."""
        if (source := self._measured.get(qubit)) is None:
            source = self._measured[qubit] = _Collapsed(qubit, line)
        return MeasuredBit(source, source.flipped, line)

    def reset(self, qubit: int, line: int) -> None:
        """Refuse a reset unless the qubit is still in |0⟩."""
        self._check_unmeasured((qubit,), line, "reset")
        for gate in self._gates[self._scanned :]:
            self._used.update(gate.qubits)
        self._scanned = len(self._gates)
        if qubit in self._used:
            raise refusal(line, f"reset of {self._label(qubit)} after a gate: the circuit is not unitary")

    def finish(self, num_qubits: int, registers: Iterable[Register] = ()) -> Circuit:
        """The circuit, given its classical registers in the order of their declarations."""
        readout: list[Measurement] = []
        first, measured = 0, [register for register in registers if register.bits]
        for register in measured:
            readout += [
                Measurement(first + index, source.qubit, inverted != source.flipped, line)
                for index, (source, inverted, line) in sorted(register.bits.items())
            ]
            first += register.size
        # Exporters put this before a name that OpenQASM does not allow.
        sizes = {register.name.removeprefix("reg_"): register.size for register in measured}
        named = sizes.items() if len(sizes) == len(measured) and all(sizes) else ()
        phase = math.remainder(self._phase, math.tau)
        return Circuit(num_qubits, self._gates, phase, readout=readout, registers=named)

    def _follow(self, gate: Gate) -> None:
        if gate.controls or gate.name not in ("id", "x", "swap"):
            self._check_unmeasured(gate.qubits, gate.line, "used by a gate")
        elif gate.name == "x":
            self._measured[gate.qubits[0]].flipped ^= True
        elif gate.name == "swap":
            sources = [self._measured.pop(qubit, None) for qubit in gate.qubits]
            for source, qubit in zip(sources, reversed(gate.qubits), strict=True):
                if source:
                    source.qubit, self._measured[qubit] = qubit, source

    def _check_unmeasured(self, qubits: Iterable[int], line: int, action: str) -> None:
        for qubit in qubits:
            if source := self._measured.get(qubit):
                where = f" on line {source.line}" if source.line else ""
                cause = f"mid-circuit measurement: {self._label(qubit)} is measured{where} and then {action}"
                raise refusal(line, cause)
