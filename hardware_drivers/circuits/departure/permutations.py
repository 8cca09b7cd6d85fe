"""Find the permutation that is the whole difference between two descriptions, if there is one."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from hardware_drivers.circuits.departure.circuits import (
    changed_bits,
    gate_departure,
    names_apart,
    paired_bits,
)
from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.gates import Matrix


class Permutation(NamedTuple):
    """What is permuted. A transposed mesh has its inputs and outputs exchanged, and no `moves`."""

    kind: Literal["qubits", "bits", "swaps", "inputs", "outputs", "transposed"]
    moves: Mapping[int, int]
    """For each qubit or port of the good unit that moved, the one that has its part in the failed unit."""


def permutation_of_circuits(good: Circuit, failed: Circuit, slack: float) -> Permutation | None:
    """Permuted measured bits, other final swaps, or the same gates on permuted qubits."""
    (a, a_ends), (b, b_ends) = _without_final_swaps(good), _without_final_swaps(failed)
    if names_apart(a, b):
        return None
    bits = changed_bits(good, failed)
    if _same(a, b, slack):
        swapped = _moved({a_ends.get(wire, wire): b_ends.get(wire, wire) for wire in a_ends | b_ends})
        if not bits:
            return Permutation("swaps", swapped) if swapped else None
        crossed = {old.qubit: new.qubit for old, new in bits if old and new and old.inverted == new.inverted}
        if not swapped and len(crossed) == len(bits) and set(crossed) == set(crossed.values()):
            return Permutation("bits", crossed)
        return None
    for wires in _relabellings(good.gates, failed.gates):
        if _measures_alike(good, failed, wires) or not bits:
            moved = [
                gate._replace(qubits=tuple([wires[q] for q in gate.qubits])) for gate in _acting(good.gates)
            ]
            if _same(moved, failed.gates, slack):
                return Permutation("qubits", _moved(wires))
    return None


def permutation_of_meshes(good: Matrix, failed: Matrix, distance: float) -> Permutation | None:
    """Permuted ports or a transposition, if that brings the matrices well within `distance`."""
    if good.shape != failed.shape or _near(good, failed, distance):
        return None
    sides: list[tuple[Literal["inputs", "outputs"], Matrix, Matrix]]
    sides = [("outputs", good, failed), ("inputs", good.T, failed.T)]
    for kind, a, b in sides:
        ports = np.abs(a @ b.conj().T).argmax(axis=1).tolist()
        if len(set(ports)) == len(ports) and _near(a, b[ports], distance):
            return Permutation(kind, _moved(dict(enumerate(ports))))
    return Permutation("transposed", {}) if _near(good.T, failed, distance) else None


def _near(a: Matrix, b: Matrix, distance: float) -> bool:
    """Up to one factor. The overlap averages over the modes, so it must be the closer in a larger mesh."""
    overlap = abs(np.vdot(a, b)) / (np.linalg.norm(a) * np.linalg.norm(b))
    return bool(1 - overlap**2 < distance**2 / len(a))


def _same(good: Sequence[Gate], failed: Sequence[Gate], slack: float) -> bool:
    found = gate_departure(good, failed, slack)
    return found is not None and not found.changes


def _moved(places: Mapping[int, int]) -> dict[int, int]:
    return {place: goal for place, goal in sorted(places.items()) if place != goal}


def _acting(gates: Sequence[Gate]) -> list[Gate]:
    return [gate for gate in gates if gate.name != "id"]


def _without_final_swaps(circuit: Circuit) -> tuple[Sequence[Gate], dict[int, int]]:
    """The gates but for the swaps that only swaps follow, and the wire to which those take each wire."""
    gates, kept, busy = circuit.gates, [], set[int]()
    ends: dict[int, int] = {}
    at = len(gates)
    while at and len(busy) < circuit.num_qubits - 1:
        at -= 1
        gate = gates[at]
        if gate.name == "swap" and not gate.controls and busy.isdisjoint(gate.qubits):
            x, y = gate.qubits
            ends[x], ends[y] = ends.get(y, y), ends.get(x, x)
        elif gate.name != "id":
            kept.append(gate)
            busy.update(gate.qubits)
    return (*gates[:at], *reversed(kept)), ends


def _relabellings(good: Sequence[Gate], failed: Sequence[Gate]) -> Iterator[dict[int, int]]:
    """Guesses: wires in the order of their first use, and wires matched by the gates that they meet."""
    a, b = _histories(good), _histories(failed)
    if sorted(a.values()) == sorted(b.values()):
        yield dict(zip(a, b, strict=True))
        yield dict(zip(sorted(a, key=a.__getitem__), sorted(b, key=b.__getitem__), strict=True))


def _histories(gates: Sequence[Gate]) -> dict[int, list[tuple[str, int]]]:
    met = defaultdict(list)
    for gate in _acting(gates):
        for place, wire in enumerate(gate.qubits):
            met[wire].append((gate.name, place))
    return met


def _measures_alike(good: Circuit, failed: Circuit, wires: Mapping[int, int]) -> bool:
    """Whether the measurements moved with the gates. An idle qubit may become any that is idle."""
    busy = set(wires.values())
    return all(
        old
        and new
        and old.inverted == new.inverted
        and wires.get(old.qubit) == (new.qubit if new.qubit in busy else None)
        for old, new in paired_bits(good, failed)
    )
