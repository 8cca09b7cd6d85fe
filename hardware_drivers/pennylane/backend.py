"""A connection to one PennyLane device, for one batch."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pennylane as qml

from hardware_drivers.pennylane.jobs import JobLimits
from hardware_drivers.pennylane.options import Noise, PennyLaneOptions
from hardware_drivers.pennylane.profiles import Profile
from hardware_drivers.pennylane.tapes import TapeBuilder, Wires
from hardware_drivers.protocols.program import Program

_MOST_SHOTS = 100_000
"""Of one circuit, where neither the device nor the options say. It bounds the memory of a result."""


class Backend:
    """Serves any device. Subclasses mend what particular plugins get wrong."""

    barriers = False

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
        self._device: tuple[Wires, Any] | None = None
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

    @staticmethod
    def import_plugin(name: str) -> None:
        """Import what `open` would, ahead of any time-out."""

    def channels(self) -> Noise | None:
        """The noise that has to be written into the tapes."""
        return self.options.noise

    def max_wires(self) -> int:
        return self.profile.max_wires

    def wires_taken(self, placed: Wires) -> int:
        """Plugins number their qubits from 0, so the device spans up to the highest wire in use."""
        return max(placed) + 1

    def has_wires(self, placed: Wires) -> bool:
        return self.wires_taken(placed) <= self.max_wires()

    def limits(self) -> JobLimits:
        options = self.options
        return JobLimits(
            min_shots=options.min_shots,
            max_shots=options.max_shots or max(_MOST_SHOTS, options.min_shots),
            max_circuits=options.max_circuits or self.profile.max_circuits,
            max_job_shots=options.max_job_shots or max(10 * _MOST_SHOTS, options.min_shots),
            mixed_shots=self.profile.mixed_shots,
        )

    def place(self, unit_width: int, wires: int) -> Wires | None:
        sockets = self.options.wires
        return sockets.place(unit_width, wires) if sockets else tuple(range(wires))

    def execute(self, programs: Sequence[Program]) -> Sequence[Any]:
        """Run one job, whose programs have the same wires. Returns the device's raw result for each."""
        placed = self.place(programs[0].unit_width, programs[0].wires)
        if placed is None:
            raise ValueError("the option 'wires' names too few wires for this circuit")
        if self._device is None or self._device[0] != placed:
            self._device = placed, self.open(placed)
        return self.submit(self._device[1], (self.tape(program, placed) for program in programs))

    def tape(self, program: Program, placed: Wires) -> Any:
        return self._builder.tape(program, placed)

    def arguments(self) -> dict[str, Any]:
        arguments: dict[str, Any] = {**self.options.arguments, **self._credentials}
        if self.options.backend:
            arguments["backend"] = self.options.backend
        return arguments

    def open(self, placed: Wires) -> Any:
        return qml.device(self.name, wires=self.wires_taken(placed), **self.arguments())

    def submit(self, device: Any, tapes: Iterable[Any]) -> Sequence[Any]:
        return list(qml.execute(list(tapes), device, diff_method=None))


class BraketBackend(Backend):
    @staticmethod
    def import_plugin(name: str) -> None:
        # Plugin 1.31 imports this name, which PennyLane has moved. An installer picks that release beside
        # Dask, as those from 1.33 on need a cloudpickle that is too old for Dask.
        vars(qml).setdefault("QuantumFunctionError", qml.exceptions.QuantumFunctionError)
        import braket.pennylane_plugin  # noqa: F401

    def open(self, placed: Wires) -> Any:
        self.import_plugin(self.name)
        return super().open(placed)

    def arguments(self) -> dict[str, Any]:
        defaults: dict[str, Any] = {"parametrize_differentiable": False}
        if self.options.noise:
            defaults["backend"] = "braket_dm"
        if not self.profile.local:
            defaults["parallel"] = True
            # The plugin's own retries would pay for shots that nobody counts.
            defaults["max_retries"] = 0
            if self.options.wires:
                defaults["disable_qubit_rewiring"] = True
        return defaults | super().arguments()

    def submit(self, device: Any, tapes: Iterable[Any]) -> Sequence[Any]:
        # The plugin wraps each dictionary of counts in an array.
        return [np.asarray(result).item() for result in super().submit(device, tapes)]
