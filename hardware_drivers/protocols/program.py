"""One circuit to run on a device, and how to read its shots."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Circuit, Gate

Bits = NDArray[np.bool_]
"""One row a shot, one column a measured wire."""


class Mount(NamedTuple):
    """A circuit that runs as a black box, with its qubit i on `wires[i]`."""

    circuit: Circuit
    wires: tuple[int, ...]


class Program(NamedTuple):
    """Prepare, run the mounts in order, rotate, and measure in the computational basis.

    For units of n qubits, wires 0 to n − 1 are socket A and the next n are socket B. The rest are helpers.
    """

    unit_width: int
    wires: int
    prepare: Sequence[Gate]
    mounts: Sequence[Mount]
    readout: Sequence[Gate]
    measured: tuple[int, ...]
    shots: int
    choi_states: bool = False
    """Up to the readout, it only makes the `choi_state` of each mount, and the two never meet."""
    device_wires: tuple[int, ...] | None = None
    """The device's wire for each wire, as for sites. Without them, the station's sockets are used."""


class Experiment(NamedTuple):
    program: Program
    fired: Callable[[Bits], NDArray[np.bool_]]
    """Which shots show a difference."""

    def on(self, device_wires: tuple[int, ...] | None) -> "Experiment":
        """The same, on these wires of the device."""
        return Experiment(self.program._replace(device_wires=device_wires), self.fired)


def span(start: int, length: int) -> tuple[int, ...]:
    return tuple(range(start, start + length))


def entangle(left: Sequence[int], right: Sequence[int]) -> list[Gate]:
    """Turn |00⟩ into an EPR pair, and |11⟩ into the singlet, on each (left[i], right[i])."""
    return [gate for a, b in zip(left, right, strict=True) for gate in (Gate("h", (a,)), Gate("cx", (a, b)))]


def disentangle(left: Sequence[int], right: Sequence[int]) -> list[Gate]:
    return entangle(left, right)[::-1]


def any_bit_set(bits: Bits) -> NDArray[np.bool_]:
    return np.asarray(bits.any(axis=1))


def distinct_rows(rows: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], list[NDArray[np.intp]]]:
    """Group equal random inputs: each distinct row, and the positions at which it was drawn."""
    distinct, group, sizes = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    return distinct, np.split(np.argsort(group.ravel(), kind="stable"), np.cumsum(sizes)[:-1])
