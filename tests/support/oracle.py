"""Matrices and distances from Qiskit, Stim and numpy alone, to check the project's code against.

Qubit 0 is the most significant bit, as in the project.
"""

import re

import numpy as np


def qiskit_circuit(text):
    """Qiskit's reading of an OpenQASM 2 or 3 text."""
    from qiskit import qasm2, qasm3

    if not re.search(r"OPENQASM\s+2", text):
        return qasm3.loads(text)
    own = set(re.findall(r"\b(?:gate|opaque)\s+(\w+)", text))
    known = [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in own]
    return qasm2.loads(text, include_path=(), custom_instructions=known)


def qiskit_unitary(circuit):
    """The matrix of a QuantumCircuit, leaving out its measurements, resets and barriers."""
    from qiskit.quantum_info import Operator

    gates = circuit.copy_empty_like()
    for instruction in circuit.data:
        if instruction.operation.name not in ("measure", "reset", "barrier"):
            gates.append(instruction)
    return Operator(gates).reverse_qargs().data


def unitary(text):
    """The matrix of an OpenQASM text, phase included, or of a Stim text, up to phase and to 1e-7."""
    if ";" in text:
        return qiskit_unitary(qiskit_circuit(text))
    import stim

    tableau = stim.Circuit(text).to_tableau(ignore_measurement=True, ignore_reset=True)
    return tableau.to_unitary_matrix(endian="big").astype(complex)


def overlap(u, v):
    """Tr(U†V)/d."""
    return np.vdot(u, v) / len(u)


def distance_squared(u, v):
    """D², the square of the average distance."""
    return max(0.0, 1 - abs(overlap(u, v)) ** 2)


def distance(u, v):
    """D, the average distance."""
    return distance_squared(u, v) ** 0.5


def worst_case_distance(u, v):
    """Dmax, from the shortest arc that holds all eigenvalues of U†V."""
    angles = np.sort(np.angle(np.linalg.eigvals(u.conj().T @ v)))
    arc = 2 * np.pi - np.diff(angles, append=angles[0] + 2 * np.pi).max()
    return float(np.sin(arc / 2)) if arc < np.pi else 1.0


def equal_up_to_phase(u, v, tolerance=1e-6):
    if u.shape != v.shape:
        return False
    return np.allclose(u * np.exp(1j * np.angle(overlap(u, v))), v, rtol=0, atol=tolerance)
