"""Checking a device's raw results, so that nothing malformed becomes counts."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from hardware_drivers.errors import StationError, TransientError
from hardware_drivers.protocols.program import Bits, Program


def shots_of(results: Sequence[Any], programs: Sequence[Program]) -> list[Bits]:
    """The shots of each program of a job. Raises `TransientError` unless they are exactly what was asked.

    A service gives an error in the place of a result that it could read, and found unusable.
    """
    if len(results) != len(programs):
        raise TransientError(f"the device answered {len(results)} of {len(programs)} circuits")
    return list(map(_checked_bits, results, programs))


def _checked_bits(result: Any, program: Program) -> Bits:
    if isinstance(result, StationError):
        raise result
    width = len(program.measured)
    if isinstance(result, Mapping):
        for outcome, count in result.items():
            if not (isinstance(outcome, str) and len(outcome) == width and not outcome.strip("01")):
                raise TransientError(f"the device returned an outcome that is not {width} bits")
            if not isinstance(count, Integral) or int(count) < 0:
                raise TransientError("the device returned a count that is not a whole number")
        _check_shots(sum(map(int, result.values())), program)
        outcomes = np.array([[bit == "1" for bit in outcome] for outcome in result], dtype=bool)
        return np.repeat(outcomes, list(result.values()), axis=0)
    if not isinstance(result, np.ndarray) or result.ndim != 2 or result.shape[1] != width:
        raise TransientError(f"the device returned neither counts nor samples of {width} bits")
    _check_shots(len(result), program)
    bits: Bits = result == 1
    if (result != bits).any():
        raise TransientError("the device returned a sample that is neither 0 nor 1")
    return bits


def _check_shots(shots: int, program: Program) -> None:
    if shots != program.shots:
        raise TransientError(f"the device returned {shots} shots where {program.shots} were asked for")
