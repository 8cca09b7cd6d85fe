"""Seeded lots of OpenQASM 2 units, with the truth about each."""

import math
import re
from typing import NamedTuple

from tests.support.random_circuits import qasm, random_gates

LOT_SIZE = 31
FAULTS = 3

_QUBIT = r"\w+\[\d+\]"
_GATE = re.compile(rf"(?!qreg|creg|measure|barrier|reset)(\w+)(\(.*\))? +{_QUBIT}(, *{_QUBIT})* *;\s*")
_EXTRA_GATES = ["x {0};", "h {0};", "t {0};", "rz(0.4) {0};", "ry(0.4) {0};", "cx {0},{1};"]
_SMALL_GATES = [("h", 1, 0), ("rx", 1, 1), ("ry", 1, 1), ("rz", 1, 1), ("cx", 2, 0), ("cx", 2, 0)]


class Made(NamedTuple):
    serial: str
    text: str
    compilation: int
    faulty: bool


def make_lot(rng, name, compilations, drift=0.0):
    """The compilations take turns in a shuffled lot. A comment with the serial makes each text unique."""
    kinds = [index % len(compilations) for index in range(LOT_SIZE)]
    rng.shuffle(kinds)
    faulty = rng.sample(range(LOT_SIZE), FAULTS)
    lot = []
    for index, kind in enumerate(kinds):
        text = with_drift(rng, compilations[kind], drift) if drift else compilations[kind]
        text = with_fault(rng, text) if index in faulty else text
        serial = f"{name}-{index:02}"
        lot.append(Made(serial, f"// unit {serial}\n{text}", kind, index in faulty))
    return lot


def with_fault(rng, text):
    """One extra gate, or one missing gate without an angle, anywhere before the first measurement."""
    lines = text.split("\n")
    end = next((at for at, line in enumerate(lines) if line.startswith("measure")), len(lines))
    gates = {at: match for at in range(end) if (match := _GATE.fullmatch(lines[at]))}
    if rng.random() < 1 / 3:
        del lines[rng.choice([at for at, match in gates.items() if not match[2] and match[1] != "id"])]
    else:
        qubits = sorted({qubit for at in gates for qubit in re.findall(_QUBIT, lines[at])})
        lines.insert(rng.choice(list(gates)), rng.choice(_EXTRA_GATES).format(*rng.sample(qubits, 2)))
    return "\n".join(lines)


def with_drift(rng, text, drift):
    """Every angle moved by up to `drift`."""

    def moved(match):
        return f"({','.join(f'{angle}{rng.uniform(-drift, drift):+.12f}' for angle in match[1].split(','))})"

    return re.sub(r"\((.*)\)", moved, text)


def with_own_registers(unit):
    """The unit with its registers renamed, so that no gate line of it has been read before."""
    suffix = re.sub(r"\W", "_", unit.serial)
    names = "|".join(re.findall(r"qreg (\w+)", unit.text))
    return unit._replace(text=re.sub(rf"\b({names})\b", rf"\1_{suffix}", unit.text))


def small_compilations(rng, width=4, count=100):
    """A random circuit of `count` gates, and the same with each rx and h spelled in other gates."""
    gates = random_gates(rng, width, count, _SMALL_GATES)
    other = [re.sub(r"^rx\((.*)\)", r"u3(\1,-pi/2,pi/2)", gate) for gate in gates]
    return [qasm(width, gates), qasm(width, [re.sub("^h ", f"u2(0,{math.pi}) ", gate) for gate in other])]


def corpus_compilations(corpus, name):
    return [(corpus / f"{name}{ending}.qasm").read_text() for ending in ("", "_transpiled")]
