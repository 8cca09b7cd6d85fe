"""Rewriting a unit's gates for a device. Both rewrites keep its unitary, up to a global phase."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

from hardware_drivers.circuits.form import Gate
from hardware_drivers.circuits.gates import GATES, gate_matrix, product_matrix, unitary_gate

FUSED_QUBITS = 5
# Offered cz beside cx, Qiskit picks one at random, and a unit's noise would depend on its worker.
_BASIS = ("x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "rx", "ry", "rz", "p", "cx")
PORTABLE_GATES = (*_BASIS, "cz", "swap")


def fuse(gates: Iterable[Gate]) -> Iterator[Gate]:
    """Multiply each run of gates that stays within a few qubits into one matrix."""
    run: list[Gate] = []
    qubits: set[int] = set()
    for gate in gates:
        if len(qubits.union(gate.qubits)) > FUSED_QUBITS:
            yield from _multiplied(run, sorted(qubits))
            run, qubits = [], set()
        run.append(gate)
        qubits.update(gate.qubits)
    yield from _multiplied(run, sorted(qubits))


def _multiplied(run: list[Gate], qubits: list[int]) -> list[Gate]:
    # A dense matrix costs about as much as two simple gates for each of its rows.
    if len(run) <= 2 * 2 ** len(qubits):
        return run
    return [unitary_gate(product_matrix(run, qubits), qubits)]


def lower(gates: Iterable[Gate]) -> Iterator[Gate]:
    """Use only `PORTABLE_GATES`. Plugins differ in what else they take, and in how well they decompose it."""
    for gate in gates:
        if gate.name in PORTABLE_GATES and not gate.controls:
            yield gate
            continue
        plain = gate._replace(qubits=tuple(range(len(gate.qubits))), line=0)
        synthesise = _synthesise if len(gate.params) > 32 else _synthesise_small
        for step in synthesise(plain):
            yield step._replace(qubits=tuple(gate.qubits[index] for index in step.qubits))


def stray_rotation(name: str) -> str:
    """The rotation that simulated coherent noise adds after one of `PORTABLE_GATES`."""
    if GATES[name].qubits == 2:
        return "rzz"
    return "rz" if name in ("z", "s", "sdg", "t", "tdg", "rz", "p") else "rx"


def _synthesise(gate: Gate) -> tuple[Gate, ...]:
    from qiskit import QuantumCircuit, transpile
    from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping

    width, count = len(gate.qubits), len(gate.controls)
    circuit = QuantumCircuit(width)
    standard = get_standard_gate_name_mapping().get(gate.name)
    if width <= 2 or (standard is None and count <= 2):
        circuit.append(UnitaryGate(gate_matrix(gate), check_input=False), range(width)[::-1])
    else:
        targets = list(range(count, width))
        if standard is None:
            base, targets = UnitaryGate(GATES[gate.name].matrix(*gate.params)), targets[::-1]
        else:
            base = standard.base_class(*gate.params)
        if count:
            state = sum(on << place for place, on in enumerate(gate.controls))
            base = base.control(count, ctrl_state=state, annotated=False)
        circuit.append(base, [*range(count), *targets])
    lowered = transpile(circuit, basis_gates=list(_BASIS), optimization_level=1, qubits_initially_zero=False)
    return tuple(
        Gate(step.name, tuple(lowered.find_bit(q).index for q in step.qubits), tuple(map(float, step.params)))
        for step in lowered.data
    )


_synthesise_small = lru_cache(maxsize=1024)(_synthesise)
