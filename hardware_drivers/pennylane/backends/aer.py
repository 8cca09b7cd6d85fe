"""Qiskit's local simulator, `qiskit.aer`."""

from collections.abc import Iterable, Sequence
from typing import Any

from qiskit_aer import noise as aer_noise

from hardware_drivers.circuits.gates import GATES
from hardware_drivers.pennylane.backends.backend import Backend, draw_seed
from hardware_drivers.pennylane.options import Noise
from hardware_drivers.pennylane.rewriting import PORTABLE_GATES, stray_rotation


class AerBackend(Backend):
    """Takes its noise as a model, and its seed anew for every job."""

    barriers = True

    def channels(self) -> None:
        return None

    def arguments(self) -> dict[str, Any]:
        arguments = super().arguments() | {"optimization_level": 0}
        if self.options.noise:
            arguments["noise_model"] = _noise_model(self.options.noise)
        return arguments

    def submit(self, device: Any, tapes: Iterable[Any]) -> Sequence[Any]:
        device.target_device.run_args["seed_simulator"] = draw_seed(self.rng)
        return super().submit(device, tapes)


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
    for name in PORTABLE_GATES if noise.coherent else ():
        turn = GATES[stray_rotation(name)].matrix(noise.coherent)
        model.add_all_qubit_quantum_error(aer_noise.coherent_unitary_error(turn), name, warnings=False)
    if flip := noise.readout:
        model.add_all_qubit_readout_error([[1 - flip, flip], [flip, 1 - flip]])
    return model
