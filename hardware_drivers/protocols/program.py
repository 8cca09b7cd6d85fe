"""One circuit to run on a device, and how to read its shots."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Circuit, Gate

Bits = NDArray[np.bool_]
"""One row a shot, one column a measured wire."""
Converted = TypeVar("Converted")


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

    def stages(self) -> Iterator[list[Mount]]:
        """The mounts between one barrier and the next. Those on separate wires stay side by side in time."""
        stage, busy = list[Mount](), set[int]()
        for mount in self.mounts:
            if not busy.isdisjoint(mount.wires):
                yield stage
                stage, busy = [], set()
            stage.append(mount)
            busy.update(mount.wires)
        yield stage


class Experiment(NamedTuple):
    program: Program
    fired: Callable[[Bits], NDArray[np.bool_]]
    """Which shots show a difference. Where there is more to count, a column for each thing."""

    def on(self, device_wires: tuple[int, ...] | None) -> "Experiment":
        """The same, on these wires of the device."""
        return Experiment(self.program._replace(device_wires=device_wires), self.fired)


def each_once(programs: Sequence[Program], convert: Callable[[Program], Converted]) -> Iterator[Converted]:
    """Convert each program of a job, where the parts of one that was split follow each other."""
    for _, parts in groupby(programs):
        first, *others = parts
        yield from [convert(first)] * (1 + len(others))


def in_one_circuit(programs: Sequence[Program]) -> Program:
    """Programs of one shape and depth on separate `device_wires`, in step. Their bits follow each other."""
    first = programs[0]
    if len(programs) == 1:
        return first
    moved = [(program, index * first.wires) for index, program in enumerate(programs)]

    def gates(of: Sequence[Gate], start: int) -> list[Gate]:
        return [gate._replace(qubits=_shifted(gate.qubits, start)) for gate in of]

    mounts = [[Mount(m.circuit, _shifted(m.wires, start)) for m in one.mounts] for one, start in moved]
    return first._replace(
        wires=first.wires * len(programs),
        prepare=[gate for one, start in moved for gate in gates(one.prepare, start)],
        mounts=[mount for step in zip(*mounts, strict=True) for mount in step],
        readout=[gate for one, start in moved for gate in gates(one.readout, start)],
        measured=tuple(wire + start for one, start in moved for wire in one.measured),
        device_wires=tuple(wire for one in programs for wire in one.device_wires or ()),
    )


@lru_cache(maxsize=1 << 14)
def _shifted(wires: tuple[int, ...], start: int) -> tuple[int, ...]:
    return tuple(wire + start for wire in wires)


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
