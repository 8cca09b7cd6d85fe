"""Simulating probes at any width, by carrying the measured Pauli back to the prepared state."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.gates import gate_matrix
from hardware_drivers.circuits.stim.reader import StimCircuit
from hardware_drivers.counts import Probes
from hardware_drivers.kinds import parity_contrast
from hardware_drivers.protocols.clifford.convert import WIDEST_GATE, NotClifford, classify, explain
from hardware_drivers.protocols.clifford.paulis import (
    Bits,
    Paulis,
    digits,
    from_strings,
    odd,
    pauli_matrices,
    pauli_weights,
    pull_back_rows,
    pull_back_through,
    to_strings,
    x_part,
    z_part,
)

MAX_TERMS = 256
"""A gate that is not Clifford turns one Pauli into a sum: two terms for a T, three for any one-qubit gate."""


class _Branching(NamedTuple):
    """A gate that is not Clifford, with the Clifford gates between it and the one before."""

    before: stim.Circuit
    qubits: tuple[int, ...]
    terms: list[list[tuple[list[int], float]]]
    """G†PG for each Pauli on its qubits."""


class StimProbe:
    """Exact outcomes for a Clifford circuit, one with Stim's noise channels, or one with a few other gates.

    Raises `NotClifford` if those other gates could turn one Pauli into more than `MAX_TERMS`.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._width = circuit.num_qubits
        self._noisy: stim.Circuit | None = None
        self._branchings: list[_Branching] = []
        if not isinstance(circuit, StimCircuit):
            last = self._split(circuit)
        elif circuit.noise:
            self._noisy, last = circuit.program, circuit.program.without_noise()
        else:
            last = circuit.program
        self._pull_back = pull_back_through(last, self._width)

    def __call__(self, probes: Probes, rng: np.random.Generator, noise: float = 0.0) -> Bits:
        """One shot for each probe. `noise` is the chance that a shot's outcome is flipped."""
        if not len(probes):
            return np.zeros(0, dtype=np.bool_)
        mean = self.expectations(probes) * parity_contrast(noise)
        outcomes: Bits = rng.random(len(probes)) < (1 - mean) / 2
        return outcomes if self._noisy is None else outcomes ^ self._flips(probes.measure, rng)

    def expectations(self, probes: Probes) -> NDArray[np.float64]:
        """The mean ±1 outcome of each probe, leaving out the noise channels."""
        if not self._branchings:
            return _means(*pull_back_rows(self._pull_back, probes.measure), probes.prepare, probes.negative)
        means = np.empty(len(probes))
        for shot, measured in enumerate(to_strings(probes.measure)):
            strings, weights = zip(*self._expand(measured), strict=True)
            means[shot] = (
                _means(*from_strings(list(strings)), probes.prepare[shot], probes.negative[shot]) @ weights
            )
        return means

    def _split(self, circuit: Circuit) -> stim.Circuit:
        """Fill in the branchings, and return the gates after the last."""
        lines: list[str] = []
        most_terms = 1
        for gate, clifford in classify(circuit):
            if clifford:
                lines.append(clifford.template.format(*gate.qubits))
                continue
            if len(gate.qubits) > WIDEST_GATE:
                raise NotClifford(explain(gate))
            terms = _conjugates(gate)
            most_terms *= max(2, *map(len, terms))
            if most_terms > MAX_TERMS:
                raise NotClifford(f"{explain(gate)}, and the circuit has too many of those for Stim")
            self._branchings.append(_Branching(stim.Circuit("".join(lines)), gate.qubits, terms))
            lines = []
        return stim.Circuit("".join(lines))

    def _expand(self, measured: stim.PauliString) -> list[tuple[stim.PauliString, float]]:
        """V†PV as a weighted sum of Paulis."""
        total = [(self._pull_back(measured), 1.0)]
        for before, qubits, terms in reversed(self._branchings):
            merged: dict[str, float] = defaultdict(float)
            for string, weight in total:
                index = sum(string[qubit] << 2 * place for place, qubit in enumerate(reversed(qubits)))
                for local, factor in terms[index]:
                    for qubit, pauli in zip(qubits, local, strict=True):
                        string[qubit] = pauli
                    merged[str(string)] += weight * factor
            total = [(stim.PauliString(text).before(before), weight) for text, weight in merged.items()]
        return total

    def _flips(self, measure: Paulis, rng: np.random.Generator) -> Bits:
        """Which shots drew errors that reach the end as a Pauli that anticommutes with the one measured."""
        simulator = stim.FlipSimulator(
            batch_size=len(measure),
            num_qubits=self._width,
            disable_stabilizer_randomization=True,
            seed=int(rng.integers(1 << 63)),
        )
        simulator.do(self._noisy)
        xs, zs, *_ = simulator.to_numpy(transpose=True, output_xs=True, output_zs=True)
        return odd((xs & z_part(measure)) ^ (zs & x_part(measure)))


def _means(paulis: Paulis, sign: Bits, prepare: Paulis, negative: Bits) -> NDArray[np.float64]:
    """In a product state a Pauli has mean ±1 if it agrees with each qubit's basis, and 0 otherwise."""
    acts = paulis != 0
    certain = ~(acts & (paulis != prepare)).any(axis=1)
    return np.where(certain, np.where(sign ^ odd(negative & acts), -1.0, 1.0), 0.0)


def _conjugates(gate: Gate) -> list[list[tuple[list[int], float]]]:
    matrix, width = gate_matrix(gate), len(gate.qubits)
    rows = [pauli_weights(matrix.conj().T @ pauli @ matrix) for pauli in pauli_matrices(width)]
    return [
        [(digits(int(i), width), float(row[i])) for i in np.flatnonzero(np.abs(row) > 1e-14)] for row in rows
    ]
