"""Circuit formats that are not read, and the way from each to OpenQASM."""

import re

OPENING = 1 << 16
"""How much of a file is enough to tell."""

_FORMATS = [
    (
        r"QISKIT[\x00-\x1f]{2}",
        "a QPY file",
        "Qiskit: qiskit.qasm3.dumps(qiskit.qpy.load(open(path, 'rb'))[0])",
    ),
    (
        r"(?:\s++|#[^\n]*+)*+\.v[ \t]",
        "a .qc file",
        "PyZX: pyzx.Circuit.from_qc_file(path).to_basic_gates().to_qasm()",
    ),
    (
        r"\s*+Inputs: *+(?:none\b|\d++ *+: *+[QC]bit)",
        "a Quipper file",
        "pytket: pytket.qasm.circuit_to_qasm_str(pytket.quipper.circuit_from_quipper(path))",
    ),
    (
        r'\s*+[{\[].*?"cirq_type"\s*+:',
        "Cirq's JSON",
        "Cirq: cirq.read_json(path).to_qasm()",
    ),
    (
        r'\s*+[{\[].*?"(?:implicit_permutation"\s*+:|commands"\s*+:\s*+\[\s*+\{\s*+"(?:args|op)")',
        "pytket's JSON",
        "pytket: c = pytket.Circuit.from_dict(json.load(open(path))); c.replace_implicit_wire_swaps(); "
        "pytket.qasm.circuit_to_qasm_str(c)",
    ),
]


def other_format(content: str | bytes) -> str | None:
    """Why a file in one of these formats is refused, and what to do. None for any other file."""
    opening = content[:OPENING]
    text = opening if isinstance(opening, str) else opening.decode("latin-1")
    for pattern, name, export in _FORMATS:
        if re.match(pattern, text, re.DOTALL):
            return f"this is {name}, which is not read; export OpenQASM with {export}"
    return None
