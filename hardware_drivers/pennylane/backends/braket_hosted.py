"""Amazon Braket's hosted devices, `braket.aws.qubit`."""

from collections.abc import Sequence
from typing import Any

import pennylane as qml

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.errors import StationError
from hardware_drivers.pennylane.backends.braket import BraketBackend
from hardware_drivers.pennylane.backends.tapes import Wires
from hardware_drivers.pennylane.jobs.limits import JobLimits
from hardware_drivers.pennylane.native_gates import NativeCompiler
from hardware_drivers.pennylane.sites import Calibration, uncalibrated
from hardware_drivers.protocols.program import Program

_PLUGIN_ARGUMENTS = (
    "device_arn", "verbatim", "parallel", "max_parallel", "max_connections", "max_retries",
    "parametrize_differentiable",
)  # fmt: skip
"""Those of the plugin's arguments that are not for a task."""


class HostedBraketBackend(BraketBackend):
    """The plugin's own way of running circuits hides their tasks, so it only translates gates."""

    _native: NativeCompiler | None = None
    """Set once circuits must run verbatim. The service optimises all others, whatever else it is told."""

    def connect(self) -> None:
        self.import_plugin(self.name)
        from braket.aws import AwsDevice

        from hardware_drivers.pennylane.backends.braket_tasks import BraketTasks

        arguments = {"disable_qubit_rewiring": bool(self.options.wires), **self.options.arguments}
        self._hosted = AwsDevice(arguments["device_arn"])
        for_tasks = {name: value for name, value in arguments.items() if name not in _PLUGIN_ARGUMENTS}
        most_open = self.options.max_circuits or self.profile.max_circuits
        self.service = self._tasks = BraketTasks(
            self._hosted, for_tasks, most_open, self._task, self.placement
        )

    def keep_gates(self) -> None:
        from hardware_drivers.pennylane.backends.braket_tasks import ONE_CIRCUIT

        device = self._hosted
        if self._native or device.type == "SIMULATOR":  # which has no errors that a compiler could hide
            return
        try:
            if "verbatim" not in (device.properties.action[ONE_CIRCUIT].supportedPragmas or ()):
                raise StationError("it takes no verbatim circuits")
            self._native = NativeCompiler(device.properties.paradigm.nativeGateSet, self.chip)
        except StationError as error:
            raise StationError(f"{device.name} could shorten the circuits of this test: {error}") from None

    def max_wires(self) -> int:
        return min(super().max_wires(), int(self._hosted.properties.paradigm.qubitCount))

    def place(self, unit_width: int, wires: int) -> Wires | None:
        if self._native and not self.options.wires:
            return self.chip.region(wires)
        return super().place(unit_width, wires)

    def as_run(self, design: Circuit, placed: Wires) -> Sequence[Gate]:
        return (
            list(self._native.steps(design.gates, placed)) if self._native else super().as_run(design, placed)
        )

    def takes_at_once(self, placed: Wires) -> bool:
        # The count of qubits may leave out those that are switched off.
        return super().takes_at_once(tuple(wire for wire in placed if not self.chip.out_of_service((wire,))))

    def calibration(self) -> Calibration | None:
        properties = self._hosted.properties
        connectivity = getattr(properties.paradigm, "connectivity", None)
        if connectivity is None or connectivity.fullyConnected:
            return super().calibration()
        graph = connectivity.connectivityGraph
        parts = uncalibrated([(int(a), int(b)) for a, others in graph.items() for b in others])
        for wires, error in _published_errors(properties).items():
            # Braket takes a part that is switched off out of the graph.
            listed = {wires, wires[::-1]} & parts.keys()
            parts |= dict.fromkeys(listed, error) if listed else {wires: None}
        return parts | {(wire,): None for wires in parts for wire in wires if (wire,) not in parts}

    def limits(self) -> JobLimits:
        least, most = self._hosted.properties.service.shotsRange
        if (sets := self._tasks.program_sets) is None:
            return super().limits().within(min_shots=least, max_shots=most)
        least = max(least, getattr(sets, "minimumTotalShots", None) or 1)
        limits = super().limits()._replace(max_circuits=sets.maximumExecutables)
        return limits.within(min_shots=least, max_shots=most, max_job_shots=sets.maximumTotalShots)

    def _task(self, program: Program) -> Any:
        """A circuit of the library's, or a verbatim one as OpenQASM."""
        placed = self.placement(program)
        return (
            self._verbatim(self._native, program, placed) if self._native else self._circuit(program, placed)
        )

    @staticmethod
    def _verbatim(native: NativeCompiler, program: Program, placed: Wires) -> str:
        lines = ["OPENQASM 3.0;", f"bit[{len(program.measured)}] b;", "#pragma braket verbatim", "box{"]
        for gate in native.compile(program, placed):
            angles = f"({', '.join(map(repr, gate.params))})" if gate.params else ""
            lines.append(f"{gate.name}{angles} {', '.join(f'${wire}' for wire in gate.qubits)};")
        measures = (f"b[{bit}] = measure ${placed[wire]};" for bit, wire in enumerate(program.measured))
        return "\n".join([*lines, "}", *measures])

    def _circuit(self, program: Program, placed: Wires) -> Any:
        from braket import circuits
        from braket.pennylane_plugin.translation import supported_operations, translate_operation

        supported = supported_operations(self._hosted)
        (tape,), _ = qml.devices.preprocess.decompose(
            self.tape(program, placed), lambda op: op.name in {"GlobalPhase", *supported}, name=self.name
        )
        circuit = circuits.Circuit(
            circuits.Instruction(
                translate_operation(operation, device=self._hosted), operation.wires.tolist()
            )
            for operation in tape.operations
            if operation.name != "GlobalPhase"
        )
        # Braket measures the qubits that have a gate.
        for wire in program.measured:
            if placed[wire] not in circuit.qubits:
                circuit.i(placed[wire])
        return circuit


def _published_errors(properties: Any) -> dict[Wires, float]:
    """Of each qubit's readout and each coupler's own gate, from Braket's form for all vendors."""
    published, native = getattr(properties, "standardized", None), properties.paradigm.nativeGateSet
    errors: dict[Wires, float] = {}
    for name, qubit in (getattr(published, "oneQubitProperties", None) or {}).items():
        kinds = {getattr(one.fidelityType, "name", None): one.fidelity for one in qubit.oneQubitFidelity}
        errors[int(name),] = 1 - kinds.get("READOUT", 1.0)
    for name, coupler in (getattr(published, "twoQubitProperties", None) or {}).items():
        gates = {one.gateName.lower(): one.fidelity for one in coupler.twoQubitGateFidelity}
        fidelities = [gates[gate.lower()] for gate in native if gate.lower() in gates]
        errors[tuple(map(int, name.split("-")))] = 1 - max(fidelities, default=1.0)
    return errors
