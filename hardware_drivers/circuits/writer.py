"""Write a circuit as OpenQASM, one gate a line, that reads back with the same unitary, phase and readout."""

import cmath
import math
import re
from itertools import groupby

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.gates import GATES, UNDER_CONTROLS, Matrix, gate_matrix
from hardware_drivers.circuits.qasm.statements import KEYWORDS

_IN_BOTH = {"id", "x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "p", "u1", "u2", "u3", "rx", "ry", "rz"}
_IN_BOTH |= {"cx", "cy", "cz", "ch", "cp", "crx", "cry", "crz", "cu", "swap", "ccx", "cswap"}
_IN_QELIB1 = _IN_BOTH | {"u", "sxdg", "csx", "cu1", "cu3", "rxx", "rzz", "rccx"}
_RESERVED = {*KEYWORDS, *GATES, "q", "phased_u3", "phase", "cphase", "gphase", "pi", "tau", "euler"}

_SPELLED = {"u": "u3", "sxdg": "inv @ sx"}
_ZZ = "cx a, b; rz(theta) b; cx a, b;"
# The other gates of the table, in terms of stdgates.inc.
_DEFINITIONS = {
    "r": "(theta, varphi) a { rz(-varphi) a; rx(theta) a; rz(varphi) a; }",
    "rzz": f"(theta) a, b {{ {_ZZ} }}",
    "rxx": f"(theta) a, b {{ h a; h b; {_ZZ} h a; h b; }}",
    "ryy": f"(theta) a, b {{ sx a; sx b; {_ZZ} inv @ sx a; inv @ sx b; }}",
    "rzx": f"(theta) a, b {{ h b; {_ZZ} h b; }}",
    "iswap": " a, b { s a; s b; cz a, b; swap a, b; }",
    "dcx": " a, b { cx a, b; cx b, a; }",
    "ecr": " a, b { s a; sx b; cx a, b; x a; gphase(-pi/4); }",
    "xx_plus_yy": "(alpha, beta) a, b { rz(beta) a; cx a, b; crx(alpha) b, a; cx a, b; rz(-beta) a; }",
    "xx_minus_yy": (
        "(alpha, beta) a, b { rz(-beta) a; x b; cx a, b; crx(alpha) b, a; cx a, b; x b; rz(beta) a; }"
    ),
    "rccx": " a, b, c { cz a, c; ccx a, b, c; ctrl @ s a, b; }",
    "rcccx": " a, b, c, d { ctrl(2) @ rz(-pi) a, b, d; ctrl(3) @ rx(-pi) a, b, c, d; }",
}


def write_qasm(circuit: Circuit) -> str:
    """OpenQASM 2 where Qiskit's qelib1.inc has all the gates and there is no phase; else OpenQASM 3."""
    gates = circuit.gates
    if not circuit.phase and all(gate.name in _IN_QELIB1 and not gate.controls for gate in gates):
        lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{circuit.num_qubits}];"]
        lines += [_statement(gate.name, gate.params, gate.qubits) for gate in gates]
        lines += _readout(circuit, "creg {name}[{size}];", "measure q[{qubit}] -> {bit};")
    else:
        names = {gate.name for gate in gates}
        lines = ["OPENQASM 3.0;", 'include "stdgates.inc";']
        lines += [f"gate {name}{text}" for name, text in _DEFINITIONS.items() if name in names]
        if any(_is_one_qubit_matrix(gate) for gate in gates):
            lines.append("gate phased_u3(a, b, c, d) t { u3(a, b, c) t; gphase(d); }")
        lines.append(f"qubit[{circuit.num_qubits}] q;")
        if circuit.phase:
            lines.append(f"gphase({float(circuit.phase)!r});")
        lines += [_modern_statement(gate) for gate in gates]
        lines += _readout(circuit, "bit[{size}] {name};", "{bit} = measure q[{qubit}];")
    if layout := circuit.stated_layout:
        ends = (("i", layout.initial), ("o", layout.final))
        lines[:0] = [f"// {end} {' '.join(map(str, wires))}" for end, wires in ends if wires]
    return "\n".join(lines) + "\n"


def _readout(circuit: Circuit, declaration: str, statement: str) -> list[str]:
    """An inverted bit is measured between two flips, as Cirq writes it, which leaves the unitary as it is."""
    registers = [(_register_name(name), size) for name, size in circuit.registers]
    if circuit.readout and (len(registers) < 2 or len(dict(registers)) < len(registers)):
        registers = [("c", circuit.readout[-1].bit + 1)]
    lines = [declaration.format(name=name, size=size) for name, size in registers]
    bits = [f"{name}[{index}]" for name, size in registers for index in range(size)]
    for bit, qubit, inverted, _ in circuit.readout:
        flip = [f"x q[{qubit}];"] if inverted else []
        lines += [*flip, statement.format(bit=bits[bit], qubit=qubit), *flip]
    return lines


def _register_name(name: str) -> str:
    """A name that OpenQASM does not allow is changed as Qiskit's exporter changes it."""
    name = re.sub(r"\W", "_", name, flags=re.ASCII)
    return name if "a" <= name[0] <= "z" and name not in _RESERVED else f"reg_{name}"


def _operands(qubits: tuple[int, ...]) -> str:
    return ",".join([f"q[{qubit}]" for qubit in qubits])


def _statement(name: str, params: tuple[float, ...], qubits: tuple[int, ...]) -> str:
    angles = f"({','.join([repr(float(param)) for param in params])})" if params else ""
    return f"{name}{angles} {_operands(qubits)};"


def _is_one_qubit_matrix(gate: Gate) -> bool:
    return gate.name == "unitary" and len(gate.params) == 8


def _modern_statement(gate: Gate) -> str:
    name, params, controls = gate.name, gate.params, gate.controls
    if _is_one_qubit_matrix(gate):
        name, params = "phased_u3", _euler_angles(GATES[name].matrix(*params))
    elif name == "unitary":  # OpenQASM has no matrices, but Braket's pragma does
        rows = (", ".join(f"{z.real!r}{z.imag:+}im" for z in row) for row in gate_matrix(gate).tolist())
        return f"#pragma braket unitary([[{'], ['.join(rows)}]]) {_operands(gate.qubits)}"
    elif name in UNDER_CONTROLS and name not in _IN_BOTH:
        name, count = UNDER_CONTROLS[name]
        controls += (True,) * count
    modifiers = ""
    for state, run in groupby(controls):
        count = len(list(run))
        modifiers += ("ctrl" if state else "negctrl") + (f"({count})" if count > 1 else "") + " @ "
    return _statement(modifiers + _SPELLED.get(name, name), params, gate.qubits)


def _euler_angles(matrix: Matrix) -> tuple[float, ...]:
    """θ, φ, λ and γ such that the matrix is e^(iγ)·u3(θ, φ, λ)."""
    (a, b), (c, d) = matrix.tolist()
    half = cmath.phase(a * d - b * c) / 2
    total, difference = cmath.phase(d) - half, cmath.phase(c) - half
    return 2 * math.atan2(abs(c), abs(d)), total + difference, total - difference, half - total
