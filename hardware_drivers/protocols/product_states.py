"""The states that `Probes` prepares and measures, as vectors. Qubit 0 is the most significant bit."""

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.gates import Matrix

# By basis (unused, X, Y, Z) and sign.
_EIGENSTATES = np.array([[[1, 0], [0, 1]], [[1, 1], [1, -1]], [[1, 1j], [1, -1j]], [[1, 0], [0, 1]]])
_EIGENSTATES /= np.linalg.norm(_EIGENSTATES, axis=2, keepdims=True)

INTO_Z: Matrix = _EIGENSTATES.conj()
"""For each basis, the gate after which a measurement of Z reads it."""


def product_states(bases: NDArray[np.uint8], negative: NDArray[np.bool_ | np.uint8]) -> Matrix:
    """One column for each row of the arguments, which are as in `Probes`."""
    states = np.ones((1, len(bases)), dtype=np.complex128)
    for factor in _EIGENSTATES[bases, negative.astype(int)].transpose(1, 2, 0):
        states = (states[:, None] * factor).reshape(-1, len(bases))
    return states
