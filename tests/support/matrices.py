"""The matrix that the project gives a circuit, to set against `tests.support.oracle`."""

import numpy as np

from hardware_drivers.circuits.gates import product_matrix


def matrix_of(circuit):
    return np.exp(1j * circuit.phase) * product_matrix(circuit.gates, range(circuit.num_qubits))
