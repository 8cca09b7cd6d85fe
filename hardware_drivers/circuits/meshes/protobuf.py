"""Just enough of Protocol Buffers' wire format to read a message by its field numbers."""

import math
import struct
from collections.abc import Iterator

_VARINT, _DOUBLE, _BYTES, _FLOAT = 0, 1, 2, 5


class WireMessage:
    """A message, whose fields are found when they are asked for. Damage raises ValueError."""

    def __init__(self, data: bytes | memoryview) -> None:
        self._data = memoryview(data)

    def fields(self) -> Iterator[tuple[int, int | memoryview]]:
        """Each field's number and value, in the order written."""
        data, at = self._data, 0
        while at < len(data):
            key, at = _varint(data, at)
            if key & 7 == _VARINT:
                value, at = _varint(data, at)
                yield key >> 3, value
                continue
            if key & 7 not in (_DOUBLE, _BYTES, _FLOAT):
                raise ValueError("an unknown kind of field")
            size, at = _varint(data, at) if key & 7 == _BYTES else (8 if key & 7 == _DOUBLE else 4, at)
            if at + size > len(data):
                raise ValueError("a field is cut off")
            yield key >> 3, data[at : at + size]
            at += size

    def has(self, number: int) -> bool:
        """Whether the field was written."""
        return any(found == number for found, _ in self.fields())

    def whole(self, number: int) -> int:
        """An integer field. Zero is not written."""
        return next((value for found, value in self.fields() if found == number and type(value) is int), 0)

    def wholes(self, number: int) -> Iterator[int]:
        """A packed list of integers."""
        data, at = self._bytes(number), 0
        while at < len(data):
            value, at = _varint(data, at)
            yield value

    def real(self, number: int) -> float:
        """A double, which must be finite. Zero is not written."""
        data = self._bytes(number) or bytes(8)
        if len(data) != 8 or not math.isfinite(value := struct.unpack("<d", data)[0]):
            raise ValueError("a number is not finite")
        return float(value)

    def text(self, number: int, longest: int) -> str:
        """The start of a text field."""
        return bytes(self._bytes(number)[:longest]).decode(errors="replace")

    def message(self, number: int) -> "WireMessage":
        """A message field, which is empty if it was not written."""
        return WireMessage(self._bytes(number))

    def messages(self, number: int) -> Iterator["WireMessage"]:
        """A repeated message field."""
        return (WireMessage(value) for value in self._all_bytes(number))

    def _bytes(self, number: int) -> memoryview:
        return next(self._all_bytes(number), memoryview(b""))

    def _all_bytes(self, number: int) -> Iterator[memoryview]:
        return (value for found, value in self.fields() if found == number and not isinstance(value, int))


def _varint(data: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for place, byte in enumerate(data[at : at + 10]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, at + place + 1
    raise ValueError("a number is cut off")
