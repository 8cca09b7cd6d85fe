"""Making units, some with one injected fault."""

import json
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from hardware_drivers.circuits import Circuit, Gate, read_circuit
from hardware_drivers.circuits.gates import gate_matrix
from hardware_drivers.circuits.writer import write_qasm
from hardware_drivers.simulator.distances import matrix_distances
from qc_daemon.errors import UsageError

FAULT_DISTANCE = 0.5
"""Every injected fault has at least this Dmax, on at most two qubits or modes."""
_OVER_ROTATION = 1.2
_STAND_INS = {1: ("h", "x", "y", "s", "sx"), 2: ("cx", "cz", "cy", "swap")}

EXAMPLE_CIRCUIT = """OPENQASM 2.0;
include "qelib1.inc";
qreg q[3];
h q[0];
cu1(pi/2) q[1],q[0];
cu1(pi/4) q[2],q[0];
h q[1];
cu1(pi/2) q[2],q[1];
h q[2];
swap q[0],q[2];
ry(0.7) q[1];
cx q[1],q[2];
rz(1.9) q[2];
"""


@dataclass(frozen=True, slots=True)
class Made:
    serial: str
    text: str
    fault: str | None


class Design(Protocol):
    good: str

    def faulty(self, rng: random.Random, kind: int) -> tuple[str, str]:
        """A faulty unit's text, and its fault in words. Successive kinds go round the design's faults."""


def produce(design: Design, prefix: str, fault_fraction: float, seed: int | None) -> Iterator[Made]:
    rng, faults, number = random.Random(seed), 0, 0
    while number := number + 1:
        serial = f"{prefix}{number:04}"
        if rng.random() < fault_fraction:
            yield Made(serial, *design.faulty(rng, faults))
            faults += 1
        else:
            yield Made(serial, design.good, None)


class CircuitDesign:
    """Faults: a wrong, a missing or an over-rotated gate."""

    def __init__(self, text: str = EXAMPLE_CIRCUIT) -> None:
        self.good = text
        self._circuit = read_circuit(text)
        self._sites = [index for index, gate in enumerate(self._circuit.gates) if len(gate.qubits) <= 2]
        if not self._sites:
            raise UsageError("the circuit has no one- or two-qubit gate to put a fault in")

    def faulty(self, rng: random.Random, kind: int) -> tuple[str, str]:
        circuit, gates = self._circuit, self._circuit.gates
        while True:
            # A circuit may offer no large fault of one kind, such as a rotation; a wrong gate always fits.
            for _ in range(50):
                gate = gates[site := rng.choice(self._sites)]
                new, words = _spoil(gate, kind % 3, rng)
                found = gate_matrix(new[0]) if new else np.eye(2 ** len(gate.qubits), dtype=np.complex128)
                if matrix_distances(gate_matrix(gate), found).worst_case >= FAULT_DISTANCE:
                    spoiled = Circuit(
                        circuit.num_qubits, (*gates[:site], *new, *gates[site + 1 :]), circuit.phase
                    )
                    return write_qasm(spoiled), f"{words} on line {gate.line}"
            kind += 1


def _spoil(gate: Gate, kind: int, rng: random.Random) -> tuple[list[Gate], str]:
    if kind == 0:
        wrong = Gate(rng.choice(_STAND_INS[len(gate.qubits)]), gate.qubits)
        return [wrong], f"wrong gate: {wrong.name} for {gate.name}"
    if kind == 1:
        return [], f"missing {gate.name}"
    turns = gate.params and gate.name != "unitary"
    params = (gate.params[0] + _OVER_ROTATION, *gate.params[1:]) if turns else gate.params
    return [gate._replace(params=params)], f"over-rotated {gate.name}"


class MeshDesign:
    """A rectangular four-mode mesh. Faults: a phase error or a splitting error."""

    _MODES = 4

    def __init__(self) -> None:
        rng = random.Random(0)
        self._elements: list[dict[str, Any]] = []
        for layer in range(self._MODES):
            for mode in range(layer % 2, self._MODES - 1, 2):
                self._elements.append({"type": "ps", "mode": mode, "phi": round(rng.uniform(0, math.tau), 3)})
                self._elements.append({"type": "bs", "modes": [mode, mode + 1], "theta": math.pi / 2})
        self.good = self._text(self._elements)

    def faulty(self, rng: random.Random, kind: int) -> tuple[str, str]:
        site = rng.randrange(kind % 2, len(self._elements), 2)
        angle, words = ("theta", "splitting error") if kind % 2 else ("phi", "phase error")
        elements = list(self._elements)
        elements[site] = elements[site] | {
            angle: elements[site][angle] + rng.choice((-1, 1)) * _OVER_ROTATION
        }
        return self._text(elements), f"{words} in element {site}"

    def _text(self, elements: list[dict[str, Any]]) -> str:
        return json.dumps({"modes": self._MODES, "elements": elements})
