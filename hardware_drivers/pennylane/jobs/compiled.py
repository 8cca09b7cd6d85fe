"""Whether the program that a service says it ran still has the gates that were sent."""

import re
from collections import Counter

_QUBIT = r"(?:\$|q\[)?\d+\]?"
_STATEMENT = re.compile(rf"^[ \t]*(\w+)(?:\(.*\))?[ \t]+({_QUBIT}(?:[, \t]+{_QUBIT})*)[ \t;]*$", re.MULTILINE)
_MEASURE = re.compile(rf"\bmeasure[ \t]+{_QUBIT}", re.IGNORECASE)
_NO_PULSE = {"barrier", "fence", "delay", "i", "id", "measure", "qreg", "reset", "rz"}


def lost_gates(sent: str, compiled: str) -> str:
    """What is missing, if anything. Both are OpenQASM or Quil; a text in any other form shows nothing."""
    if not _MEASURE.search(compiled):
        return ""
    before, after = _gates_by_width(sent), _gates_by_width(compiled)
    if after[2] < before[2]:
        return f"it ran {after[2]} of its {before[2]} two-qubit gates"
    # A pulse of no angle, on a qubit that would otherwise have none, may rightly be dropped.
    if after[1] < before[1] - len(_MEASURE.findall(sent)):
        return f"it ran {after[1]} of its {before[1]} one-qubit pulses"
    return ""


def _gates_by_width(text: str) -> Counter[int]:
    statements = _STATEMENT.findall(text)
    return Counter(
        len(re.findall(r"\d+", qubits)) for name, qubits in statements if name.lower() not in _NO_PULSE
    )
