"""A connection to one PennyLane device, for one batch."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.pennylane.backends.tapes import TapeBuilder, Wires
from hardware_drivers.pennylane.jobs.limits import JobLimits
from hardware_drivers.pennylane.jobs.service import JobService
from hardware_drivers.pennylane.options import Noise, PennyLaneOptions
from hardware_drivers.pennylane.profiles import Profile
from hardware_drivers.pennylane.rewriting import lower
from hardware_drivers.pennylane.sites import Calibration, Chip, uncalibrated
from hardware_drivers.protocols.program import Program


class Backend:
    """Serves any device. Subclasses mend what particular plugins get wrong."""

    barriers = False
    service: JobService | None = None
    """Set by `connect` where jobs wait in a queue. Other devices are run by `execute`."""

    def __init__(
        self,
        name: str,
        options: PennyLaneOptions,
        profile: Profile,
        credentials: Mapping[str, str],
        rng: np.random.Generator,
    ) -> None:
        self.name, self.options, self.profile, self.rng = name, options, profile, rng
        self._credentials = credentials
        self._device: tuple[int, Any] | None = None
        ideal = profile.native and not profile.noisy
        self._builder = TapeBuilder(
            matrices=ideal,
            fused=ideal and options.fuse,
            barriers=self.barriers,
            samples=profile.native,
            noise=self.channels(),
        )
        self.connect()

    def connect(self) -> None:
        """Reach the equipment, if that can be done before the number of wires is known."""

    def keep_gates(self) -> None:
        """From now on no compiler may move or merge the gates. Raises `StationError` if one could."""

    @staticmethod
    def import_plugin(name: str) -> None:
        """Import what `open` would, ahead of any time-out."""

    def channels(self) -> Noise | None:
        """The noise that has to be written into the tapes."""
        return self.options.noise

    def max_wires(self) -> int:
        """The widest circuit that the device takes."""
        return self.profile.max_wires

    def wires_taken(self, placed: Wires) -> int:
        """Plugins number their qubits from 0, so the device spans up to the highest wire in use."""
        return max(placed) + 1

    def has_wires(self, placed: Wires) -> bool:
        """Whether the device has all these wires."""
        return self.wires_taken(placed) <= self.max_wires()

    def as_run(self, design: Circuit, placed: Wires) -> Sequence[Gate]:
        """The gates that the device gets for one pass through the design."""
        return list(lower(design.gates))

    def takes_at_once(self, placed: Wires) -> bool:
        """Whether one circuit can hold separate sites on all these wires."""
        return self.has_wires(placed)

    def calibration(self) -> Calibration | None:
        """The device's qubits and couplers, or None if any two qubits can share a gate."""
        couplers = self.options.couplers
        return uncalibrated(couplers) if couplers else None

    @cached_property
    def chip(self) -> Chip:
        """What `calibration` describes."""
        return Chip(self.calibration())

    def limits(self) -> JobLimits:
        """What the options allow in one job, and the device if it says."""
        return JobLimits.configured(self.options, self.profile)

    def place(self, unit_width: int, wires: int) -> Wires | None:
        """The wires for a test of this size, or None if the option `wires` names too few."""
        sockets = self.options.wires
        return sockets.place(unit_width, wires) if sockets else tuple(range(wires))

    def placement(self, program: Program) -> Wires:
        """The device's wire for each of the program's wires."""
        placed = program.device_wires or self.place(program.unit_width, program.wires)
        if placed is None:
            raise ValueError("the option 'wires' names too few wires for this circuit")
        return placed

    def execute(self, programs: Sequence[Program]) -> Sequence[Any]:
        """Run one job to its end. Returns the device's raw result for each program."""
        placements = [self.placement(program) for program in programs]
        widest = max(placements, key=self.wires_taken)
        if self._device is None or self._device[0] != self.wires_taken(widest):
            self._device = self.wires_taken(widest), self.open(widest)
        return self.submit(self._device[1], map(self.tape, programs, placements))

    def tape(self, program: Program, placed: Wires) -> Any:
        """The program as a PennyLane tape on those wires."""
        return self._builder.tape(program, placed)

    def arguments(self) -> dict[str, Any]:
        """What the device's constructor gets, beside its wires."""
        arguments: dict[str, Any] = {**self.options.arguments, **self._credentials}
        if self.options.backend:
            arguments["backend"] = self.options.backend
        return arguments

    def open(self, placed: Wires) -> Any:
        """A PennyLane device that has these wires."""
        return qml.device(self.name, wires=self.wires_taken(placed), **self.arguments())

    def submit(self, device: Any, tapes: Iterable[Any]) -> Sequence[Any]:
        """Run the tapes on an opened device, and wait for their results."""
        return list(qml.execute(list(tapes), device, diff_method=None))


def draw_seed(rng: np.random.Generator) -> int:
    """A fresh seed for a simulator that would otherwise repeat its counts."""
    return int(rng.integers(1, 2**62))
