"""Bringing a unit's readout to that of a standard, so that equal units have equal unitaries."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.layout import complete, swaps_home

SPARE = -1
"""In a readout on logical qubits, a wire outside the layout."""


class Bit(NamedTuple):
    """A measured bit, which shows a wire or a logical qubit."""

    number: int
    qubit: int
    inverted: bool


Readout = tuple[Bit, ...]
"""In the order of the bits' numbers."""


class Fold(NamedTuple):
    """The X gates and swaps that turn one readout into another."""

    sources: tuple[int, ...] = ()
    """The unit's qubit that stands for each qubit of the standard; empty if each stands for itself."""
    flips: tuple[int, ...] = ()
    """The unit's qubits that are inverted first."""

    def applied(self, logical: Circuit) -> Circuit:
        """The circuit, followed by the fold's gates."""
        if not (self.sources or self.flips):
            return logical
        gates = [*(Gate("x", (qubit,)) for qubit in self.flips), *swaps_home(self.sources)]
        return Circuit(logical.num_qubits, [*logical.gates, *gates], logical.phase)


def readout_of(unit: Circuit, standard: Circuit | None = None) -> Readout:
    """The unit's bits on its wires. Where the standard has the same register names, it numbers them."""
    bits = [Bit(*measurement[:3]) for measurement in unit.readout]
    if standard is None or unit.registers == standard.registers:
        return tuple(bits)
    sizes = dict(standard.registers)
    if not sizes or sizes.keys() != dict(unit.registers).keys():
        return tuple(bits)
    starts, beyond = dict(zip(sizes, accumulate([0, *sizes.values()]), strict=False)), sum(sizes.values())
    places = [(name, index) for name, size in unit.registers for index in range(size)]
    for at, bit in enumerate(bits):
        name, index = places[bit.number]
        bits[at] = bit._replace(number=starts[name] + index if index < sizes[name] else beyond + bit.number)
    return tuple(sorted(bits))


def on_logical_qubits(readout: Readout, final: Sequence[int]) -> Readout:
    """A readout on wires, given the wire on which each logical qubit ends."""
    logical = {wire: qubit for qubit, wire in enumerate(final)} if readout else {}
    return tuple([Bit(number, logical.get(wire, SPARE), inverted) for number, wire, inverted in readout])


def pattern(readout: Iterable[Bit]) -> Readout:
    """Which bits are written, and which of them copy another. No fold changes this."""
    first: dict[int, tuple[int, bool]] = {SPARE: (SPARE, False)}
    bits = []
    for number, qubit, inverted in readout:
        copied, was_inverted = first.setdefault(qubit, (number, inverted))
        bits.append(Bit(number, copied, inverted != was_inverted))
    return tuple(bits)


def in_order(readout: Readout) -> Readout:
    """The same qubits into the same bits, the lowest first and with none inverted."""
    qubits = list(dict.fromkeys(bit.qubit for bit in readout if bit.qubit != SPARE))
    moved = dict(zip(qubits, sorted(qubits), strict=True))
    kinds = zip(readout, pattern(readout), strict=True)
    return tuple(Bit(bit.number, moved.get(bit.qubit, SPARE), kind.inverted) for bit, kind in kinds)


def fold_onto(wanted: Readout, own: Readout, width: int) -> Fold:
    """What makes the readout `own` into `wanted`. Nothing does if their patterns differ."""
    if own == wanted or pattern(own) != pattern(wanted):
        return Fold()
    pairs = [(mine, theirs) for mine, theirs in zip(own, wanted, strict=True) if mine.qubit != SPARE]
    moved = complete({theirs.qubit: mine.qubit for mine, theirs in pairs})
    sources = tuple(moved.get(qubit, qubit) for qubit in range(width)) if moved else ()
    flips = {mine.qubit for mine, theirs in pairs if mine.inverted != theirs.inverted}
    return Fold(sources, tuple(sorted(flips)))
