"""A described unit, prepared for comparison as far as it is needed."""

from dataclasses import dataclass
from functools import cached_property

from hardware_drivers.circuits import Circuit
from hardware_drivers.circuits.departure.texts import Source
from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.circuits.reading import read_placed
from hardware_drivers.errors import InvalidUnit
from hardware_drivers.units import CircuitLimits, Unit

# Past these sizes, comparing one pair would take more than about a second.
_MOST_CHARACTERS = 4_000_000
_MOST_GATES = 100_000
_MOST_CHARACTERS_OF_A_MESH = 200_000


@dataclass(eq=False)
class Description:
    """Each of its forms is None where the unit has no such form, or is too large for it."""

    label: str
    unit: Unit
    limits: CircuitLimits
    is_mesh: bool = False

    @property
    def size(self) -> int:
        """The length of its text."""
        return len(self.unit.circuit or "")

    @cached_property
    def source(self) -> Source | None:
        """Its statements."""
        text = self.unit.circuit
        return Source(text, is_mesh=self.is_mesh) if text and self.size <= _MOST_CHARACTERS else None

    @cached_property
    def circuit(self) -> Circuit | None:
        """Its gates as they are written."""
        if self.is_mesh or self.source is None:
            return None
        try:
            circuit = read_placed(self.unit, self.limits).circuit
            return circuit if len(circuit.gates) <= _MOST_GATES else None
        except InvalidUnit:  # a Stim file with noise, or a text that only its own driver reads
            return None

    @cached_property
    def matrix(self) -> Matrix | None:
        """The matrix of a mesh."""
        if not self.is_mesh or self.size > _MOST_CHARACTERS_OF_A_MESH:
            return None
        from hardware_drivers.circuits.meshes.reader import read_mesh

        try:
            return read_mesh(self.unit.circuit or "", self.limits)
        except InvalidUnit:  # a text that only its own driver reads
            return None
