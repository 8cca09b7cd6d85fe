"""Braket's pragmas. They can hold gates and noise, so no pragma is passed over unread."""

import re

import numpy as np

from hardware_drivers.circuits.foreign import WIDEST_MATRIX, nearest_unitary
from hardware_drivers.circuits.gates import Matrix, unitary_gate
from hardware_drivers.circuits.qasm.library import Builtin
from hardware_drivers.circuits.qasm.operations import Operations
from hardware_drivers.circuits.qasm.syntax import Call
from hardware_drivers.circuits.qasm.tokens import Tokens

_MATRIX = re.compile(r"\(\[\[([^()]*)\]\]\)")


def read_pragma(operations: Operations) -> Call | None:
    """Parse the rest of the line after `#pragma`."""
    tokens = operations.tokens
    line = tokens.line
    words = [tokens.take() for _ in range(2) if not tokens.at_line_end]
    if words in (["braket", "result"], ["braket", "verbatim"]):  # a final readout; a hint to the compiler
        while not tokens.at_line_end:
            tokens.take()
        return None
    if words == ["braket", "noise"]:
        raise tokens.error("noise is not unitary, so the circuit cannot be tested")
    if words != ["braket", "unitary"]:
        raise tokens.error(f"unknown pragma {' '.join(words)!r}, which could change what the circuit does")
    matrix = _matrix(tokens)
    operands = [operations.qubits()]
    while not tokens.at_line_end:
        tokens.expect(",")
        operands.append(operations.qubits())
    if len(matrix) != 2 ** len(operands):
        raise tokens.error(f"a matrix of {len(matrix)} rows does not fit {len(operands)} qubits")
    params = unitary_gate(matrix, range(len(operands))).params
    return Call(Builtin("unitary", len(operands), 0, lambda: params), (), tuple(operands), (), (), line, 0)


def _matrix(tokens: Tokens) -> Matrix:
    pieces: list[str] = []
    while not tokens.at_line_end and pieces[-1:] != [")"]:
        pieces.append(tokens.take())
        if len(pieces) > 8 * 4**WIDEST_MATRIX:
            raise tokens.error(f"a matrix on more than {WIDEST_MATRIX} qubits")
    found = _MATRIX.fullmatch(" ".join(pieces).replace("( [ [", "([[").replace("] ] )", "]])"))
    try:
        rows = found[1].split("] , [") if found else []
        matrix = np.array([[_entry(entry) for entry in row.split(",")] for row in rows], dtype=np.complex128)
    except ValueError:
        matrix = np.zeros(0, dtype=np.complex128)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise tokens.error("expected a square matrix of numbers, such as ([[0, -1im], [1im, 0]])")
    if (nearest := nearest_unitary(matrix)) is None:
        raise tokens.error("the matrix is not unitary")
    return nearest


def _entry(spaced: str) -> complex:
    """A number such as `0.5 - 0.5im`, from its tokens. Two numbers in a row stay apart, and so fail."""
    return complex(re.sub(r" ?([-+]) ?", r"\1", spaced.strip()).replace(" im", "j").replace("+-", "-"))
