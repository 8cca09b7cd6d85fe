"""IBM's chips and their fake back ends, `qiskit.remote`."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from pennylane_qiskit import RemoteDevice
from pennylane_qiskit.converter import QISKIT_OPERATION_MAP
from qiskit import QuantumCircuit
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_ibm_runtime import QiskitRuntimeService, SamplerV2, fake_provider

from hardware_drivers.errors import StationDown
from hardware_drivers.pennylane.backend import Backend, draw_seed
from hardware_drivers.pennylane.ibm_jobs import IbmJobs, counts_of
from hardware_drivers.pennylane.limits import JobLimits
from hardware_drivers.pennylane.profiles import is_fake_backend
from hardware_drivers.pennylane.tapes import Wires
from hardware_drivers.protocols.program import Program, span


class PlacedDevice(RemoteDevice):  # type: ignore[misc]
    """`qiskit.remote` on chosen qubits. The plugin sends a job for each tape and cannot convert a barrier."""

    def __init__(self, backend: Any, layout: Wires, **arguments: Any) -> None:
        super().__init__(len(layout), backend, **arguments)
        settings = {"seed_transpiler": 0, **self._transpile_args, "initial_layout": list(layout)}
        # Level 0 only routes and translates. Higher levels may drop a small rotation, and so a fault,
        # but their router needs fewer swaps.
        self._transpiler = generate_preset_pass_manager(0, backend, **settings)
        self._transpiler.routing = generate_preset_pass_manager(2, backend, **settings).routing

    def sampler(self) -> Any:
        """With the station's `arguments` as its options."""
        sampler = SamplerV2(self.backend)
        sampler.options.update(**self._kwargs)
        return sampler

    def compile(self, tape: Any) -> Any:
        """The tape as a circuit of the chip's own gates."""
        measured = tape.measurements[0].wires.tolist()
        circuit = QuantumCircuit(self.num_wires, len(measured))
        for operation in tape.operations:
            if operation.name == "Barrier":
                circuit.barrier()
            else:
                gate = QISKIT_OPERATION_MAP[operation.name](*operation.data)
                circuit.append(gate, operation.wires.tolist(), copy=False)
        circuit.measure(measured, range(len(measured)))
        return self._transpiler.run(circuit)


class RemoteBackend(Backend):
    """A chip, reached through IBM's queue, or a fake one that is simulated here."""

    barriers = True

    def connect(self) -> None:
        name = self.options.backend
        if is_fake_backend(self.name, self.options):
            self.chip = _fake_chip(name)
            self.chip.rng = self.rng
            return
        channel = {"channel": "ibm_quantum_platform"} if "token" in self._credentials else {}
        service = QiskitRuntimeService(**{**channel, **self._credentials})
        self.chip = service.backend(name)
        self.service = IbmJobs(service, self.sampler_job)

    def check_ready(self) -> None:
        # A paused chip is operational, and would keep jobs in its queue.
        if self.service and not (
            (status := self.chip.status()).operational and status.status_msg == "active"
        ):
            raise StationDown(f"{self.options.backend} is not operational: {status.status_msg}")

    def max_wires(self) -> int:
        return min(super().max_wires(), int(self.chip.num_qubits))

    def place(self, unit_width: int, wires: int) -> Wires | None:
        if self.options.wires or wires == unit_width:
            return super().place(unit_width, wires)
        # Chips are numbered along rows, so this makes neighbours of the qubits that the test entangles.
        paired = 2 * unit_width
        return (*range(0, paired, 2), *range(1, paired, 2), *range(paired, wires))

    def wires_taken(self, placed: Wires) -> int:
        return len(placed)

    def has_wires(self, placed: Wires) -> bool:
        return super().has_wires(placed) and max(placed) < self.chip.num_qubits

    def limits(self) -> JobLimits:
        published = self.chip.configuration()
        return (
            super()
            .limits()
            .within(
                max_shots=getattr(published, "max_shots", None),
                max_circuits=getattr(published, "max_experiments", None),
            )
        )

    def execute(self, programs: Sequence[Program]) -> Sequence[Any]:
        sampler, work = self.sampler_job(programs)
        return counts_of(sampler.run(work).result())

    def sampler_job(self, programs: Sequence[Program]) -> tuple[Any, list[Any]]:
        """A sampler, and what it must run. The programs may be on different qubits."""
        work = [(self.compile(program), None, program.shots) for program in programs]
        return self._device_for(programs[0]).sampler(), work

    def compile(self, program: Program) -> Any:
        """The program as a circuit of the whole chip. The transpiler's layout does the placing."""
        return self._device_for(program).compile(self.tape(program, span(0, program.wires)))

    def _device_for(self, program: Program) -> PlacedDevice:
        placed = self.placement(program)
        if placed not in self._placed_devices:
            self._placed_devices[placed] = PlacedDevice(self.chip, placed, **self.options.arguments)
        return self._placed_devices[placed]

    @cached_property
    def _placed_devices(self) -> dict[Wires, PlacedDevice]:
        return {}


@cache
def _fake_chip(name: str) -> Any:
    """Cached, as its noise model takes seconds to build."""
    bases = [cls for cls in vars(fake_provider).values() if getattr(cls, "backend_name", None) == name]
    if not bases:
        raise ValueError(f"there is no fake back end {name!r}")

    class SeededChip(bases[0]):  # type: ignore[misc, valid-type]
        rng: np.random.Generator

        def run(self, circuits: Any, **options: Any) -> Any:
            model = self.options.get("noise_model")
            if model is not None and "to_dict" not in vars(model):
                # Aer converts the model for each run, which takes three quarters of a small run's time.
                model.to_dict = cache(model.to_dict)
            # The sampler would give every run of a job one seed, and so the same noise.
            return super().run(circuits, **options | {"seed_simulator": draw_seed(self.rng)})

        def __deepcopy__(self, memo: object) -> "SeededChip":
            # The sampler copies its back end for every job, which would rewind `rng`.
            return self

    return SeededChip()
