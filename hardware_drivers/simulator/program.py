"""The distinct circuits of a batch."""

from functools import cached_property

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.protocols.control import CONTROL_FAULT
from hardware_drivers.simulator.kernel import Op, Step, compile_steps


class Program:
    """A list of gates, without the global phase. Units with equal lists share one `Program`."""

    def __init__(self, num_qubits: int, steps: tuple[Step, ...]) -> None:
        self.num_qubits = num_qubits
        self.steps = steps

    @cached_property
    def ops(self) -> list[Op]:
        return compile_steps(self.steps)

    @cached_property
    def with_control_fault(self) -> "Program":
        return Program(self.num_qubits, (*self.steps, CONTROL_FAULT[:4]))


class Programs:
    """Finds equal gate lists by their hash, and confirms each match gate by gate."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, tuple[Step, ...]], Program] = {}

    def of(self, circuit: Circuit) -> Program:
        key = circuit.num_qubits, tuple([gate[:4] for gate in circuit.gates])
        return self._known.setdefault(key, Program(*key))
