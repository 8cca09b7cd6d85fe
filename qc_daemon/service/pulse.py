"""A worker's signs of life and its spending, in shared memory, where they outlast a crash."""

import mmap
import os
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import NamedTuple, Self

from qc_daemon.ledger.results import Cost

_LAYOUT = struct.Struct("6q")


class Phase(IntEnum):
    OWN_WORK = 0
    IN_DRIVER = 1


class Reading(NamedTuple):
    beats: int
    phase: int
    unit: int | None
    cost: Cost


class Pulse:
    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._memory = mmap.mmap(descriptor, _LAYOUT.size)
        self._beats = 0
        self._phase = Phase.OWN_WORK
        self._unit = -1
        self.cost = Cost()

    @classmethod
    def create(cls) -> Self:
        if hasattr(os, "memfd_create"):
            descriptor = os.memfd_create("qc-pulse")
        else:
            with tempfile.TemporaryFile() as file:
                descriptor = os.dup(file.fileno())
        os.write(descriptor, bytes(_LAYOUT.size))
        return cls(descriptor)

    def reset(self) -> None:
        self.cost, self._phase, self._unit = Cost(), Phase.OWN_WORK, -1
        self.beat()

    def beat(self) -> None:
        self._beats += 1
        # Packed first: pack_into zeroes the target before it writes, which a reader could see.
        self._memory[:] = _LAYOUT.pack(self._beats, self._phase, self._unit, *self.cost)

    def spend(self, shots: int, *, control: bool = False, discarded: int = 0) -> None:
        self.cost = self.cost.plus(Cost(0 if control else shots, shots if control else 0, discarded))
        self.beat()

    @contextmanager
    def in_driver(self, unit: int = -1) -> Iterator[None]:
        """The station's time-out runs only inside this."""
        self._phase, self._unit = Phase.IN_DRIVER, unit
        self.beat()
        try:
            yield
        finally:
            self._phase, self._unit = Phase.OWN_WORK, -1
            self.beat()

    def read(self) -> Reading:
        beats, phase, unit, *cost = _LAYOUT.unpack(self._memory[:])
        return Reading(beats, phase, None if unit < 0 else unit, Cost(*cost))

    def close(self) -> None:
        self._memory.close()
        os.close(self.descriptor)
