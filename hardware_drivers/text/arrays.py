"""NumPy arrays and `.npy` files as the text of a mesh."""

import io
import json
import math
import tokenize
import warnings

import numpy as np
from numpy.lib import format as npy
from numpy.typing import ArrayLike

_MOST_MODES = 1024


def array_text(array: ArrayLike) -> str:
    """A mesh file with one row of the matrix on each line. Raises ValueError naming the cause."""
    matrix = np.asarray(array)
    _check_layout(matrix.shape, matrix.dtype)
    with np.errstate(all="ignore"):
        matrix = matrix.astype(np.complex128)
    if not np.isfinite(matrix).all():
        raise ValueError("the array holds a number that is not finite")
    rows = np.stack([matrix.real, matrix.imag], axis=-1).tolist()
    return '{"unitary": [' + ",\n".join(map(json.dumps, rows)) + "]}\n"


def npy_text(data: bytes) -> str:
    """`array_text` for the bytes of a file. Nothing is unpickled, and the header's size is not trusted."""
    file = io.BytesIO(data)
    try:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        with warnings.catch_warnings(action="ignore"):
            shape, by_columns, kind = read_header(file)
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError, tokenize.TokenError):
        raise ValueError("the header of the NumPy file is damaged") from None
    _check_layout(shape, kind)
    if len(body := file.read()) != math.prod(shape) * kind.itemsize:
        raise ValueError("the NumPy file is cut off, or holds more than one array")
    return array_text(np.frombuffer(body, kind).reshape(shape, order="F" if by_columns else "C"))


def _check_layout(shape: tuple[int, ...], kind: np.dtype) -> None:
    if kind.kind not in "iufc":
        raise ValueError(f"the array must hold real or complex numbers, not {kind.name}")
    if len(shape) != 2 or not 0 < shape[0] == shape[1] <= _MOST_MODES:
        raise ValueError(
            f"the array must be a square matrix of at most {_MOST_MODES} rows, not {shape!s:.60}"
        )
