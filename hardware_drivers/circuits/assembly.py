"""Collect a circuit's gates in order, and hold its measurements and resets to the rules."""

import math
from collections.abc import Callable, Iterable

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.errors import InvalidUnit

_LONGEST_CAUSE = 300


def refusal(line: int, cause: str) -> InvalidUnit:
    """The error for a cause on a line (0 for none). Causes quote users' names, so they are cut short."""
    if len(cause) > _LONGEST_CAUSE:
        cause = f"{cause[: _LONGEST_CAUSE // 2]}…{cause[-_LONGEST_CAUSE // 2 :]}"
    return InvalidUnit(f"line {line}: {cause}" if line else cause)


class Assembly:
    """Drops final measurements and resets before a qubit's first gate; refuses all others."""

    def __init__(self, label: Callable[[int], str] = "qubit {}".format) -> None:
        self._label = label
        self._gates: list[Gate] = []
        self._phase = 0.0
        self._measured: dict[int, int] = {}
        # Only resets ask which qubits have had a gate, so the set is brought up to date there.
        self._used: set[int] = set()
        self._scanned = 0

    def add(self, gates: list[Gate], phase: float = 0.0) -> None:
        if self._measured:
            for gate in gates:
                self._check_unmeasured(gate.qubits, gate.line, "used by a gate")
        self._gates += gates
        self._phase += phase

    def measure(self, qubits: Iterable[int], line: int) -> None:
        for qubit in qubits:
            self._measured.setdefault(qubit, line)

    def reset(self, qubit: int, line: int) -> None:
        self._check_unmeasured((qubit,), line, "reset")
        for gate in self._gates[self._scanned :]:
            self._used.update(gate.qubits)
        self._scanned = len(self._gates)
        if qubit in self._used:
            raise refusal(line, f"reset of {self._label(qubit)} after a gate: the circuit is not unitary")

    def finish(self, num_qubits: int) -> Circuit:
        return Circuit(num_qubits, self._gates, math.remainder(self._phase, math.tau))

    def _check_unmeasured(self, qubits: Iterable[int], line: int, action: str) -> None:
        for qubit in qubits:
            if qubit in self._measured:
                where = f" on line {self._measured[qubit]}" if self._measured[qubit] else ""
                cause = f"mid-circuit measurement: {self._label(qubit)} is measured{where} and then {action}"
                raise refusal(line, cause)
