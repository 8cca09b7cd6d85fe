"""Operators on the bits of registers, sized integers and angles.

A measured bit is followed through copies, inversions and rotations, since those change the readout.
Whatever else is computed from it is unknown.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace

from hardware_drivers.circuits.assembly import MeasuredBit
from hardware_drivers.circuits.qasm.values import (
    MACHINE_BITS,
    Angle,
    Bit,
    Bits,
    Unclear,
    Unknown,
    Value,
    Word,
)

# A shift by more than this passes the largest float, and so could only waste memory.
_LONGEST_SHIFT = 2000


def size_of(value: Value) -> int:
    """The stated size of a value, or 0."""
    if isinstance(value, Bits):
        return len(value.items)
    return value.size if isinstance(value, Word | Angle) else 0


def pattern_of(value: Value) -> int | Unknown:
    """The bits of a value, as an integer."""
    if isinstance(value, Bits):
        return value.unsigned()
    if isinstance(value, Angle) and value.size:
        return value.pattern
    if isinstance(value, float):
        raise Unclear("bitwise operators need integers, bits, or angles of a stated size")
    return value


def bits_of(value: Value, size: int) -> tuple[Bit, ...]:
    """The lowest `size` bits of a value."""
    if isinstance(value, Bits):
        return value.items[:size] + (False,) * (size - len(value.items))
    pattern = pattern_of(value)
    if isinstance(pattern, Unknown):
        return (replace(pattern, unset=False),) * size
    return Bits.from_pattern(pattern, size).items


def _like(model: Value, pattern: int) -> Value:
    if isinstance(model, Bits | Word | Angle):
        return model.from_pattern(pattern, size_of(model))
    return pattern


def _flipped(bit: Bit) -> Bit:
    if isinstance(bit, MeasuredBit):
        return bit._replace(inverted=not bit.inverted)
    return replace(bit, unset=False) if isinstance(bit, Unknown) else not bit


def combine(function: Callable[[int, int], int], a: Value, b: Value) -> Value:
    """`&`, `|` or `^`. The result has the size of the larger operand, if that holds the other."""
    if size_of(b) > size_of(a):
        a, b = b, a
    first, second = pattern_of(a), pattern_of(b)
    if isinstance(first, int) and isinstance(second, int):
        result = function(first, second)
        return result if second >> size_of(a) > 0 else _like(a, result)
    bits, mask = (b, first) if isinstance(first, int) else (a, second)
    if function is operator.xor and isinstance(bits, Bits) and isinstance(mask, int):
        flips = bits_of(mask, len(bits.items))
        return Bits(tuple([_flipped(bit) if on else bit for bit, on in zip(bits.items, flips, strict=True)]))
    return first if isinstance(first, Unknown) else second


def invert(value: Value) -> Value:
    """`~`."""
    if isinstance(value, Bits):
        return Bits(tuple(map(_flipped, value.items)))
    pattern = pattern_of(value)
    if isinstance(pattern, Unknown):
        return pattern
    return not value if isinstance(value, bool) else _like(value, ~pattern)


def negate(value: Value) -> Value:
    """`!`."""
    if not isinstance(value, Bits):
        return value if isinstance(value, Unknown) else not value
    return invert(value) if len(value.items) == 1 else negate(value.unsigned())


def shift(function: Callable[[int, int], int], value: Value, count: Value) -> Value:
    """`<<` or `>>`. Bits that leave a value of a stated size are lost."""
    pattern, places = pattern_of(value), pattern_of(count)
    if isinstance(pattern, Unknown) or isinstance(places, Unknown):
        return pattern if isinstance(pattern, Unknown) else places
    if function is operator.lshift and isinstance(value, Bits) and len(value.items) == 1:
        raise Unclear(
            "a single bit shifted left is 0 to some tools and not to others; cast it with int() first"
        )
    return _like(value, function(pattern, min(places, max(_LONGEST_SHIFT, size_of(value)))))


def rotate(direction: int, value: Value, count: Value) -> Value:
    """`rotl` for direction 1, and `rotr` for −1."""
    size, places = size_of(value), pattern_of(count)
    if isinstance(value, Unknown) or isinstance(places, Unknown):
        return value if isinstance(value, Unknown) else places
    if not size:
        raise Unclear("only bits, a uint or an angle of a stated size can be rotated")
    items, cut = bits_of(value, size), -direction * places % size
    rotated = Bits(items[cut:] + items[:cut])
    pattern = rotated.unsigned()
    return rotated if isinstance(pattern, Unknown) else _like(value, pattern)


def popcount(value: Value) -> Value:
    """The number of bits that are 1."""
    pattern = pattern_of(value)
    if isinstance(pattern, Unknown):
        return pattern
    return (pattern if pattern >= 0 else pattern % (1 << MACHINE_BITS)).bit_count()


def select(value: Value, places: Sequence[int]) -> Bits:
    """The bits at some places of a value."""
    if isinstance(value, Bits):
        return Bits(tuple([value.items[place] if place < len(value.items) else False for place in places]))
    pattern = pattern_of(value)
    if isinstance(pattern, Unknown):
        return Bits(bits_of(pattern, len(places)))
    return Bits(tuple([bool(pattern >> place & 1) for place in places]))


def overwrite(value: Value, size: int, places: Sequence[int], new: Bits) -> Bits:
    """The bits of a value, with those at some places replaced."""
    items = list(bits_of(value, size))
    for place, bit in zip(places, new.items, strict=True):
        items[place] = bit
    return Bits(tuple(items))
