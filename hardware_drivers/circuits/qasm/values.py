"""The values of OpenQASM 3 that are more than plain numbers: sized integers, angles, bits, and unknowns."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from hardware_drivers.circuits.assembly import MeasuredBit, refusal
from hardware_drivers.errors import InvalidUnit

Number = int | float

MACHINE_BITS = 64
"""The size of an integer that states none, and the most bits that any number keeps."""

# An angle of no stated size that rounding has left this close below 2π is a whole turn.
_WHOLE_TURN = 1e-12


class Unclear(Exception):
    """An expression has no value, or tools disagree on it, so any choice could misread the circuit."""


class ClassicalControl(InvalidUnit):
    """A gate depends on a measured bit."""


class Word(int):
    """An unsigned integer of a stated size, within which its bitwise operators work."""

    size: int

    @classmethod
    def from_pattern(cls, pattern: int, size: int) -> Self:
        """The integer with the lowest `size` bits of `pattern`."""
        word = cls(pattern % (1 << size))
        word.size = size
        return word


class Angle(float):
    """An angle in [0, 2π), whose arithmetic wraps. With a `size`, it is `pattern` steps of 2π/2^size."""

    size: int
    pattern: int

    @classmethod
    def from_pattern(cls, pattern: int, size: int) -> Self:
        """The angle with the lowest `size` bits of `pattern`."""
        pattern %= 1 << size
        angle = cls(math.ldexp(math.tau * pattern, -size))
        angle.size, angle.pattern = size, pattern
        return angle

    @classmethod
    def nearest(cls, radians: float, size: int) -> "Angle":
        """The angle of that size, or of full precision for size 0."""
        if isinstance(radians, Angle) and radians.size == size:
            return radians
        turn = math.fmod(radians, math.tau) % math.tau  # unlike %, fmod refuses infinity
        if size:
            return cls.from_pattern(round(math.ldexp(turn / math.tau, size)), size)
        angle = cls(turn if math.tau - turn > _WHOLE_TURN else 0.0)
        angle.size = angle.pattern = 0
        return angle

    def _combine(self, function: Callable[[Any, Any], Any], other: float) -> "Angle":
        sizes = (self.size, other.size if isinstance(other, Angle) else self.size)
        if not all(sizes):
            return Angle.nearest(function(float(self), float(other)), 0)
        a, b = (Angle.nearest(angle, max(sizes)).pattern for angle in (self, other))
        return Angle.from_pattern(function(a, b), max(sizes))

    def __add__(self, other: float) -> "Angle":
        return self._combine(operator.add, other)

    def __sub__(self, other: float) -> "Angle":
        return self._combine(operator.sub, other)

    def __rsub__(self, other: float) -> "Angle":
        return -self + other

    def __neg__(self) -> "Angle":
        return self._combine(lambda angle, _: -angle, 0)

    def __mul__(self, other: float) -> float:
        if isinstance(other, Angle) or other != int(other):
            return _within_a_turn(float(self) * float(other))
        if self.size:
            return Angle.from_pattern(self.pattern * int(other), self.size)
        return Angle.nearest(float(self) * other, 0)

    def __truediv__(self, other: float) -> float:
        if isinstance(other, Angle):
            if self.size and self.size == other.size:
                return Word.from_pattern(self.pattern // other.pattern, self.size)
            return math.floor(float(self) / float(other) + _WHOLE_TURN)
        if other != int(other) or other < 0:
            return _within_a_turn(float(self) / other)
        if self.size:
            return Angle.from_pattern(self.pattern // int(other), self.size)
        return Angle.nearest(float(self) / other, 0)

    __radd__, __rmul__ = __add__, __mul__


def _within_a_turn(radians: float) -> float:
    """The language scales angles by integers only. Other factors are safe where no wrap is in question."""
    if not 0 <= radians < math.tau:
        raise Unclear("an angle scaled by a real number may or may not wrap; cast it with float() first")
    return radians


@dataclass(frozen=True, slots=True)
class Unknown:
    """A value that the text does not fix: an input, an unset variable, or what a measurement decides."""

    name: str
    from_bits: bool
    unset: bool = False
    """It is as declared: nothing has been computed into it."""

    def refusal(self, line: int) -> InvalidUnit:
        """The error for a circuit that depends on this value."""
        if not self.from_bits:
            return refusal(
                line, f"{self.name} has no value; bind every parameter before exporting the circuit"
            )
        cause = f"a gate depends on the bits {self.name}, which needs mid-circuit measurement"
        return ClassicalControl(str(refusal(line, f"classical control: {cause}")))


Bit = bool | MeasuredBit | Unknown


@dataclass(frozen=True, slots=True)
class Bits:
    """A bit register, with bit 0, the least significant, first."""

    items: tuple[Bit, ...]

    @classmethod
    def from_pattern(cls, pattern: int, size: int) -> Self:
        """The lowest `size` bits of `pattern`."""
        digits = format(pattern % (1 << size) | 1 << size, "b")
        return cls(tuple([digit == "1" for digit in digits[:0:-1]]))

    def unsigned(self) -> int | Unknown:
        """The integer that the bits spell, if they are all known."""
        for bit in self.items:
            if type(bit) is not bool:
                return Unknown(bit.name if isinstance(bit, Unknown) else "that it measures", from_bits=True)
        return int("0" + "".join(["1" if bit else "0" for bit in reversed(self.items)]), 2)


Value = Number | Bits | Unknown


def number_or_unknown(value: Value) -> Number | Unknown:
    """A value as arithmetic sees it."""
    if isinstance(value, Bits):
        value = value.unsigned()
        if isinstance(value, int) and value >> MACHINE_BITS:
            raise Unclear(f"a register used as a number must fit {MACHINE_BITS} bits")
    return value
