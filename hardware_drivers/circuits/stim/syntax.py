"""The instructions and targets that a Stim file may hold, and a refusal for each of the others."""

import re
from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import NamedTuple

import stim

from hardware_drivers.circuits.assembly import refusal


class Effect(Enum):
    """What an instruction does. A note, such as TICK, does nothing."""

    GATE = auto()
    NOISE = auto()
    MEASURE = auto()
    RESET = auto()
    NOTE = auto()
    OPEN = auto()
    CLOSE = auto()


class Statement(NamedTuple):
    """An instruction, a run of gate lines, or one end of a REPEAT block."""

    kind: Effect
    name: str
    """Stim's own name for it, whichever alias the file uses."""
    qubits: tuple[int, ...]
    size: int
    """The most gates that it expands to, or a REPEAT's count."""
    source: str
    line: int


class _Allowed(NamedTuple):
    kind: Effect
    name: str
    arity: int
    """Qubits for each application, or 0 where the targets are not plain qubits."""


_CHANNELS = (
    "X_ERROR",
    "Y_ERROR",
    "Z_ERROR",
    "DEPOLARIZE1",
    "DEPOLARIZE2",
    "PAULI_CHANNEL_1",
    "PAULI_CHANNEL_2",
)
_KINDS = {
    **{name: Effect.GATE for name, data in stim.gate_data().items() if data.is_unitary},
    **dict.fromkeys((*_CHANNELS, "E", "ELSE_CORRELATED_ERROR"), Effect.NOISE),
    **dict.fromkeys(("TICK", "QUBIT_COORDS", "SHIFT_COORDS", "DETECTOR", "OBSERVABLE_INCLUDE"), Effect.NOTE),
    "M": Effect.MEASURE,
    "R": Effect.RESET,
}
ALLOWED = {
    alias: _Allowed(_KINDS[name], name, data.is_single_qubit_gate + 2 * data.is_two_qubit_gate)
    for name, data in stim.gate_data().items()
    if name in _KINDS
    for alias in data.aliases
}

# Dropping these as a final measurement or a leading reset would drop their change of basis too.
_ADVICE = {
    "MX": "measures in the X basis: write H, then M",
    "MY": "measures in the Y basis: write H_YZ, then M",
    "RX": "resets in the X basis: write R, then H",
    "RY": "resets in the Y basis: write R, then H_YZ",
    **dict.fromkeys(("MR", "MRX", "MRY"), "is a measurement followed by a reset: a unit must be a unitary"),
    **dict.fromkeys(("MPP", "MXX", "MYY", "MZZ"), "is a joint measurement: a unit must be a unitary"),
}

_INSTRUCTION = re.compile(r"([A-Za-z][A-Za-z0-9_]*+)(\[[^\]]*+\])?+(\([^)#]*+\))?+([^#]*+)")
_REPEAT = re.compile(r"REPEAT(?:\[[^\]]*+\])?+[ \t]++0*+([0-9]{1,40}+)[ \t]*+\{", re.IGNORECASE | re.ASCII)
# Stim ignores tags, but simulators built on it write other gates as tagged ones: S[T], I[R_Z(theta=0.3*pi)].
_GATE_TAG = re.compile(r"\[ *+(?:T(?:_DAG)?|TPP(?:_DAG)?|R_?[XYZ]{1,2}|R_PAULI|U3|CC[XZ]) *+[(:\]]")
_QUBITS = re.compile(r"(?:[ \t]++[0-9]{1,18}+)*+[ \t]*+")
_BLANK = re.compile(r"[ \t]*+")
_NUMBER = re.compile(r"[0-9]+")
_PRINTABLE = re.compile(r"[\t -~]*+")


