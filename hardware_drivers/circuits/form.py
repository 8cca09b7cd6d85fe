"""The one form in which every described unit is kept."""

from collections.abc import Iterable
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

from hardware_drivers.counts import Shape
from hardware_drivers.units import Layout


class Gate(NamedTuple):
    """A gate of the table in `gates.py`, whose name fixes its matrix, phase included."""

    name: str
    qubits: tuple[int, ...]
    params: tuple[float, ...] = ()
    controls: tuple[bool, ...] = ()
    """Further controls on the first qubits: True acts on |1⟩, False on |0⟩."""
    line: int = 0
    """Its line in the source text, or 0."""


class Measurement(NamedTuple):
    """A classical bit of the result: the value of `qubit` after the last gate, or its opposite."""

    bit: int
    """Its place in the file's registers, laid end to end without those that receive no measurement."""
    qubit: int
    inverted: bool = False
    line: int = 0


class Circuit:
    """The unitary e^(i·phase) · gates[-1] ⋯ gates[0], with qubit 0 as the most significant bit."""

    def __init__(
        self,
        num_qubits: int,
        gates: Iterable[Gate],
        phase: float = 0.0,
        modes: int = 0,
        *,
        readout: Iterable[Measurement] = (),
        registers: Iterable[tuple[str, int]] = (),
        stated_layout: Layout | None = None,
    ) -> None:
        self.num_qubits = num_qubits
        self.phase = phase
        self.modes = modes
        """The size of the interferometer that this circuit encodes, or 0."""
        self.readout = tuple(readout)
        """The final measurements, in the order of their bits. A qubit may fill several bits, or none."""
        self.registers = tuple(registers)
        """The name and size of each register of the readout, in order; empty if they have no names."""
        self.declares_width = True
        """False for a text on physical qubits, whose chip may have any number of further wires."""
        self.stated_layout = stated_layout
        """MQT's `// i` and `// o` comments as written, unchecked. Either list may be shorter, or empty."""
        self._gates = tuple(gates)

    @property
    def gates(self) -> tuple[Gate, ...]:
        """The gates, in the order in which they act."""
        return self._gates

    @cached_property
    def size(self) -> int:
        """Roughly, the bytes that its gates take."""
        numbers = sum(sum(map(len, map(itemgetter(field), self.gates))) for field in (1, 2))  # qubits, params
        return 150 * len(self.gates) + 32 * numbers

    @property
    def shape(self) -> Shape:
        """What two units must share to be tested against each other."""
        return Shape(self.modes, "modes") if self.modes else Shape(self.num_qubits)
