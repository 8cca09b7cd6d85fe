"""Amazon Braket's devices: the local simulator, and the hosted ones."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pennylane as qml

from hardware_drivers.errors import StationDown, StationError
from hardware_drivers.pennylane.backends.backend import Backend
from hardware_drivers.pennylane.backends.tapes import Wires
from hardware_drivers.pennylane.jobs.limits import JobLimits
from hardware_drivers.pennylane.sites import Calibration
from hardware_drivers.protocols.program import Program, span

_PLUGIN_ARGUMENTS = (
    "device_arn", "verbatim", "parallel", "max_parallel", "max_connections", "max_retries",
    "parametrize_differentiable",
)  # fmt: skip
"""Those of the plugin's arguments that are not for a task."""


class BraketBackend(Backend):
    """What all of Braket's devices share."""

    @staticmethod
    def import_plugin(name: str) -> None:
        # Plugin 1.31 imports this name, which PennyLane has moved. An installer picks that release beside
        # Dask, as those from 1.33 on need a cloudpickle that is too old for Dask.
        vars(qml).setdefault("QuantumFunctionError", qml.exceptions.QuantumFunctionError)
        import braket.pennylane_plugin  # noqa: F401

    def wires_taken(self, placed: Wires) -> int:
        return len(placed)


class LocalBraketBackend(BraketBackend):
    """`braket.local.qubit`."""

    def tape(self, program: Program, placed: Wires) -> Any:
        """All wires are alike here, and the plugin would put a gate on each one that is left between them."""
        return super().tape(program, span(0, program.wires))

    def open(self, placed: Wires) -> Any:
        self.import_plugin(self.name)
        return super().open(placed)

    def arguments(self) -> dict[str, Any]:
        noisy = {"backend": "braket_dm"} if self.options.noise else {}
        return {"parametrize_differentiable": False, **noisy, **super().arguments()}

    def submit(self, device: Any, tapes: Iterable[Any]) -> Sequence[Any]:
        # The plugin wraps each dictionary of counts in an array.
        return [np.asarray(result).item() for result in super().submit(device, tapes)]


class HostedBraketBackend(BraketBackend):
    """`braket.aws.qubit`. The plugin translates the gates; its own way of running them hides the tasks."""

    def connect(self) -> None:
        self.import_plugin(self.name)
        from braket.aws import AwsDevice

        from hardware_drivers.pennylane.backends.braket_tasks import BraketTasks

        in_place = bool(self.options.wires) or self.profile.keeps_boundaries
        arguments = {"disable_qubit_rewiring": in_place, **self.options.arguments}
        self._hosted = AwsDevice(arguments["device_arn"])
        for_tasks = {name: value for name, value in arguments.items() if name not in _PLUGIN_ARGUMENTS}
        most_open = super().limits().max_circuits
        self.service = BraketTasks(self._hosted, for_tasks, most_open, self._circuit, self.placement)

    def check_ready(self) -> None:
        device = self._hosted
        if device.status == "RETIRED":
            raise StationError(f"{device.name} is retired")
        if device.status != "ONLINE":
            raise StationDown(f"{device.name} is {device.status.lower()}")
        if "braket.ir.openqasm.program" not in device.properties.action:
            raise StationError(f"{device.name} does not run circuits of gates")

    def max_wires(self) -> int:
        return min(super().max_wires(), int(self._hosted.properties.paradigm.qubitCount))

    def calibration(self) -> Calibration | None:
        connectivity = getattr(self._hosted.properties.paradigm, "connectivity", None)
        if connectivity is None or connectivity.fullyConnected:
            return None
        couplers = [(int(a), int(b)) for a, others in connectivity.connectivityGraph.items() for b in others]
        return dict.fromkeys([*couplers, *((wire,) for coupler in couplers for wire in coupler)], 0.0)

    def limits(self) -> JobLimits:
        least, most = self._hosted.properties.service.shotsRange
        return super().limits().within(min_shots=least, max_shots=most, max_circuits=1)

    def _circuit(self, program: Program) -> Any:
        from braket.circuits import Circuit, Instruction
        from braket.pennylane_plugin.translation import supported_operations, translate_operation

        placed, verbatim = self.placement(program), bool(self.options.arguments.get("verbatim"))
        supported = supported_operations(self._hosted, verbatim=verbatim)
        (tape,), _ = qml.devices.preprocess.decompose(
            self.tape(program, placed), lambda op: op.name in {"GlobalPhase", *supported}, name=self.name
        )
        circuit = Circuit(
            Instruction(translate_operation(operation, device=self._hosted), operation.wires.tolist())
            for operation in tape.operations
            if operation.name != "GlobalPhase"
        )
        # Braket measures the qubits that have a gate.
        for wire in program.measured:
            if placed[wire] not in circuit.qubits:
                circuit.i(placed[wire])
        return Circuit().add_verbatim_box(circuit) if verbatim else circuit
