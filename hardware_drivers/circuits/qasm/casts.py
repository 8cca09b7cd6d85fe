"""The classical types of OpenQASM 3, and how a value becomes one of them."""

from typing import NamedTuple

from hardware_drivers.circuits.qasm.bitwise import bits_of, pattern_of, size_of
from hardware_drivers.circuits.qasm.values import (
    MACHINE_BITS,
    Angle,
    Bits,
    Unclear,
    Unknown,
    Value,
    Word,
    number_or_unknown,
)

TYPES = ("int", "uint", "float", "angle", "bool", "bit")


class ValueType(NamedTuple):
    """One of `TYPES`, with its size if it states one."""

    kind: str
    size: int | None = None

    def __str__(self) -> str:
        return self.kind if self.size is None else f"{self.kind}[{self.size}]"

    @property
    def width(self) -> int:
        """How many of its bits can be named."""
        if self.kind in ("bit", "bool"):
            return 1 if self.size is None else self.size
        return min(self.size or MACHINE_BITS, MACHINE_BITS)

    def convert(self, value: Value) -> Value:
        """The cast. Measured bits stay as they are wherever the type can hold them."""
        if self.kind == "bit":
            return self.bits(value)
        if isinstance(value, Bits):
            return self._from_bits(value)
        if isinstance(value, Unknown):
            return value
        if self.kind in ("bool", "float"):
            return bool(value) if self.kind == "bool" else float(value)
        if self.kind == "angle":
            return Angle.nearest(value, self.width if self.size else 0)
        span = 1 << self.width
        if self.kind == "int" and size_of(value) == self.size and isinstance(value, Word):
            return value - span * (value >= span // 2)
        lowest = 0 if self.kind == "uint" else -span // 2
        if not lowest <= int(value) < lowest + span:
            raise Unclear(f"{value} does not fit the type {self}")
        return Word.from_pattern(int(value), self.width) if self.kind == "uint" and self.size else int(value)

    def assign(self, value: Value) -> Value:
        """The conversion of a variable's new value, in which a `uint` of a stated size wraps."""
        if type(value) is int and self == _PLAIN_INT and abs(value) < _PLAIN_INT_END:  # a loop's counter
            return value
        if self.kind == "uint" and self.size and self.size <= MACHINE_BITS and isinstance(value, int):
            return Word.from_pattern(value, self.size)
        return self.convert(value)

    def bits(self, value: Value) -> Bits:
        """The cast to a type of the kind "bit"."""
        if isinstance(value, Bits):
            if len(value.items) != self.width:
                raise Unclear(f"{len(value.items)} bits do not fit the type {self}")
            return value
        pattern = pattern_of(value)
        if isinstance(pattern, int) and pattern >> self.width and (pattern << 1 >> self.width) != -1:
            raise Unclear(f"{value} does not fit the type {self}")
        return Bits(bits_of(value, self.width))

    def _from_bits(self, bits: Bits) -> Value:
        number, size = number_or_unknown(bits), len(bits.items)
        if isinstance(number, Unknown):
            return bits if self.kind != "float" and size <= self.width else number
        if self.kind == "angle":
            if size != self.size:
                raise Unclear(f"{size} bits do not fit the type {self}")
            return Angle.from_pattern(int(number), self.width)
        is_signed = self.kind == "int" and size == self.width
        return self.convert(number - 2**size if is_signed and number >= 2 ** (size - 1) else number)


_PLAIN_INT, _PLAIN_INT_END = ValueType("int"), 1 << (MACHINE_BITS - 1)
