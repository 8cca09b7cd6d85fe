"""Whether two narrow circuits differ in nothing but the wires on which their qubits start and end."""

from itertools import permutations

import numpy as np

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.simulator.gate_list import GateList
from hardware_drivers.simulator.kernel import evolve, fuse, identity

WIDEST_SEARCH = 6
"""Every order of the wires is tried: 720 at this width."""
_ROUNDING = 1e-6


def differ_by_layout(a: GateList, b: GateList) -> bool:
    """True if the circuits differ wire for wire, and are equal under some other layout."""
    width = a.num_qubits
    u, v = (evolve(identity(width), fuse(c.ops), range(width)).reshape(1 << width, -1) for c in (a, b))
    if _are_equal(u, v):
        return False
    states = np.arange(1 << width).reshape((2,) * width)
    orders = [states.transpose(order).ravel() for order in permutations(range(width))]
    known = {order.tobytes() for order in orders}
    for start in orders:
        # If some order of the outputs fits, this product is its permutation matrix.
        end = np.abs(u @ v[:, start].conj().T).argmax(axis=1)
        if end.tobytes() in known and _are_equal(u, v[np.ix_(end, start)]):
            return True
    return False


def _are_equal(u: Matrix, v: Matrix) -> bool:
    return bool(abs(np.vdot(u, v)) / len(u) > 1 - _ROUNDING)
