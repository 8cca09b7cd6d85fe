"""The circuits of the Clifford test: a product state, the unit, and one-qubit measurements."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.counts import Probes
from hardware_drivers.protocols.program import Mount, Program, distinct_rows, span

# For no Pauli, X, Y and Z: the gates that take its +1 eigenstate from |0⟩, and back.
_INTO_BASIS = ((), ("h",), ("h", "s"), ())
_OUT_OF_BASIS = ((), ("h",), ("sdg", "h"), ())


def probe_programs(unit: Circuit, probes: Probes) -> Iterator[tuple[NDArray[np.intp], Program]]:
    """One program for each distinct probe, with the positions of the shots that it serves."""
    n = unit.num_qubits
    wires = span(0, n)
    settings = np.hstack([probes.negative, probes.prepare, probes.measure]).astype(np.uint8)
    for row, positions in zip(*distinct_rows(settings), strict=True):
        negative, start, finish = row.reshape(3, n).tolist()
        prepare = [Gate("x", (wire,)) for wire in wires if negative[wire]]
        prepare += [Gate(name, (wire,)) for wire in wires for name in _INTO_BASIS[start[wire]]]
        readout = [Gate(name, (wire,)) for wire in wires for name in _OUT_OF_BASIS[finish[wire]]]
        yield positions, Program(n, n, prepare, [Mount(unit, wires)], readout, wires, len(positions))
