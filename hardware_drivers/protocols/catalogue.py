"""The pair tests by name, with the wires that each takes."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.protocols import choi, overlap
from hardware_drivers.protocols.program import Experiment


def _as_is(circuit: Circuit) -> Circuit:
    return circuit


class Protocol(NamedTuple):
    trials: Callable[[Circuit, Circuit, int, np.random.Generator], Iterator[Experiment]]
    wires_per_qubit: int
    ancillas: int = 0
    first: Callable[[Circuit], Circuit] = _as_is
    """What `trials` needs made of the pair's first unit. A station does that once for a unit."""
    second: Callable[[Circuit], Circuit] = _as_is

    def wires(self, unit_width: int) -> int:
        return self.wires_per_qubit * unit_width + self.ancillas


CHOI_FORMS = ("ancilla", "destructive", "bell-input")
PROTOCOLS = {
    "ancilla": Protocol(choi.ancilla, 4, 1),
    "destructive": Protocol(choi.destructive, 4),
    "bell-input": Protocol(choi.bell_input, 2),
    "controlled": Protocol(overlap.controlled, 2, 1, overlap.add_control, overlap.add_control),
    "inverse": Protocol(overlap.inverse_test, 2, first=overlap.invert),
}