def statements(text: str, first_line: int = 1) -> Iterator[Statement]:
    """Each statement in order, once, with a REPEAT block's two ends as statements of their own."""
    for line, content in enumerate(text.split("\n"), first_line):
        at = 0
        # Braces may share a line with each other, and with one instruction after them.
        while (at := _skip_blanks(content, at)) < len(content) and content[at] != "#":
            if content[at] == "}":
                yield Statement(Effect.CLOSE, "}", (), 0, "}", line)
                at += 1
            elif repeat := _REPEAT.match(content, at):
                yield Statement(Effect.OPEN, "REPEAT", (), int(repeat[1]), f"REPEAT {repeat[1]} {{", line)
                at = repeat.end()
            else:
                yield _instruction(content[at:], line)
                break


def pauli_products(statement: Statement) -> list[list[stim.GateTarget]]:
    """The factors of each product in an SPP or SPP_DAG."""
    return [group for instruction in stim.Circuit(statement.source) for group in instruction.target_groups()]


def _skip_blanks(content: str, at: int) -> int:
    blanks = _BLANK.match(content, at)
    return blanks.end() if blanks else at


def _instruction(content: str, line: int) -> Statement:
    match = _INSTRUCTION.match(content)
    if not match:
        raise refusal(line, f"expected a Stim instruction, found {content[:40]!r}")
    written, tag, arguments, targets = match.groups("")
    if written.upper() not in ALLOWED:
        raise refusal(line, _why_not(written))
    kind, name, arity = ALLOWED[written.upper()]
    if tag and kind is not Effect.NOTE and (_GATE_TAG.match(tag) or (name in ("I", "II") and "(" in tag)):
        raise refusal(line, f"{name} has the tag {tag[:40]!r}, which other tools read as a different gate")
    source = name + arguments + targets
    if kind is Effect.GATE and arity and not arguments and _QUBITS.fullmatch(targets):
        qubits = tuple(map(int, targets.split()))
        if arity == 1 or (len(qubits) % 2 == 0 and all(map(int.__ne__, qubits[::2], qubits[1::2]))):
            return Statement(kind, name, qubits, len(qubits) // arity, source, line)
    return _unusual(Statement(kind, name, (), 0, source, line), arity, targets)


def _unusual(statement: Statement, arity: int, targets: str) -> Statement:
    """Anything but a well-formed gate on plain qubits. Stim checks its syntax."""
    kind, name, _, _, source, line = statement
    if not _PRINTABLE.fullmatch(source):
        raise refusal(line, f"{name} is followed by a character that is not plain ASCII")
    if "{" in source or "}" in source:
        raise refusal(line, f"unexpected brace after {name}: put it on a line of its own")
    try:
        stim.Circuit(source + "\n")
    except (ValueError, IndexError) as error:
        raise refusal(line, f"{name}: {' '.join(str(error).split())[:160]}") from None
    if kind is Effect.NOTE and name != "QUBIT_COORDS":
        return statement
    if control := re.search(r"(?:sweep|rec)\[-?[0-9]+\]", targets):
        raise refusal(
            line, f"{name} is under classical control ({control[0][:40]}): a unit must be a unitary"
        )
    qubits = tuple(int(number.lstrip("0") or "0") for number in _NUMBER.findall(targets))
    if kind is Effect.GATE and not arity:
        for product in pauli_products(statement):
            if len({factor.value for factor in product}) < len(product):
                raise refusal(line, f"{name} names a qubit twice in one product")
        return statement._replace(qubits=qubits, size=5 * len(qubits))
    return statement._replace(qubits=qubits, size=max(1, len(qubits) // (arity or 1)))


def _why_not(written: str) -> str:
    if written.upper() == "REPEAT":
        return "expected REPEAT, a positive count of at most 40 digits, and {"
    try:
        name = stim.gate_data(written).name
    except IndexError:
        return f"unknown Stim instruction {written[:40]!r}"
    return f"{name} {_ADVICE.get(name, 'is not supported: it is neither a gate nor a plain Pauli channel')}"


def _gate_names(*arities: int) -> str:
    names = [
        name for name, allowed in ALLOWED.items() if allowed.kind is Effect.GATE and allowed.arity in arities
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
    return Statement(Effect.GATE, "", qubits, source.count(" ") - paired // 2, source, line)
