"""Checking a run of plain gate lines in one go. They are nearly all of a large Stim file."""

import re
from collections.abc import Callable, Iterator

import stim

from hardware_drivers.circuits.stim.syntax import ALLOWED, Kind, Statement, statements


def _gate_names(*arities: int) -> str:
    names = [
        name for name, allowed in ALLOWED.items() if allowed.kind is Kind.GATE and allowed.arity in arities
    ]
    # A regular expression tries them in order, and the short names are the common ones.
    return "|".join(sorted(names, key=lambda name: (len(name), name)))


_LINE = rf"(?:(?:{_gate_names(1, 2)})(?: [0-9]{{1,7}}+)++|TICK)?+[ \t]*+(?:#[^\n]*+)?+\n"
_RUN = re.compile(rf"^(?:{_LINE}){{8,10000}}+", re.MULTILINE)
_PAIRS = re.compile(rf"\n(?:{_gate_names(2)})( [^\n]*+)")


def statements_and_runs(text: str, wanted: Callable[[Statement], bool]) -> Iterator[Statement]:
    """As `statements`, but a run comes as one, if it is well formed and `wanted`.

    Any other run comes line by line, so that a refusal names its line.
    """
    done, line = 0, 1
    for match in _RUN.finditer(text):
        yield from statements(text[done : match.start()], line)
        line += text.count("\n", done, match.start())
        run = _as_one(_bare(match[0]), line)
        yield from [run] if run and wanted(run) else statements(match[0], line)
        line += match[0].count("\n")
        done = match.end()
    yield from statements(text[done:], line)


def _bare(run: str) -> str:
    """Without comments and trailing blanks, so that each space comes before a target."""
    if "#" in run or "\t" in run or " \n" in run:
        return "\n".join(line.partition("#")[0].rstrip() for line in run.split("\n"))
    return run


def _as_one(source: str, line: int) -> Statement | None:
    try:
        stim.Circuit(source)
    except ValueError:
        return None
    qubits = tuple(map(int, filter(str.isdigit, set(source.split()))))
    paired = "".join(_PAIRS.findall("\n" + source)).count(" ")
    return Statement(Kind.GATE, "", qubits, source.count(" ") - paired // 2, source, line)
