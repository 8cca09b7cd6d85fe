"""Making units: each with small errors of its own, and some with one injected fault."""

import json
import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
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
_SMALL_ERROR = 0.01  # radians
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
    """One unit off the line, with its injected fault in words."""

    serial: str
    text: str
    fault: str | None


class Design(Protocol):
    """What a line makes. `spread` is the root mean square distance D of good units from the design."""

    good: str

    def make(self, rng: random.Random, spread: float) -> str:
        """The text of a unit without a fault."""

    def faulty(self, rng: random.Random, kind: int, spread: float = 0.0) -> tuple[str, str]:
        """A faulty unit's text, and its fault in words. Successive kinds go round the design's faults."""


def produce(
    design: Design, prefix: str, fault_fraction: float, seed: int | None, spread: float = 0.0
) -> Iterator[Made]:
    """An endless line of units, numbered from 1."""
    rng, faults, number = random.Random(seed), 0, 0
    while number := number + 1:
        serial = f"{prefix}{number:04}"
        if rng.random() < fault_fraction:
            yield Made(serial, *design.faulty(rng, faults, spread))
            faults += 1
        else:
            yield Made(serial, design.make(rng, spread) if spread else design.good, None)


class CircuitDesign:
    """Faults: a wrong, a missing or an over-rotated gate."""

    def __init__(self, text: str = EXAMPLE_CIRCUIT) -> None:
        self.good = text
        self._circuit = read_circuit(text)
        self._sites = [index for index, gate in enumerate(self._circuit.gates) if len(gate.qubits) <= 2]
        if not self._sites:
            raise UsageError("the circuit has no one- or two-qubit gate to put a fault in")

    def make(self, rng: random.Random, spread: float) -> str:
        """The circuit with every angle a little off."""
        return self._text(self._varied(rng, spread))

    def faulty(self, rng: random.Random, kind: int, spread: float = 0.0) -> tuple[str, str]:
        """The same, with one gate spoilt."""
        gates = self._circuit.gates
        while True:
            # A circuit may offer no large fault of one kind, such as a rotation; a wrong gate always fits.
            for _ in range(50):
                gate = gates[site := rng.choice(self._sites)]
                new, words = _spoil(gate, kind % 3, rng)
                found = gate_matrix(new[0]) if new else np.eye(2 ** len(gate.qubits), dtype=np.complex128)
                if matrix_distances(gate_matrix(gate), found).worst_case >= FAULT_DISTANCE:
                    made = self._varied(rng, spread)
                    return self._text([*made[:site], *new, *made[site + 1 :]]), f"{words} on line {gate.line}"
            kind += 1

    def _text(self, gates: Sequence[Gate]) -> str:
        return write_qasm(Circuit(self._circuit.num_qubits, tuple(gates), self._circuit.phase))

    def _varied(self, rng: random.Random, spread: float) -> Sequence[Gate]:
        if not (spread and self._sensitivity):
            return self._circuit.gates
        sigma = spread / self._sensitivity
        return [
            gate._replace(params=tuple(rng.gauss(angle, sigma) for angle in gate.params))
            if _turns(gate)
            else gate
            for gate in self._circuit.gates
        ]

    @cached_property
    def _sensitivity(self) -> float:
        """The distance D for each radian of standard deviation in all angles. Small errors add in squares."""
        squares = 0.0
        for gate in filter(_turns, self._circuit.gates):
            for index, angle in enumerate(gate.params):
                off = gate._replace(
                    params=(*gate.params[:index], angle + _SMALL_ERROR, *gate.params[index + 1 :])
                )
                squares += matrix_distances(gate_matrix(gate), gate_matrix(off)).average ** 2
        return math.sqrt(squares) / _SMALL_ERROR


def _turns(gate: Gate) -> bool:
    return bool(gate.params) and gate.name != "unitary" and len(gate.qubits) <= 2


def _spoil(gate: Gate, kind: int, rng: random.Random) -> tuple[list[Gate], str]:
    if kind == 0:
        wrong = Gate(rng.choice(_STAND_INS[len(gate.qubits)]), gate.qubits)
        return [wrong], f"wrong gate: {wrong.name} for {gate.name}"
    if kind == 1:
        return [], f"missing {gate.name}"
    params = (gate.params[0] + _OVER_ROTATION, *gate.params[1:]) if _turns(gate) else gate.params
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

    def make(self, rng: random.Random, spread: float) -> str:
        """The mesh with every phase and splitter a little off."""
        return self._text(self._varied(rng, spread))

    def faulty(self, rng: random.Random, kind: int, spread: float = 0.0) -> tuple[str, str]:
        """The same, with one element spoilt."""
        site = rng.randrange(kind % 2, len(self._elements), 2)
        angle, words = ("theta", "splitting error") if kind % 2 else ("phi", "phase error")
        elements, meant = self._varied(rng, spread), self._elements[site]
        elements[site] = meant | {angle: meant[angle] + rng.choice((-1, 1)) * _OVER_ROTATION}
        return self._text(elements), f"{words} in element {site}"

    def _varied(self, rng: random.Random, spread: float) -> list[dict[str, Any]]:
        angles = ("phi", "theta") if spread else ()
        # On m modes, an error e adds e²(m − 1)/m² to D² in a phase, and e²/2m in a splitter.
        weight = (self._MODES - 1) / self._MODES**2 + 1 / (2 * self._MODES)
        sigma = spread / math.sqrt(weight * len(self._elements) / 2)
        return [
            element | {angle: rng.gauss(element[angle], sigma) for angle in angles if angle in element}
            for element in self._elements
        ]

    def _text(self, elements: list[dict[str, Any]]) -> str:
        return json.dumps({"modes": self._MODES, "elements": elements})
