"""The distinct circuits of a batch."""

from functools import cached_property

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.circuits.stim.reader import StimCircuit
from hardware_drivers.protocols.clifford.convert import classify
from hardware_drivers.protocols.known_faults import with_control_fault
from hardware_drivers.simulator.engines.kernel import Op, Step, compile_steps


class GateList:
    """A list of gates, without the global phase. Units with equal lists share one `GateList`."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        """The first that was loaded with these gates."""
        self.num_qubits = circuit.num_qubits

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        return tuple([gate[:4] for gate in self.circuit.gates])

    @cached_property
    def ops(self) -> list[Op]:
        return compile_steps(self.steps)

    @cached_property
    def is_clifford(self) -> bool:
        """Apart from a Stim file's noise channels."""
        return isinstance(self.circuit, StimCircuit) or all(found for _, found in classify(self.circuit))

    @cached_property
    def with_control_fault(self) -> "GateList":
        return GateList(with_control_fault(self.circuit))
