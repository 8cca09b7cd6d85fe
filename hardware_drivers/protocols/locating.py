"""Which references can have their faults located, and by which kind of shots."""

from collections.abc import Collection
from typing import Literal

from hardware_drivers.circuits import Circuit, read_unit
from hardware_drivers.circuits.meshes.form import Mesh
from hardware_drivers.circuits.meshes.reader import read_design
from hardware_drivers.circuits.reading import recognise
from hardware_drivers.circuits.stim.reader import require_noiseless
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.kinds import DEFAULT_TEST, KINDS, Test
from hardware_drivers.protocols.clifford.convert import NotClifford, to_stim
from hardware_drivers.text.decoding import normalise
from hardware_drivers.units import CircuitLimits, Unit

Method = Literal["clifford", "angles"]

MOST_QUBITS, MOST_MODES, MOST_PARTS = 8, 32, 2100
"""The largest reference in which a wrong angle is sought. A 32-mode mesh of Mach-Zehnder cells fits."""


def read_reference(unit: Unit, limits: CircuitLimits, test: Test = DEFAULT_TEST) -> Circuit | Mesh:
    """A reference with its gates or its elements. The Clifford test runs even a mesh as gates."""
    as_gates = KINDS[test].needs_clifford
    if unit.circuit is not None and not as_gates and recognise(normalise(unit.circuit)) == "mesh":
        return read_design(unit.circuit, limits)
    return read_unit(unit, limits)


def locating_methods(
    reference: Circuit | Mesh, tests: Collection[str], samples: Collection[str]
) -> list[Method]:
    """Those that a station with these capabilities can run, cheapest first.

    Raises `InvalidUnit` with the remedy if there is none.
    """
    obstacle = _obstacle_to_angles(reference, samples)
    angles: list[Method] = [] if obstacle else ["angles"]
    if isinstance(reference, Circuit):
        require_noiseless(reference)
        try:
            to_stim(reference)
        except NotClifford as error:
            obstacle = obstacle and f"{error}, and {obstacle}"
        else:
            if "clifford" in tests:
                return ["clifford", *angles]
            obstacle = obstacle and f"the station cannot run the clifford test, and {obstacle}"
    if obstacle:
        raise InvalidUnit(obstacle)
    return angles


def _parts(circuit: Circuit) -> int:
    return sum(1 if gate.name == "unitary" else len(gate.params) or 1 for gate in circuit.gates)


def _obstacle_to_angles(reference: Circuit | Mesh, samples: Collection[str]) -> str | None:
    if isinstance(reference, Circuit):
        if "qubits" not in samples:
            return "the station cannot report single qubits, which locating a wrong angle needs"
        if reference.num_qubits > MOST_QUBITS or _parts(reference) > MOST_PARTS:
            return (
                f"a wrong angle is sought in at most {MOST_QUBITS} qubits and {MOST_PARTS:,} gates or angles"
            )
    elif "modes" not in samples:
        return "the station cannot send single photons; use the simulator or the photonic driver"
    elif reference.elements is None:
        return "a matrix has no elements to name; describe the mesh by its splitters and phase shifters"
    elif reference.modes > MOST_MODES or len(reference.elements) > MOST_PARTS:
        return f"faults are sought in meshes of at most {MOST_MODES} modes and {MOST_PARTS:,} elements"
    return None
