"""Write the files in this folder: each tool's export of a circuit, and the matrix that the tool gives it.

    python tests/hardware_drivers/circuits/exports/generate.py cirq pytket braket

Needs cirq-core, pytket or amazon-braket-sdk, which the tests themselves do not.
"""

import random
import sys
from pathlib import Path

import numpy as np

rng = random.Random(1)


def angles(count):
    return [round(rng.uniform(-3, 3), 3) for _ in range(count)]


def cirq():
    import cirq

    qubits = cirq.LineQubit.range(3)
    gates = [
        *(cirq.I, cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.S, cirq.T, cirq.S**-1, cirq.T**-1, cirq.X**0.5),
        *(cirq.X**-0.5, cirq.CZ, cirq.CNOT, cirq.SWAP, cirq.ISWAP, cirq.SQRT_ISWAP, cirq.CCX, cirq.CCZ),
        *(cirq.CSWAP, cirq.Y.controlled(), cirq.H.controlled(), cirq.X.controlled(control_values=[0])),
        *(
            gate ** angles(1)[0]
            for gate in (cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.CZ, cirq.XX, cirq.YY, cirq.ZZ)
        ),
        *(gate(*angles(1)) for gate in (cirq.rx, cirq.ry, cirq.rz, cirq.ms)),
        cirq.FSimGate(*angles(2)),
        cirq.PhasedXPowGate(phase_exponent=0.3, exponent=0.5),
        cirq.PhasedXZGate(x_exponent=0.2, z_exponent=0.7, axis_phase_exponent=-0.4),
        cirq.MatrixGate(cirq.testing.random_unitary(2, random_state=1)),
    ]
    circuit = cirq.Circuit(gate(*rng.sample(qubits, cirq.num_qubits(gate))) for gate in gates)
    matrix = circuit.unitary(qubits)
    circuit.append([cirq.measure(*qubits[:2], key="two bits"), cirq.measure(qubits[2])])
    for version in ("2.0", "3.0"):
        yield f"cirq-qasm{version[0]}", circuit.to_qasm(version=version), matrix


def pytket():
    from pytket import Circuit, OpType
    from pytket.qasm import circuit_to_qasm_str

    # Each word is a name, then a digit each for its parameters and its qubits.
    common = (
        "X01 Y01 Z01 H01 S01 Sdg01 T01 Tdg01 SX01 SXdg01 Rx11 Ry11 Rz11 U111 U221 U331 CX02 CY02 CZ02 CH02"
    )
    common += (
        " CSX02 CS02 CSdg02 SWAP02 CCX03 CSWAP03 CRx12 CRy12 CRz12 CU112 CU332 XXPhase12 ZZPhase12 noop01"
    )
    extra = {
        "qelib1": "V01 Vdg01 CV02 CVdg02 CSXdg02 BRIDGE03 ISWAPMax02 ZZMax02 ECR02 TK232 ISWAP12"
        " PhasedISWAP22 YYPhase12 XXPhase313 ESWAP12 FSim22",
        "hqslib1": "PhasedX21 ZZMax02 TK232",
    }
    for header, more in extra.items():
        circuit = Circuit(3)
        for word in f"{common} {more}".split():
            circuit.add_gate(
                getattr(OpType, word[:-2]), angles(int(word[-2])), rng.sample(range(3), int(word[-1]))
            )
        matrix = circuit.get_unitary()
        circuit.add_barrier([0, 1, 2]).measure_all()
        yield f"pytket-{header}", circuit_to_qasm_str(circuit, header=header), matrix


def braket():
    from braket.circuits import Circuit, Observable
    from scipy.stats import unitary_group

    words = (
        "i01 h01 x01 y01 z01 s01 si01 t01 ti01 v01 vi01 rx11 ry11 rz11 phaseshift11 u31 prx21 gpi11 gpi211"
    )
    words += " cnot02 cv02 cy02 cz02 ecr02 swap02 iswap02 pswap12 xy12 xx12 yy12 zz12 ms32 cphaseshift12"
    words += " cphaseshift0012 cphaseshift0112 cphaseshift1012 ccnot03 cswap03"
    gates = Circuit()
    for word in words.split():
        getattr(gates, word[:-2])(*rng.sample(range(3), int(word[-1])), *angles(int(word[-2])))
    gates.gphase(0.4).unitary(matrix=unitary_group.rvs(4, random_state=1), targets=[2, 0])
    gates.unitary(matrix=np.array([[0, -1j], [1j, 0]]), targets=[1])
    modifiers = Circuit().h(0).h(1).rx(2, 0.3, control=[0, 1], control_state="01").x(0, power=0.5)
    modifiers.u(1, 0.3, 0.5, 0.7, control=2).s(2, power=-3).gphase(0.4, control=[1]).y(
        1, control=0, power=0.3
    )
    verbatim = Circuit().add_verbatim_box(Circuit().rx(0, 0.3).cz(0, 1).rz(1, 0.2))
    for name, circuit, ending in (
        ("gates", gates, lambda c: c),
        (
            "modifiers",
            modifiers,
            lambda c: c.probability([0, 1]).expectation(Observable.X() @ Observable.Z(), [0, 2]),
        ),
        ("verbatim", verbatim, lambda c: c),
    ):
        matrix = circuit.to_unitary()
        yield f"braket-{name}", ending(circuit).to_ir("OPENQASM").source + "\n", matrix


if __name__ == "__main__":
    for tool in sys.argv[1:]:
        rng.seed(1)
        for name, text, matrix in {"cirq": cirq, "pytket": pytket, "braket": braket}[tool]():
            path = Path(__file__).parent / name
            path.with_suffix(".qasm").write_text(text)
            np.savetxt(path.with_suffix(".matrix"), matrix, fmt="%.12f")
