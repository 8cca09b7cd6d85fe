"""Compare two descriptions as text. Only the part between their common start and end is taken apart."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from itertools import islice

from hardware_drivers.circuits.departure.edits import MOST_EDITS, Departure, Item, departure
from hardware_drivers.text.decoding import normalise

# Each branch starts with a plain character, which lets the search skip ahead.
_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|//(?! [io] [0-9])[^\n]*|#(?<!\S#)(?!pragma)[^\n]*", re.DOTALL)
_QASM_STATEMENT = re.compile(r"[^;]+;?")
_MESH_ENTRY = re.compile(r".+?(?:[}\]],|$)")
_DECIMAL = re.compile(r"[-+]?(?<![\w.])\d++(?:\.\d*+(?:[eE][-+]?\d+)?|[eE][-+]?\d+)")


class Source:
    """A description without its comments and spacing. MQT's layout comments count."""

    def __init__(self, text: str, *, is_mesh: bool = False) -> None:
        code = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), normalise(text))
        self.code = code.strip()
        self.is_mesh = is_mesh
        self._first_line = 1 + code.count("\n", 0, len(code) - len(code.lstrip()))
        self._statement = _QASM_STATEMENT if ";" in code and not is_mesh else _MESH_ENTRY

    def statements(self, start: int = 0, end: int | None = None) -> Iterator[Item]:
        """Those in a stretch of whole lines of `code`. A mesh's decimals are kept apart, as numbers."""
        first = self._first_line + self.code.count("\n", 0, start)
        for number, line in enumerate(self.code[start:end].split("\n"), first):
            for part in self._statement.findall(line):
                if not (text := " ".join(part.split())):
                    continue
                key = text.replace(", ", ",")
                if self.is_mesh:
                    numbers = tuple(map(float, _DECIMAL.findall(key)))
                    yield Item((_DECIMAL.sub("#", key), len(numbers)), number, text, (), numbers)
                else:
                    yield Item(key, number, text)

    def line(self, number: int) -> str:
        """The text of a line, or nothing if there is none of that number."""
        at = number - self._first_line
        return " ".join(self._lines[at].split()) if 0 <= at < len(self._lines) else ""

    @cached_property
    def _lines(self) -> list[str]:
        return self.code.split("\n")


def by_text(good: Source, failed: Source, slack: float) -> Departure | None:
    """The statements that differ, or None if there are too many."""
    a, b = good.code, failed.code
    is_qasm = not (good.is_mesh or failed.is_mesh)
    if is_qasm and abs(a.count(";") - b.count(";")) > MOST_EDITS:
        return None
    start, end = _common_lines(a, b)
    middles = _read_while_close(good.statements(start, len(a) - end), failed.statements(start, len(b) - end))
    if middles is None:
        return None
    mark = ";" if is_qasm and ";" in a else "\n"
    return departure(*middles, slack, shared=a.count(mark, 0, start) + a.count(mark, len(a) - end))


def _common_lines(a: str, b: str) -> tuple[int, int]:
    """How many characters of whole lines the texts share at their start, and at their end."""
    sizes = range(1, min(len(a), len(b)) + 1)
    start = a.rfind("\n", 0, bisect_left(sizes, True, key=lambda size: not a.startswith(b[:size]))) + 1
    end = bisect_left(sizes, True, hi=len(sizes) - start, key=lambda size: not a.endswith(b[-size:]))
    newline = a.find("\n", len(a) - end)
    return start, 0 if newline < 0 else len(a) - newline


def _read_while_close(good: Iterator[Item], failed: Iterator[Item]) -> tuple[list[Item], list[Item]] | None:
    """Both in full. Texts that differ throughout show it in their first statements, and give None."""
    a: list[Item] = []
    b: list[Item] = []
    size = 3 * MOST_EDITS
    while True:
        a += islice(good, size - len(a))
        b += islice(failed, size + MOST_EDITS - len(b))
        keys = {item.key for item in b}
        if sum(item.key not in keys for item in a) > MOST_EDITS:
            return None
        if len(a) < size:
            return a, [*b, *failed]
        size *= 3
