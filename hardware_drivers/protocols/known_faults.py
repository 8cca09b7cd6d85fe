"""Faults of known size: the positive control's, and the one with which a station is calibrated."""

import cmath
import json
import math

from hardware_drivers.circuits import Circuit, Gate, read_unit
from hardware_drivers.circuits.meshes.reader import read_mesh
from hardware_drivers.circuits.reading import recognise
from hardware_drivers.circuits.writer import write_qasm
from hardware_drivers.units import CircuitLimits, Unit

CONTROL_FAULT = Gate("x", (0,))
"""Applied after the unit. It is traceless, so D = 1 whatever the unit is."""

CONTROL_RATE = 0.5
"""Equal units then fire half the time, and always in the inverse test."""

SAMPLES = (
    Unit('OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\nh q[0];\ncx q[0],q[1];\ns q[1];\n'),
    Unit(
        "modes: 4\nelements: "
        "[{type: bs, modes: [0, 1]}, {type: bs, modes: [2, 3]}, {type: bs, modes: [1, 2]}]"
    ),
)
"""Stand-ins for a good unit: one for qubit stations, and one for photonic ones."""


def with_control_fault(circuit: Circuit) -> Circuit:
    """The unit as the positive control runs it."""
    return Circuit(circuit.num_qubits, (*circuit.gates, CONTROL_FAULT), circuit.phase, circuit.modes)


def with_phase_fault(unit: Unit, distance: float, limits: CircuitLimits) -> tuple[Unit, float]:
    """The unit with a phase error of Dmax = `distance` on its first qubit or mode, and the pair's D².

    Most devices shift a phase at no cost, so the fault brings no noise of its own.
    """
    angle = 2 * math.asin(distance)
    if unit.circuit is not None and recognise(unit.circuit) == "mesh":
        matrix = read_mesh(unit.circuit, limits)
        modes = len(matrix)
        matrix[0] *= cmath.exp(1j * angle)
        matrix *= cmath.exp(-1j * cmath.phase(modes - 1 + cmath.exp(1j * angle)))  # no global phase
        rows = [[[entry.real, entry.imag] for entry in row] for row in matrix.tolist()]
        return Unit(json.dumps({"unitary": rows})), 4 * (modes - 1) * distance**2 / modes**2
    circuit = read_unit(unit, limits)
    gates = (*circuit.gates, Gate("rz", (0,), (angle,)))
    return Unit(write_qasm(Circuit(circuit.num_qubits, gates, circuit.phase))), distance**2
