"""What Amazon Braket's devices share, and its local simulator."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pennylane as qml

from hardware_drivers.pennylane.backends.backend import Backend
from hardware_drivers.pennylane.backends.tapes import Wires
from hardware_drivers.protocols.program import Program, span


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
