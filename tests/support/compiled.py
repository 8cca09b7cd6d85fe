"""Circuits as Qiskit compiles them for a 127-qubit chip, and lots of them at a station."""

import math
import re
from functools import cache

import numpy as np

from hardware_drivers import Counts, Layout, Request, Setup, Unit
from tests.support.stations import make_station

MANY = 10**12


def answers(
    units, *, compare="unitary", qubits=None, test="choi", station=None, shots=MANY, vote=False, **options
):
    """The first unit against each other one: the distance that its shots show, a refusal, or "shape".

    The first is the reference, unless the units are laid out for a `vote`.
    """
    station = station or make_station("simulator", **options)
    station.begin(Setup(test, fault_qubits=qubits, compare=compare, trusts_a_vote=vote))
    try:
        loaded = [station.load(Unit(u) if isinstance(u, str) else u) for u in units]
        first, *others = station.fit_units(loaded, None if vote else loaded[0])
        found = [
            next(iter(station.run([Request(first, other, shots)]))) if other.shape == first.shape else "shape"
            for other in others
        ]
    finally:
        station.end()
    return [math.sqrt(2 * each.fires / each.shots) if isinstance(each, Counts) else each for each in found]


@cache
def _chip():
    from qiskit.providers.fake_provider import GenericBackendV2
    from qiskit.transpiler import CouplingMap

    couplings = CouplingMap.from_heavy_hex(7, bidirectional=False)
    return GenericBackendV2(couplings.size(), ["ecr", "rz", "sx", "x"], coupling_map=couplings, seed=1)


def compiled(circuit, level, *, layout=False, backend=None, **settings):
    """As OpenQASM 3 on physical qubits at odd levels, and as OpenQASM 2 at even ones."""
    from qiskit import qasm2, qasm3, transpile

    target = {} if "coupling_map" in settings else {"backend": backend or _chip()}
    routed = transpile(circuit, optimization_level=level, seed_transpiler=level, **target, **settings)
    text = (qasm3 if level % 2 else qasm2).dumps(routed)
    if not layout:
        return Unit(text)
    ends = routed.layout.initial_index_layout(filter_ancillas=True), routed.layout.final_index_layout()
    return Unit(text, layout=Layout(*map(tuple, ends)))


def source(circuit):
    from qiskit import qasm3

    return Unit(qasm3.dumps(circuit))


def without_a_gate(rng, unit, names="sx|ecr"):
    lines = unit.circuit.split("\n")
    del lines[rng.choice([at for at, line in enumerate(lines) if re.match(rf"({names})\b.* (\$|q\[)", line)])]
    return Unit("\n".join(lines), layout=unit.layout)


def design(name, width, *, measured=False):
    """ghz, qft, ansatz, mcx, qaoa or adder."""
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import efficient_su2
    from qiskit.synthesis import adder_ripple_c04, synth_qft_full

    circuit, rng = QuantumCircuit(width), np.random.default_rng(width)
    if name == "ghz":
        circuit.h(0)
        circuit.cx(range(width - 1), range(1, width))
    elif name == "qft":
        # From |0…0⟩ a Fourier transform's outcomes would show none of its phases.
        for qubit in range(width if measured else 0):
            circuit.ry(3 * rng.random(), qubit)
        circuit.compose(synth_qft_full(width), inplace=True)
    elif name == "ansatz":
        ansatz = efficient_su2(width, reps=2, entanglement="circular")
        circuit.compose(ansatz.assign_parameters(6 * rng.random(ansatz.num_parameters)), inplace=True)
    elif name == "mcx":
        circuit.ry(2.4, range(width - 1))
        circuit.mcx(list(range(width - 1)), width - 1)
    elif name == "qaoa":
        edges = [(q, (q + 1) % width) for q in range(width)] + rng.permutation(width).reshape(-1, 2).tolist()
        circuit.h(range(width))
        for gamma, beta in ((0.7, 0.9), (1.0, 0.5)):
            for edge in edges:
                circuit.rzz(gamma, *edge)
            circuit.rx(beta, range(width))
    else:
        circuit.compose(adder_ripple_c04(width // 2 - 1, "full").decompose(["MAJ", "UMA"]), inplace=True)
    if measured:
        circuit.measure_all()
    return circuit


def outcome_distance(a, b):
    """√(1 − (Σ√pq)²) for two QuantumCircuits or texts, from Qiskit's state vectors."""
    p, q = _distribution(a), _distribution(b)
    return math.sqrt(max(1 - np.sqrt(p * q).sum() ** 2, 0))


def _distribution(circuit):
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Statevector

    from tests.support.oracle import qiskit_circuit

    circuit = qiskit_circuit(circuit) if isinstance(circuit, str) else circuit
    steps = [step for step in circuit.data if step.name != "barrier"]
    used = {qubit: at for at, qubit in enumerate(dict.fromkeys(q for step in steps for q in step.qubits))}
    gates, read = QuantumCircuit(len(used)), {}
    for step in steps:
        if step.name == "measure":
            read[circuit.find_bit(step.clbits[0]).index] = used[step.qubits[0]]
        else:
            gates.append(step.operation, [used[qubit] for qubit in step.qubits])
    return Statevector(gates).probabilities([read[bit] for bit in sorted(read)])


def between_layers(rng, width, *middles):
    """Each OpenQASM 3 body between the same two entangling layers."""

    def layer():
        turns = "".join(f"ry({rng.uniform(0.3, 2.8)}) q[{q}];\n" for q in range(width))
        return turns + "".join(f"cx q[{q}], q[{(q + 1) % width}];\n" for q in range(width))

    head, before, after = f'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[{width}] q;\n', layer(), layer()
    return [head + before + middle + after for middle in middles]


def wide_gate(width, *, decomposed=False):
    """An X under all other qubits, the paper's two conspiring faults around it, and nothing in its place."""
    gate = f"ctrl({width - 1}) @ x {', '.join(f'q[{q}]' for q in range(width))};\n"
    if decomposed:
        from qiskit import QuantumCircuit, qasm2, transpile

        circuit = QuantumCircuit(width)
        circuit.mcx(list(range(width - 1)), width - 1)
        text = qasm2.dumps(transpile(circuit, basis_gates=["u3", "cx"], optimization_level=1))
        gate = text.partition(f"qreg q[{width}];")[2] + "\n"
    return gate, f"h q[{width - 1}];\n{gate}h q[{width - 1}];\n", ""
