"""Seeded OpenQASM 2 circuits, as lists of statements that tests can edit."""

import math

# Name, qubits and angles.
ANY_GATES = [
    ("h", 1, 0), ("t", 1, 0), ("sx", 1, 0), ("rz", 1, 1), ("ry", 1, 1), ("u3", 1, 3), ("cx", 2, 0),
    ("cx", 2, 0), ("cz", 2, 0), ("swap", 2, 0), ("crx", 2, 1), ("rzz", 2, 1), ("ccx", 3, 0), ("cswap", 3, 0),
]  # fmt: skip
CLIFFORD_GATES = [("h", 1, 0), ("s", 1, 0), ("y", 1, 0), ("rx(pi/2)", 1, 0), ("cx", 2, 0), ("cz", 2, 0)]


def random_gates(rng, width, count, kinds=ANY_GATES):
    kinds = [kind for kind in kinds if kind[1] <= width]
    gates = []
    for _ in range(count):
        name, qubits, angles = rng.choice(kinds)
        params = (
            f"({','.join(repr(rng.uniform(-math.pi, math.pi)) for _ in range(angles))})" if angles else ""
        )
        gates.append(f"{name}{params} {','.join(f'q[{q}]' for q in rng.sample(range(width), qubits))};")
    return gates


def inserted(rng, gates, *faults):
    """A copy with each fault at a random place."""
    gates = list(gates)
    for fault in faults:
        gates.insert(rng.randint(0, len(gates)), fault)
    return gates


def qasm(width, gates):
    return "\n".join(['OPENQASM 2.0;\ninclude "qelib1.inc";', f"qreg q[{width}];", *gates, ""])


def recompiled(width, gates):
    """Qiskit's translation into rz, sx, x and cx, which keeps the unitary up to global phase."""
    from qiskit import qasm2, transpile

    from tests.support.oracle import qiskit_circuit

    circuit = transpile(
        qiskit_circuit(qasm(width, gates)), basis_gates=["rz", "sx", "x", "cx"], optimization_level=1
    )
    return qasm2.dumps(circuit).splitlines()[3:]


def blind_spot(width):
    """The paper's two conspiring faults: a many-controlled X, and the same between two H gates."""
    head = f'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[{width}] q;\n'
    gate = f"ctrl({width - 1}) @ x {', '.join(f'q[{q}]' for q in range(width))};\n"
    fault = f"h q[{width - 1}];\n"
    return head + gate, head + fault + gate + fault
