"""IBM's fake back ends, seeded. They have no crosstalk, so each part of a circuit is simulated by itself."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, cached_property, lru_cache, reduce
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import SuperOp
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import fake_provider
from scipy.cluster.hierarchy import DisjointSet

from hardware_drivers.pennylane.backends.backend import draw_seed

Qubits = tuple[int, ...]
Samples = NDArray[np.int8]

_GATES = get_standard_gate_name_mapping()
_WIDEST_DIRECT = 2
"""Qubits. Multiplying out so few takes a tenth of the time that Aer takes to read their gates."""


class _Part(NamedTuple):
    """Some qubits that share no gate with the rest of their circuit."""

    whole: Any
    qubits: Qubits
    steps: list[tuple[Any, Qubits]]
    bits: dict[int, int]
    """For each measured qubit."""


class FakeChip:
    """One fake back end, with the noise model that its own `run` would use."""

    def __init__(self, backend: Any) -> None:
        self.backend = backend
        self._simulator = lru_cache(maxsize=512)(self._with_noise_of)
        self._channel = lru_cache(maxsize=1 << 14)(self._noisy_gate)

    def run(self, circuits: Iterable[Any], shots: int, rng: np.random.Generator) -> list[Samples]:
        """For each circuit, a row for each shot and a column for each of its bits."""
        samples, wide = list[Samples](), list[tuple[_Part, Samples]]()
        # A circuit that a job repeats, to make its shots equal, is simulated once.
        for circuit, *repeats in (copies for _, copies in groupby(list(circuits), id)):
            bits = np.zeros((shots * (1 + len(repeats)), circuit.num_clbits), np.int8)
            samples += np.split(bits, 1 + len(repeats))
            for part in _parts(circuit):
                if len(part.qubits) > _WIDEST_DIRECT:
                    wide.append((part, bits))
                    continue
                outcomes = rng.choice(2 ** len(part.qubits), len(bits), p=self._chances(part))
                for qubit, bit in part.bits.items():
                    bits[:, bit] = outcomes >> part.qubits.index(qubit) & 1
        self._on_aer(wide, rng)
        return samples

    def _chances(self, part: _Part) -> NDArray[np.float64]:
        size = 2 ** len(part.qubits)
        state = np.eye(size**2)[0]
        for step, qubits in part.steps:
            if step.name != "measure":
                state = self._channel(step.name, tuple(step.params), qubits, part.qubits) @ state
        errors = (self._noise._local_readout_errors.get((qubit,)) for qubit in part.qubits[::-1])
        misread = reduce(np.kron, (np.eye(2) if error is None else error.probabilities for error in errors))
        chances: NDArray[np.float64] = np.maximum(state[:: size + 1].real, 0) @ misread
        return chances / float(chances.sum())

    def _noisy_gate(self, name: str, angles: tuple[float, ...], qubits: Qubits, among: Qubits) -> Any:
        places = list(map(among.index, qubits))
        channel = SuperOp(np.eye(4 ** len(among))).compose(_GATES[name].base_class(*angles), places)
        error = self._noise._local_quantum_errors.get(name, {}).get(qubits)
        return (channel if error is None else channel.compose(error.to_quantumchannel(), places)).data

    def _on_aer(self, parts: list[tuple[_Part, Samples]], rng: np.random.Generator) -> None:
        groups = defaultdict(list)
        for part, bits in parts:
            circuit = part.whole.copy_empty_like()
            for step, _ in part.steps:
                circuit._append(step)
            groups[part.qubits, len(bits)].append((circuit, list(part.bits.values()), bits))
        for (qubits, shots), members in groups.items():
            settings = {"shots": shots, "memory": True, "seed_simulator": draw_seed(rng)}
            result = self._simulator(qubits).run([circuit for circuit, *_ in members], **settings).result()
            if not result.success:
                raise RuntimeError(result.status)
            for (_, own, bits), ran in zip(members, result.results, strict=True):
                words = [int(word, 16) for word in ran.data.memory]
                rows = {word: [word >> bit & 1 for bit in own] for word in set(words)}
                bits[:, own] = [rows[word] for word in words]

    @cached_property
    def _noise(self) -> Any:
        return self.backend._get_noise_model_from_backend_v2()

    @cached_property
    def _errors_for_aer(self) -> Any:
        return self._noise.to_dict()["errors"]

    def _with_noise_of(self, qubits: Qubits) -> Any:
        """Aer would copy the whole chip's noise model for every circuit."""
        errors = [error for error in self._errors_for_aer if set(error["gate_qubits"][0]) <= set(qubits)]
        model = copy.copy(self._noise)
        model.to_dict = lambda serializable=False: {"errors": errors}
        return AerSimulator(noise_model=model)


def _parts(circuit: Any) -> Iterator[_Part]:
    """Those that are measured."""
    index = {qubit: at for at, qubit in enumerate(circuit.qubits)}
    numbered = cache(lambda qubits: tuple(map(index.__getitem__, qubits)))
    steps = [(step, numbered(step.qubits)) for step in circuit.data if step.name != "barrier"]
    joined = DisjointSet(range(len(index)))
    for qubits in {qubits for _, qubits in steps}:
        joined.merge(qubits[0], qubits[-1])
    parts = [_Part(circuit, tuple(sorted(qubits)), [], {}) for qubits in joined.subsets()]
    part_of = {qubit: part for part in parts for qubit in part.qubits}
    for step, qubits in steps:
        part_of[qubits[0]].steps.append((step, qubits))
        if step.clbits:
            part_of[qubits[0]].bits[qubits[0]] = circuit.find_bit(step.clbits[0]).index
    return (part for part in parts if part.bits)


@cache
def fake_chip(name: str) -> FakeChip:
    """Cached, as its noise model takes seconds to build."""
    for kind in vars(fake_provider).values():
        if getattr(kind, "backend_name", None) == name:
            return FakeChip(kind())
    raise ValueError(f"there is no fake back end {name!r}")
