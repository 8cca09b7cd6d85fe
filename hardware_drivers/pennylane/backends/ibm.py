"""IBM's chips and their fake back ends, `qiskit.remote`."""

import logging
from collections.abc import Sequence
from functools import cache
from typing import Any

from pennylane_qiskit import RemoteDevice
from pennylane_qiskit.converter import QISKIT_OPERATION_MAP
from qiskit import QuantumCircuit
from qiskit.providers import QiskitBackendNotFoundError
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_ibm_runtime import QiskitRuntimeService, SamplerV2

from hardware_drivers.errors import StationDown
from hardware_drivers.pennylane.backends.backend import Backend
from hardware_drivers.pennylane.backends.fake_chips import fake_chip
from hardware_drivers.pennylane.backends.ibm_jobs import IbmJobs, counts_of
from hardware_drivers.pennylane.backends.tapes import Wires
from hardware_drivers.pennylane.jobs.limits import JobLimits
from hardware_drivers.pennylane.profiles import is_fake_backend
from hardware_drivers.pennylane.sites import Calibration
from hardware_drivers.protocols.program import Program, span

# The library would warn of this at every batch.
logging.getLogger("qiskit_ibm_runtime.qiskit_runtime_service").addFilter(
    lambda record: not str(record.msg).startswith("Loading account with the given token")
)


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
        self._device_on = cache(lambda placed: PlacedDevice(self.chip, placed, **self.options.arguments))
        if is_fake_backend(self.name, self.options):
            self.chip = fake_chip(name)
            self.chip.rng = self.rng
            return
        channel = {"channel": "ibm_quantum_platform"} if "token" in self._credentials else {}
        service = QiskitRuntimeService(**{**channel, **self._credentials})
        try:
            self.chip = service.backend(name)
        except QiskitBackendNotFoundError:
            # The library raises this in an outage too.
            raise StationDown(f"IBM cannot be reached, or the account has no back end {name!r}") from None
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

    def calibration(self) -> Calibration:
        target = self.chip.target
        couplers = [name for name in ("cx", "cz", "ecr") if name in target]
        return {
            wires: getattr(published, "error", None) or 0.0
            for name in ("measure", *couplers)
            for wires, published in target[name].items()
        }

    def limits(self) -> JobLimits:
        published, limits = self.chip.configuration(), super().limits()
        return limits.within(
            max_shots=getattr(published, "max_shots", None),
            max_circuits=getattr(published, "max_experiments", None),
        )

    def execute(self, programs: Sequence[Program]) -> Sequence[Any]:
        sampler, work = self.sampler_job(programs)
        return counts_of(sampler.run(work).result())

    def sampler_job(self, programs: Sequence[Program]) -> tuple[Any, list[Any]]:
        """A sampler, and what it must run. The programs may be on different qubits."""
        work = [(self.compile(program), None, program.shots) for program in programs]
        return self._device_on(self.placement(programs[0])).sampler(), work

    def compile(self, program: Program) -> Any:
        """The program as a circuit of the whole chip. The transpiler's layout does the placing."""
        return self._device_on(self.placement(program)).compile(self.tape(program, span(0, program.wires)))
