"""Checks on the numbers that another library's circuit holds."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.errors import InvalidUnit

WIDEST_MATRIX = 8

# Text may round its entries, but not so far that the choice of the nearest unitary could decide a verdict.
_ROUNDING = 1e-6


def angles(values: Iterable[Any], gate: str) -> tuple[float, ...]:
    """A gate's parameters as finite real numbers, or `InvalidUnit`."""
    try:
        numbers = [complex(value) for value in values]
    except (TypeError, ValueError, RuntimeError):
        raise InvalidUnit(
            f"each parameter of {gate} must be one number: bind them all, with no batches"
        ) from None
    if any(number.imag or not math.isfinite(number.real) for number in numbers):
        raise InvalidUnit(f"a parameter of {gate} is not a finite real number")
    return tuple(number.real for number in numbers)


def nearest_unitary(matrix: Matrix) -> Matrix | None:
    """The square `matrix` without its rounding errors, or None if it is further than that from unitary."""
    if not (np.abs(matrix) <= 2).all():  # false for NaN too
        return None
    left, scales, right = np.linalg.svd(matrix)
    error = np.abs(scales - 1).max()
    if error > _ROUNDING:
        return None
    return matrix if error < 1e-14 else np.asarray(left @ right)


def unitary(entries: Any, gate: str) -> Matrix:
    """A gate's matrix without its rounding errors, or `InvalidUnit`."""
    matrix = np.asarray(entries, dtype=np.complex128)
    if matrix.ndim != 2 or (nearest := nearest_unitary(matrix)) is None:
        raise InvalidUnit(f"the matrix of {gate} is not one unitary")
    return nearest
