"""Recognise a circuit's format from its text, and read it."""

import re
import threading
from typing import Literal

from cachetools import LRUCache, cached

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.circuits.layout import check_layout
from hardware_drivers.circuits.placement import Placement, place
from hardware_drivers.circuits.qasm import read_qasm
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.text.decoding import normalise
from hardware_drivers.text.other_formats import other_format
from hardware_drivers.text.recognising import is_perceval, is_table
from hardware_drivers.units import CircuitLimits, Layout, Unit

Format = Literal["qasm", "stim", "mesh"]

CACHE_BYTES = 64 << 20
_DEFAULT_LIMITS = CircuitLimits()

_HASH_COMMENTS = re.compile(r"(?:\s++|#(?!pragma\b)[^\n]*+)*+")
_QASM = re.compile(
    r"(?i:OPENQASM)\b|//|/\*|#pragma\b|(?:include|qreg|creg|qubit|bit|gate|const)\b(?!\s*:)|[^#\n]*;"
)
_QASM_HEADER = re.compile(r"(?://[^\n]*+\s*+)*+OPENQASM[ \t]++\d")
_MESH = re.compile(r"""[{]|---|%YAML|["']?\w++["']?[ \t]*+:""")
_WORD = re.compile(r"[A-Za-z]\w{0,31}", re.ASCII)


def read_circuit(text: str, limits: CircuitLimits = _DEFAULT_LIMITS, layout: Layout | None = None) -> Circuit:
    """Read OpenQASM 2 or 3, Stim or a mesh. Raises `InvalidUnit` naming the cause and the line."""
    return _read_placed(text, limits, layout).logical


def _read_placed(text: str, limits: CircuitLimits, layout: Layout | None) -> Placement:
    text = normalise(text)
    wires = 0 if layout is None else check_layout(layout, limits)
    match recognise(text):
        case "qasm":
            circuit = read_qasm(text, limits, device_wires=wires)
        case "stim":
            from hardware_drivers.circuits.stim.reader import read_stim

            circuit = read_stim(text, limits)
            if circuit.num_qubits < wires:  # Stim cannot declare an idle wire
                circuit = Circuit(wires, circuit.gates, circuit.phase, readout=circuit.readout)
        case "mesh":
            from hardware_drivers.circuits.meshes.reader import read_mesh_circuit

            if layout is not None:
                raise InvalidUnit("a layout places qubits, and cannot be applied to a mesh")
            return place(read_mesh_circuit(text, limits), None, limits)
    return place(circuit, layout, limits)


def recognise(text: str) -> Format:
    """The format that the first statement belongs to."""
    comments = _HASH_COMMENTS.match(text)
    start = comments.end() if comments else 0
    if start == len(text):
        raise InvalidUnit("the circuit is empty")
    if _QASM_HEADER.match(text, start):  # the usual case, spared the slow search for a table
        return "qasm"
    if refusal := other_format(text):
        raise InvalidUnit(refusal)
    if _MESH.match(text, start) or is_perceval(text) or is_table(text):
        return "mesh"
    if _QASM.match(text, start):
        return "qasm"
    if (word := _WORD.match(text, start)) and _is_stim_instruction(word[0]):
        return "stim"
    line, opening = text.count("\n", 0, start) + 1, text[start : start + 40].partition("\n")[0]
    raise InvalidUnit(f"line {line}: unknown format: no OpenQASM, Stim or mesh file starts with {opening!r}")


def _is_stim_instruction(word: str) -> bool:
    import stim

    try:
        stim.gate_data(word)
    except IndexError:
        return False
    return True


def read_unit(unit: Unit, limits: CircuitLimits = _DEFAULT_LIMITS) -> Circuit:
    """`read_circuit` for a submitted unit. Equal units read lately give the same, shared, `Circuit`."""
    return read_placed(unit, limits).logical


def read_placed(unit: Unit, limits: CircuitLimits = _DEFAULT_LIMITS) -> Placement:
    """A unit's circuit as it is written, with its layout. It is shared like that of `read_unit`."""
    if unit.circuit is None:
        raise InvalidUnit("the unit has no circuit, and this station cannot test one by its location")
    placement, _ = _read_with_size(unit.circuit, limits, unit.layout)
    return placement


@cached(LRUCache(CACHE_BYTES, getsizeof=lambda entry: entry[1]), lock=threading.Lock())
def _read_with_size(text: str, limits: CircuitLimits, layout: Layout | None) -> tuple[Placement, int]:
    placement = _read_placed(text, limits, layout)
    circuit = placement.circuit
    if type(circuit) is not Circuit:  # a Stim file builds its gates on demand, so allow for the most
        form = 1000 + 80 * len(text) + (8 * limits.gates if "{" in text else 0)
    else:
        form = 1000 + len(text) + circuit.size
    forms = 1 if placement.source == "assumed" else 2  # it may come to keep its logical form too
    return placement, forms * form + 40 * circuit.num_qubits + 200 * len(circuit.readout)
