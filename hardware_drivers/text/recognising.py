"""Tell the mesh formats that are not JSON or YAML by their opening."""

import re
from itertools import takewhile

_PERCEVAL = re.compile(r"""\s*+["']?:PCVL:""")
_OPENING, _OPENING_LINES = 1 << 16, 200
_OTHER_FORMAT = re.compile(
    r"""\s*+(?:[{]|---|%YAML|/[/*]|(?i:OPENQASM)\b|(?:include|qreg|creg|qubit|bit|gate|const)\b)"""
)
_DOCUMENT_KEY = re.compile(r"""["']?(?:elements|unitary|products|stations)["']?[ \t]*:""")
_LABEL = re.compile(
    r"""[,;\t]*+["']?(?:[^\W\d]|\|)(?:[\w ./#:|>⟩\[\]-]|\([\w ]*+\))*+["']?[,;\t]|(?i:in|out)\w*+ """
)
_REMARK = re.compile(r"""[,;]["']?[^\W\d][\w ./-]*+["']?$""")
_NUMBERS = re.compile(r"""[,;\s("']*+[-+−\d.][-+−\d.,;\s()"'eEijIJ]*+""")
_TWO_CELLS = re.compile(r"""[\dijIJ)"'][,;\s]++[-+−\d.("']""")


def is_perceval(text: str) -> bool:
    """Whether Perceval's `serialize` or `serialize_to_file` wrote it."""
    return bool(_PERCEVAL.match(text))


def is_table(text: str) -> bool:
    """Whether one of its first lines is a row of numbers, which may follow a label."""
    lines = [
        line
        for line in text[:_OPENING].split("\n")
        if line.strip(',;" \t') and not line.lstrip().startswith("#")
    ]
    if not lines or _OTHER_FORMAT.match(lines[0]):
        return False
    return any(map(_is_row, takewhile(lambda line: not _DOCUMENT_KEY.match(line), lines[:_OPENING_LINES])))


def _is_row(line: str) -> bool:
    if label := _LABEL.match(line):
        if label[0].endswith("\t") and not re.search(r"[.,]\d", line):
            return False  # a Stim instruction with its qubits
        line = line[label.end() :]
    line = _REMARK.sub("", line)
    return bool(_NUMBERS.fullmatch(line) and _TWO_CELLS.search(line))
