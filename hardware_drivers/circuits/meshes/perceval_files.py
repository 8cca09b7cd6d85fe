"""Circuits and matrices that Perceval has saved.

Perceval's own loader evaluates a file's expressions with SymPy, which runs code, and unpacks without a
limit. This one takes numbers only, and does not need Perceval.
"""

import base64
import re
import zlib
from collections.abc import Iterator
from itertools import islice

import numpy as np

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.circuits.layout import swaps_home
from hardware_drivers.circuits.meshes.form import Element, Mesh, check_modes, mesh_of_elements, mesh_of_matrix
from hardware_drivers.circuits.meshes.protobuf import WireMessage
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import CircuitLimits

_SAVED = re.compile(r"""\s*+["']?:PCVL:(\w{1,40}):([\w+/=\\\s]*+)["']?\s*+""", re.ASCII)
_LONGEST_NAME = 60

# The numbers of the fields of a circuit, of a component, and of the kinds of component.
_CIRCUIT_MODES, _COMPONENTS = 2, 4
_FIRST_MODE, _WIDTH = 1, 2
_CIRCUIT, _PHASE_SHIFTER, _SPLITTER, _PERMUTATION, _UNITARY, _BARRIER, _LOSS = 10, 11, 12, 14, 15, 22, 23
_CONVENTIONS = ("rx", "ry", "h")
_EXCHANGE = np.array([[0, 1], [1, 0]], np.complex128)


def read_perceval(text: str, limits: CircuitLimits) -> Mesh:
    """Raises `InvalidUnit` naming the cause."""
    try:
        kind, data = _unwrap(text)
        if kind == "zip":
            kind, data = _unwrap(_unzip(data, limits))
        saved = WireMessage(data)
        if kind == "Matrix":
            check_modes(saved.whole(1), limits.modes)
            return mesh_of_matrix(_matrix(saved, saved.whole(1)))
        if kind != "ACircuit":
            raise InvalidUnit(
                f"the Perceval file holds a saved {kind}; save a Circuit, such as a processor's "
                "linear_circuit(), or a Matrix"
            )
        check_modes(modes := saved.whole(_CIRCUIT_MODES), limits.modes)
        elements = list(islice(_elements(saved, range(modes), limits.nesting), limits.gates + 1))
    except (ValueError, zlib.error) as error:
        raise InvalidUnit(f"the Perceval file is damaged: {error}") from None
    if len(elements) > limits.gates:
        raise InvalidUnit(f"more than the limit of {limits.gates} elements")
    return mesh_of_elements(modes, elements)


def _unwrap(text: str) -> tuple[str, bytes]:
    if not (saved := _SAVED.fullmatch(text)):
        raise ValueError("it is not one saved object")
    # JSON may write a slash as \/, and an editor may wrap the line.
    return saved[1], base64.b64decode(re.sub(r"[\\\s]+", "", saved[2]), validate=True)


def _unzip(data: bytes, limits: CircuitLimits) -> str:
    most = 4096 + 64 * limits.modes**2  # twice the largest matrix
    unzipper = zlib.decompressobj()
    text = unzipper.decompress(data, most)
    if unzipper.unconsumed_tail or len(text) == most:
        raise InvalidUnit(f"the Perceval file unpacks to more than {most:,} bytes, which limits.modes allows")
    if not unzipper.eof:
        raise ValueError("it is cut off")
    return text.decode("ascii")


def _elements(circuit: WireMessage, span: range, nesting: int) -> Iterator[Element]:
    if nesting < 0:
        raise InvalidUnit("the Perceval circuit is nested deeper than limits.nesting")
    for component in circuit.messages(_COMPONENTS):
        first, width = component.whole(_FIRST_MODE), component.whole(_WIDTH)
        if not 0 < width <= len(span) - first:
            raise ValueError("a component lies outside its circuit")
        own = span[first : first + width]
        kind = next((number for number, _ in component.fields() if number >= _CIRCUIT), 0)
        if kind == _CIRCUIT:
            yield from _elements(component.message(kind), own, nesting - 1)
        elif kind != _BARRIER:
            yield from _component(kind, component.message(kind), tuple(own))


def _component(kind: int, body: WireMessage, modes: tuple[int, ...]) -> Iterator[Element]:
    if kind == _PHASE_SHIFTER and len(modes) == 1:
        yield _phase_shifter(body.message(1), modes[0])
    elif kind == _SPLITTER and len(modes) == 2 and body.whole(1) < len(_CONVENTIONS):
        # A splitter may carry a phase on each of its four ports: top and bottom in, top and bottom out.
        phases = [_phase_shifter(body.message(3 + port), modes[port % 2]) for port in range(4)]
        theta, name = _parameter(body.message(2))
        yield from (phase for phase in phases[:2] if phase.setting or phase.name)
        yield Element("bs", modes, theta, name=name, convention=_CONVENTIONS[body.whole(1)])
        yield from (phase for phase in phases[2:] if phase.setting or phase.name)
    elif kind == _PERMUTATION:
        outputs = list(islice(body.wholes(1), len(modes) + 1))
        if sorted(outputs) != list(range(len(modes))):
            raise ValueError("a permutation does not fit its modes")
        # Exchanges of two modes keep a wide permutation from costing a wide matrix.
        for swap in swaps_home(np.argsort(outputs).tolist()):
            yield Element("block", tuple(modes[at] for at in swap.qubits), name="PERM", block=_EXCHANGE)
    elif kind == _UNITARY and not body.whole(3):
        block = _matrix(body.message(1), len(modes))
        if np.abs(block).max() > 2 or np.linalg.norm(block, 2) > 1.001:
            raise ValueError("a Unitary is not unitary")
        yield Element("block", modes, name=body.text(2, _LONGEST_NAME), block=block)
    elif kind == _LOSS and len(modes) == 1 and 0 <= (loss := _parameter(body.message(1))[0]) <= 1:
        yield Element("loss", modes, 1 - loss)
    else:
        raise InvalidUnit(
            "the Perceval circuit holds a component that is not a BS, PS, PERM, Unitary, LC or Barrier; "
            "polarisation, delays and feed-forward cannot be tested"
        )


def _phase_shifter(parameter: WireMessage, mode: int) -> Element:
    phi, name = _parameter(parameter)
    return Element("ps", (mode,), phi, name=name)


def _parameter(parameter: WireMessage) -> tuple[float, str]:
    """Its value, and its name if it has one."""
    name = parameter.text(4, _LONGEST_NAME)
    if parameter.has(2) or parameter.has(3):
        raise InvalidUnit(f"the Perceval parameter {name!r} has no value; set it before you save the circuit")
    return parameter.real(1), name


def _matrix(matrix: WireMessage, size: int) -> Matrix:
    if not matrix.has(3):
        raise InvalidUnit("the Perceval matrix is symbolic; save one of numbers")
    entries = islice(matrix.message(3).messages(1), size * size + 1)
    values = [complex(entry.real(1), entry.real(2)) for entry in entries]
    if (matrix.whole(1), matrix.whole(2), len(values)) != (size, size, size * size):
        raise ValueError(f"a matrix is not {size} by {size}")
    return np.array(values).reshape(size, size)
