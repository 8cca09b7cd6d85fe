"""The reference with edits made to it, as exact tableaux."""

from collections.abc import Iterable
from functools import cache, lru_cache
from hashlib import blake2b
from itertools import accumulate

import stim

from hardware_drivers.circuits.form import Circuit
from hardware_drivers.protocols.clifford.convert import to_stim
from hardware_drivers.protocols.clifford.paulis import inverse_tableau
from qc_daemon.diagnosis.clifford.candidates import Edit
from qc_daemon.diagnosis.clifford.wires import Wires

Edits = tuple[Edit, ...]
"""In the order in which they act."""

_CACHE_BYTES = 1 << 26


def in_order(edits: Iterable[Edit]) -> Edits | None:
    """None if two of them remove the same gate."""
    ordered = tuple(sorted(edits, key=lambda edit: (edit.position, edit.removes)))
    removed = [edit.position for edit in ordered if edit.removes]
    return ordered if len(set(removed)) == len(removed) else None


class Variants:
    """Builds and remembers the tableau of each edited reference."""

    def __init__(self, wires: Wires) -> None:
        self.width = wires.width
        steps = zip(wires.gates, wires.cliffords, strict=True)
        lines = [clifford.template.format(*gate.qubits) for gate, clifford in steps]
        self._text = "".join(lines)
        self._starts = [0, *accumulate(map(len, lines))]
        self.fingerprint = cache(self._fingerprint)
        """Equal for variants that are the same unitary."""
        self.inverse = lru_cache(_CACHE_BYTES // max(self.width, 128) ** 2)(self._inverse)
        """The tableau that carries a measured Pauli back to the input."""

    def tail(self, position: int) -> stim.Circuit:
        """The reference from this gate on."""
        return stim.Circuit(self._text[self._starts[position] :])

    def _fingerprint(self, edits: Edits) -> bytes:
        parts = self.inverse(edits).to_numpy(bit_packed=True)
        return blake2b(b"".join(part.tobytes() for part in parts)).digest()

    def _inverse(self, edits: Edits) -> stim.Tableau:
        program, resume = stim.Circuit(), 0
        for edit in edits:
            program += stim.Circuit(self._text[self._starts[resume] : self._starts[edit.position]])
            program += to_stim(Circuit(self.width, edit.inserted))
            resume = edit.position + edit.removes
        return inverse_tableau(program + self.tail(resume), self.width)
