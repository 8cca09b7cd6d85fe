"""Convert a Qiskit circuit. Its own exporters lose the global phase and the layout."""

from itertools import groupby
from typing import Any

from qiskit.circuit import (
    AnnotatedOperation,
    Barrier,
    BoxOp,
    ControlFlowOp,
    ControlledGate,
    ControlModifier,
    Delay,
    ForLoopOp,
    InverseModifier,
    Measure,
    Reset,
)
from qiskit.circuit.library import (
    GlobalPhaseGate,
    Initialize,
    StatePreparation,
    UnitaryGate,
    get_standard_gate_name_mapping,
)
from qiskit.quantum_info import Clifford

from hardware_drivers.circuits import foreign
from hardware_drivers.circuits.assembly import Assembly, MeasuredBit, Register
from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.gates import GATES, unitary_gate
from hardware_drivers.circuits.modifiers import Phased, controlled, joined, power, wrapped
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import Layout

# By class, since any gate can be given a standard name.
_NAMES = {gate.base_class: name for name, gate in get_standard_gate_name_mapping().items() if name in GATES}

Qubits = tuple[int, ...]


def convert_circuit(circuit: Any) -> Circuit:
    """The gates, phase and final measurements of a `QuantumCircuit`."""
    assembly = Assembly()
    assembly.add([], _phase(circuit))
    results: dict[Any, MeasuredBit] = {}
    placed = _placed(circuit, tuple(range(circuit.num_qubits)))
    for item, (operation, qubits) in zip(circuit.data, placed, strict=True):
        if isinstance(operation, Measure):
            results[item.clbits[0]] = assembly.measure(qubits[0], 0)
        elif isinstance(operation, Reset):
            assembly.reset(qubits[0], 0)
        else:
            assembly.add(*_operation(operation, qubits))
    runs = groupby(circuit.clbits, lambda bit: [register for register, _ in circuit.find_bit(bit).registers])
    registers = []
    for owners, run in runs:
        bits = list(run)
        name = owners[0].name if len(owners) == 1 and list(owners[0]) == bits else ""
        registers.append(
            Register(name, len(bits), {i: results[b] for i, b in enumerate(bits) if b in results})
        )
    return assembly.finish(circuit.num_qubits, registers)


def convert_layout(circuit: Any) -> Layout | None:
    """Where the transpiler put the logical qubits, if the circuit was transpiled."""
    if circuit.layout is None:
        return None
    return Layout(
        tuple(circuit.layout.initial_index_layout(filter_ancillas=True)),
        tuple(circuit.layout.final_index_layout(filter_ancillas=True)),
    )


def _phase(circuit: Any) -> float:
    return wrapped(foreign.angles([circuit.global_phase], "the global phase")[0])


def _placed(circuit: Any, qubits: Qubits) -> list[tuple[Any, Qubits]]:
    place = dict(zip(circuit.qubits, qubits, strict=True))
    return [(item.operation, tuple(place[qubit] for qubit in item.qubits)) for item in circuit.data]


def _body(circuit: Any, qubits: Qubits) -> Phased:
    return joined([([], _phase(circuit)), *(_operation(*placed) for placed in _placed(circuit, qubits))])


def _states(control: Any) -> tuple[bool, ...]:
    return tuple(bool(control.ctrl_state >> place & 1) for place in range(control.num_ctrl_qubits))


def _operation(operation: Any, qubits: Qubits) -> Phased:
    name = operation.name
    if isinstance(operation, Barrier | Delay):
        return [], 0.0
    if isinstance(operation, Measure | Reset | Initialize | StatePreparation):
        raise InvalidUnit(f"{name} here does not stand for one unitary")
    if isinstance(operation, ControlFlowOp):
        return _control_flow(operation, qubits)
    if isinstance(operation, AnnotatedOperation):
        return _annotated(operation, qubits)
    if isinstance(operation, Clifford):
        return _body(operation.to_circuit(), qubits)
    if isinstance(operation, GlobalPhaseGate):
        return [], wrapped(foreign.angles(operation.params, name)[0])
    if standard := _NAMES.get(getattr(operation, "base_class", None)):
        gate = Gate(standard, qubits, foreign.angles(operation.params, name))
        states = _states(operation) if isinstance(operation, ControlledGate) else ()
        flips = [Gate("x", (qubit,)) for qubit, state in zip(qubits, states, strict=False) if not state]
        return [*flips, gate, *flips], 0.0
    if _is_plainly_controlled(operation):
        count = operation.num_ctrl_qubits
        return controlled(
            _operation(operation.base_gate, qubits[count:]), qubits[:count], _states(operation), 0
        )
    if not isinstance(operation, UnitaryGate) or len(qubits) > foreign.WIDEST_MATRIX:
        definition = getattr(operation, "definition", None)
        if definition is not None:
            return _body(definition, qubits)
    if hasattr(operation, "__array__") and len(qubits) <= foreign.WIDEST_MATRIX:
        return [unitary_gate(foreign.unitary(operation, name), reversed(qubits))], 0.0
    raise InvalidUnit(f"the instruction {name} is opaque: it has no definition and no matrix")


def _is_plainly_controlled(operation: Any) -> bool:
    """True if the base gate says it all: no ancillas, and no further phase as in `CUGate`."""
    return (
        isinstance(operation, ControlledGate)
        and operation.num_qubits == operation.num_ctrl_qubits + operation.base_gate.num_qubits
        and operation.base_gate.name != "u"
    )


def _control_flow(operation: Any, qubits: Qubits) -> Phased:
    if isinstance(operation, BoxOp):
        return _body(operation.blocks[0], qubits)
    if not isinstance(operation, ForLoopOp):
        raise InvalidUnit(f"classical control ({operation.name}): the circuit is not one fixed unitary")
    values, variable, body = operation.params
    bound = (body.assign_parameters({variable: v}) if variable in body.parameters else body for v in values)
    return joined(_body(one_pass, qubits) for one_pass in bound)


def _annotated(operation: Any, qubits: Qubits) -> Phased:
    """Each control modifier puts its qubits in front of those before it."""
    start = len(qubits) - operation.base_op.num_qubits
    body = _operation(operation.base_op, qubits[start:])
    for modifier in operation.modifiers:
        if isinstance(modifier, ControlModifier):
            start -= modifier.num_ctrl_qubits
            body = controlled(body, qubits[start : start + modifier.num_ctrl_qubits], _states(modifier), 0)
        else:
            exponent = (
                -1 if isinstance(modifier, InverseModifier) else foreign.angles([modifier.power], "power")[0]
            )
            body = power(body, exponent, qubits[start:], 0)
    return body
