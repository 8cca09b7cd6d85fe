"""The devices of PennyLane's Qiskit plugin."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
from pennylane_qiskit import RemoteDevice
from pennylane_qiskit.converter import QISKIT_OPERATION_MAP
from qiskit import QuantumCircuit
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import noise as aer_noise
from qiskit_ibm_runtime import QiskitRuntimeService, SamplerV2, fake_provider

from hardware_drivers.errors import StationDown
from hardware_drivers.pennylane.backend import Backend
from hardware_drivers.pennylane.jobs import JobLimits
from hardware_drivers.pennylane.options import Noise
from hardware_drivers.pennylane.profiles import is_fake_backend
from hardware_drivers.pennylane.rewriting import PORTABLE_GATES
from hardware_drivers.pennylane.tapes import Wires
from hardware_drivers.protocols.program import Program, span


class AerBackend(Backend):
    barriers = True

    def channels(self) -> None:
        return None

    def arguments(self) -> dict[str, Any]:
        arguments = super().arguments() | {"optimization_level": 0}
        if self.options.noise:
            arguments["noise_model"] = _noise_model(self.options.noise)
        return arguments

    def submit(self, device: Any, tapes: Iterable[Any]) -> Sequence[Any]:
        device.target_device.run_args["seed_simulator"] = _draw_seed(self.rng)
        return super().submit(device, tapes)


class OneJobDevice(RemoteDevice):  # type: ignore[misc]
    """`qiskit.remote`, which sends a job for every tape and cannot convert a barrier, with both mended."""

    def __init__(self, backend: Any, layout: Wires, **arguments: Any) -> None:
        super().__init__(len(layout), backend, **arguments)
        settings = {"seed_transpiler": 0, **self._transpile_args, "initial_layout": list(layout)}
        # Level 0 only routes and translates. Higher levels may drop a small rotation, and so a fault,
        # but their router needs fewer swaps.
        self._transpiler = generate_preset_pass_manager(0, backend, **settings)
        self._transpiler.routing = generate_preset_pass_manager(2, backend, **settings).routing

    def execute(self, circuits: Sequence[Any], execution_config: Any = None) -> list[dict[str, int]]:
        sampler = SamplerV2(self.backend)
        sampler.options.update(**self._kwargs)
        work = [
            (self._transpiler.run(self._convert(tape)), None, tape.shots.total_shots) for tape in circuits
        ]
        return [
            {bits[::-1]: count for bits, count in result.join_data().get_counts().items()}
            for result in sampler.run(work).result()
        ]

    def _convert(self, tape: Any) -> Any:
        measured = tape.measurements[0].wires.tolist()
        circuit = QuantumCircuit(self.num_wires, len(measured))
        for operation in tape.operations:
            if operation.name == "Barrier":
                circuit.barrier()
            else:
                gate = QISKIT_OPERATION_MAP[operation.name](*operation.data)
                circuit.append(gate, operation.wires.tolist(), copy=False)
        circuit.measure(measured, range(len(measured)))
        return circuit


class RemoteBackend(Backend):
    barriers = True

    def connect(self) -> None:
        name = self.options.backend
        if is_fake_backend(self.name, self.options):
            self.chip = _fake_chip(name)
            self.chip.rng = self.rng
            return
        channel = {"channel": "ibm_quantum_platform"} if "token" in self._credentials else {}
        self.chip = QiskitRuntimeService(**{**channel, **self._credentials}).backend(name)
        if not (status := self.chip.status()).operational:
            raise StationDown(f"{name} is not operational: {status.status_msg}")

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
        limits, published = super().limits(), self.chip.configuration()
        return limits._replace(
            max_shots=min(limits.max_shots, getattr(published, "max_shots", None) or limits.max_shots),
            max_circuits=min(
                limits.max_circuits, getattr(published, "max_experiments", None) or limits.max_circuits
            ),
        )

    def tape(self, program: Program, placed: Wires) -> Any:
        """The transpiler's layout does the placing."""
        return super().tape(program, span(0, program.wires))

    def open(self, placed: Wires) -> Any:
        return OneJobDevice(self.chip, placed, **self.options.arguments)

    def submit(self, device: Any, tapes: Iterable[Any]) -> Sequence[Any]:
        return list(device.execute(list(tapes)))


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
            return super().run(circuits, **options | {"seed_simulator": _draw_seed(self.rng)})

        def __deepcopy__(self, memo: object) -> "SeededChip":
            # The sampler copies its back end for every job, which would rewind `rng`.
            return self

    return SeededChip()


def _draw_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2**62))


def _noise_model(noise: Noise) -> Any:
    def pauli_error(rate: float) -> Any:
        return aer_noise.depolarizing_error(4 * rate / 3, 1)

    two_qubit_gates = ["cx", "cz", "swap"]
    model = aer_noise.NoiseModel(basis_gates=list(PORTABLE_GATES))
    if noise.one_qubit:
        gates = [name for name in PORTABLE_GATES if name not in two_qubit_gates]
        model.add_all_qubit_quantum_error(pauli_error(noise.one_qubit), gates)
    if noise.two_qubit:
        error = pauli_error(noise.two_qubit)
        model.add_all_qubit_quantum_error(error.tensor(error), two_qubit_gates)
    if flip := noise.readout:
        model.add_all_qubit_readout_error([[1 - flip, flip], [flip, 1 - flip]])
    return model
