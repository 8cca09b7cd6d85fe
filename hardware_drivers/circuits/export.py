"""Circuits of other libraries as units."""

from typing import Any

from hardware_drivers.circuits.writer import write_qasm
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import Unit


def to_unit(obj: Any) -> Unit:
    """A Qiskit `QuantumCircuit` or a PennyLane tape, with its phase and, if it was transpiled, its layout.

    A square array or a Perceval circuit becomes a mesh.
    Raises `InvalidUnit` for anything else, and for a circuit that is not one fixed unitary.
    """
    # Going by names imports neither library for the other's sake.
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(obj).__mro__}
    if ("numpy", "ndarray") in kinds or ("perceval", "ACircuit") in kinds:
        from hardware_drivers.circuits.meshes.objects import mesh_text

        return Unit(mesh_text(obj, of_perceval=("perceval", "ACircuit") in kinds))
    layout = None
    if ("qiskit", "QuantumCircuit") in kinds:
        from hardware_drivers.circuits.from_qiskit import convert_circuit, convert_layout

        circuit, layout = convert_circuit(obj), convert_layout(obj)
    elif ("pennylane", "QuantumScript") in kinds:
        from hardware_drivers.circuits.from_pennylane import convert_tape

        circuit = convert_tape(obj)
    else:
        raise InvalidUnit(
            "expected a square array, a Perceval circuit, a Qiskit QuantumCircuit or a PennyLane tape, "
            f"not {type(obj).__name__}"
        )
    if not circuit.num_qubits:
        raise InvalidUnit("the circuit has no qubits")
    return Unit(circuit=write_qasm(circuit), layout=layout)
