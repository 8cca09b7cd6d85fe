"""The fault that a station adds to a unit for the positive control."""

from hardware_drivers.circuits.form import Circuit, Gate

CONTROL_FAULT = Gate("x", (0,))
"""Applied after the unit. It is traceless, so D = 1 whatever the unit is."""

CONTROL_RATE = 0.5
"""Equal units then fire half the time, and always in the inverse test."""


def with_control_fault(circuit: Circuit) -> Circuit:
    return Circuit(circuit.num_qubits, (*circuit.gates, CONTROL_FAULT), circuit.phase, circuit.modes)
