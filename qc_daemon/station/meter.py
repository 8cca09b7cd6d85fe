"""A worker's signs of life and its spending, in shared memory, where they outlast a crash."""

import mmap
import operator
import os
import struct
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import NamedTuple, Self

from hardware_drivers.account import PaidJob


class Cost(NamedTuple):
    """What a station has spent."""

    shots: int = 0
    control_shots: int = 0
    discarded: int = 0
    requests: int = 0
    """Each may mean mounting a pair of units."""
    uses: int = 0
    """Runs of a unit, controls aside."""
    jobs: int = 0
    """Jobs that a device ran, failed ones included."""
    cancelled_jobs: int = 0
    circuits: int = 0
    price_millionths: int = 0

    @classmethod
    def of_job(cls, job: PaidJob) -> Self:
        """A job counts once it has ended. Its shots are counted as their answers come."""
        if job.state != "bought":
            return cls(cancelled_jobs=int(job.state == "cancelled"))
        return cls(jobs=1, circuits=job.circuits, price_millionths=round(job.price * 1e6))

    def short_of(self, shots_bought: int) -> "Cost":
        """The shots that a device billed and that no answer or error has accounted for."""
        return Cost(max(0, shots_bought - self.shots - self.control_shots - self.discarded))

    def plus(self, other: "Cost") -> "Cost":
        """The sum, field by field."""
        return Cost(*map(operator.add, self, other))


_LAYOUT = struct.Struct(f"{3 + len(Cost._fields)}q")


class Phase(IntEnum):
    """Whose code is running, and so which time-out applies."""

    OWN_WORK = 0
    IN_DRIVER = 1
    ENDING = 2
    """In the driver's `end`, which is never interrupted."""


class Reading(NamedTuple):
    """The meter at one moment. `beats` rises with every sign of life."""

    beats: int
    phase: int
    unit: int | None
    cost: Cost


class Meter:
    """Written by whoever drives a station, and read by the process that watches it."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._memory = mmap.mmap(descriptor, _LAYOUT.size)
        self._beats = 0
        self._phase = Phase.OWN_WORK
        self._unit = -1
        self.cost = Cost()
        self.ending = False
        """The batch is over, and what remains is the driver's `end`."""

    @classmethod
    def create(cls) -> Self:
        """A new meter, whose descriptor a child process can be given."""
        if hasattr(os, "memfd_create"):
            descriptor = os.memfd_create("qc-meter")
        else:
            with tempfile.TemporaryFile() as file:
                descriptor = os.dup(file.fileno())
        os.write(descriptor, bytes(_LAYOUT.size))
        return cls(descriptor)

    def reset(self) -> None:
        """Start a batch."""
        self.cost, self._phase, self._unit, self.ending = Cost(), Phase.OWN_WORK, -1, False
        self.beat()

    def beat(self) -> None:
        """Give a sign of life."""
        self._beats += 1
        # Packed first: pack_into zeroes the target before it writes, which a reader could see.
        self._memory[:] = _LAYOUT.pack(self._beats, self._phase, self._unit, *self.cost)

    def spend(self, cost: Cost) -> None:
        """Add to the cost, which is a sign of life too."""
        self.cost = self.cost.plus(cost)
        self.beat()

    @contextmanager
    def in_driver(self, unit: int = -1) -> Iterator[None]:
        """The station's time-out runs only inside this."""
        self._phase, self._unit = Phase.ENDING if self.ending else Phase.IN_DRIVER, unit
        self.beat()
        try:
            yield
        finally:
            self._phase, self._unit = Phase.OWN_WORK, -1
            self.beat()

    def read(self) -> Reading:
        """What the writing process last wrote."""
        beats, phase, unit, *cost = _LAYOUT.unpack(self._memory[:])
        return Reading(beats, phase, None if unit < 0 else unit, Cost(*cost))

    def close(self) -> None:
        """Free the shared memory."""
        self._memory.close()
        os.close(self.descriptor)
