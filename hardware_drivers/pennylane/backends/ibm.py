"""IBM's chips and their fake back ends, `qiskit.remote`."""

import logging
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from pennylane_qiskit import RemoteDevice
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Barrier, CircuitInstruction
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import QiskitBackendNotFoundError
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_ibm_runtime import QiskitRuntimeService, SamplerV2

from hardware_drivers.circuits.form import Gate
from hardware_drivers.errors import StationDown, StationError
from hardware_drivers.pennylane.backends.backend import Backend
from hardware_drivers.pennylane.backends.fake_chips import fake_chip
from hardware_drivers.pennylane.backends.ibm_jobs import IbmJobs
from hardware_drivers.pennylane.backends.tapes import Wires
from hardware_drivers.pennylane.jobs.limits import JobLimits
from hardware_drivers.pennylane.profiles import is_fake_backend
from hardware_drivers.pennylane.rewriting import lower
from hardware_drivers.pennylane.sites import Calibration
from hardware_drivers.protocols.program import Program, each_once, span

_GATES = get_standard_gate_name_mapping()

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
        self._empty, self._wires = QuantumCircuit(len(layout)), span(0, len(layout))
        self._mounted = cache(lambda mount: self._steps(mount.circuit.gates, mount.wires))

    def sampler(self) -> Any:
        """With the station's `arguments` as its options."""
        sampler = SamplerV2(self.backend)
        sampler.options.update(**self._kwargs)
        return sampler

    def compile(self, program: Program) -> Any:
        """The program as a circuit of the chip's own gates, with a barrier before and after each unit."""
        circuit = self._empty.copy_empty_like()
        circuit.add_register(ClassicalRegister(len(program.measured), "c"))
        edge = CircuitInstruction(Barrier(self.num_wires), circuit.qubits)
        steps = [*self._steps(program.prepare, self._wires), edge]
        for stage in program.stages():
            steps += [*(step for mount in stage for step in self._mounted(mount)), edge]
        for step in (*steps, *self._steps(program.readout, self._wires)):
            circuit._append(step)  # Qiskit's documented way round the checks that would take most of the time
        circuit.measure(program.measured, circuit.clbits)
        compiled = self._transpiler.run(circuit)
        if compiled.num_nonlocal_gates() < circuit.num_nonlocal_gates():
            raise StationError("the transpiler dropped gates of the test; check the station's 'arguments'")
        return compiled

    def _steps(self, gates: Iterable[Gate], wires: Wires) -> list[Any]:
        qubits = self._empty.qubits
        return [
            CircuitInstruction(
                _GATES[gate.name].base_class(*gate.params), [qubits[wires[q]] for q in gate.qubits]
            )
            for gate in lower(gates)
        ]


class RemoteBackend(Backend):
    """A chip, reached through IBM's queue, or a fake one that is simulated here."""

    def connect(self) -> None:
        name = self.options.backend
        self._device_on = cache(lambda placed: PlacedDevice(self.remote, placed, **self.options.arguments))
        if is_fake_backend(self.name, self.options):
            self.remote = fake_chip(name).backend
            return
        channel = {"channel": "ibm_quantum_platform"} if "token" in self._credentials else {}
        service = QiskitRuntimeService(**{**channel, **self._credentials})
        try:
            self.remote = service.backend(name)
        except QiskitBackendNotFoundError:
            # The library raises this in an outage too.
            raise StationDown(f"IBM cannot be reached, or the account has no back end {name!r}") from None
        self.service = IbmJobs(service, self.remote, self.sampler_job)

    def max_wires(self) -> int:
        return min(super().max_wires(), int(self.remote.num_qubits))

    def place(self, unit_width: int, wires: int) -> Wires | None:
        if self.options.wires or wires == unit_width:
            return super().place(unit_width, wires)
        # Chips are numbered along rows, so this makes neighbours of the qubits that the test entangles.
        paired = 2 * unit_width
        return (*range(0, paired, 2), *range(1, paired, 2), *range(paired, wires))

    def wires_taken(self, placed: Wires) -> int:
        return len(placed)

    def has_wires(self, placed: Wires) -> bool:
        return super().has_wires(placed) and max(placed) < self.remote.num_qubits

    def takes_at_once(self, placed: Wires) -> bool:
        # A fake chip simulates each site by itself.
        return self.options.max_wires is None or super().takes_at_once(placed)

    def calibration(self) -> Calibration:
        # The target has lost whatever is not operational. The configuration still lists it.
        target, listed = self.remote.target, self.remote.configuration()
        parts: dict[tuple[int, ...], float | None] = dict.fromkeys(map(tuple, listed.coupling_map or ()))
        parts |= dict.fromkeys((wire,) for wire in range(listed.n_qubits))
        pulses = [target[name] for name in ("sx", "x") if name in target]
        for name in filter(target.__contains__, ("measure", "cx", "cz", "ecr")):
            for wires, published in target[name].items():
                if len(wires) == 2 or all(wires in pulse for pulse in pulses):
                    parts[wires] = getattr(published, "error", None) or 0.0
        return parts

    def limits(self) -> JobLimits:
        # IBM still publishes a limit on the circuits of a job, and no longer enforces it.
        return super().limits().within(max_shots=getattr(self.remote.configuration(), "max_shots", None))

    def execute(self, programs: Sequence[Program]) -> Sequence[Any]:
        circuits = each_once(programs, self.compile)
        return fake_chip(self.options.backend).run(circuits, programs[0].shots, self.rng)

    def sampler_job(self, programs: Sequence[Program]) -> tuple[Any, list[Any]]:
        """A sampler, and what it must run. The programs may be on different qubits."""
        work = [(circuit, None, programs[0].shots) for circuit in each_once(programs, self.compile)]
        return self._device_on(self.placement(programs[0])).sampler(), work

    def compile(self, program: Program) -> Any:
        """The program as a circuit of the whole chip. The transpiler's layout does the placing."""
        return self._device_on(self.placement(program)).compile(program)
