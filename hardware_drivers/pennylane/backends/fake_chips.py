"""IBM's fake back ends, seeded, and simulated with the noise of only those qubits that a circuit uses."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, cached_property, lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import fake_provider

from hardware_drivers.pennylane.backends.backend import draw_seed


class _LocalNoise:
    """Replaces a fake back end's `run`. Aer would copy the whole chip's noise model for every circuit."""

    rng: np.random.Generator

    def run(self, circuits: Sequence[Any], **options: Any) -> Any:
        groups: dict[frozenset[int], list[int]] = defaultdict(list)
        for at, circuit in enumerate(circuits):
            used = {qubit for step in circuit.data for qubit in step.qubits}
            groups[frozenset(circuit.find_bit(qubit).index for qubit in used)].append(at)
        results: dict[int, Any] = {}
        for qubits, members in groups.items():
            # The sampler would give every run of a job one seed, and so the same noise.
            seeded = options | {"seed_simulator": draw_seed(self.rng)}
            result = _simulator(self, qubits).run([circuits[at] for at in members], **seeded).result()
            if not result.success:
                raise RuntimeError(result.status)
            results.update(zip(members, result.results, strict=True))
        return SimpleNamespace(
            result=lambda: SimpleNamespace(results=[results[at] for at in sorted(results)])
        )

    @cached_property
    def whole_noise(self) -> tuple[Any, list[dict[str, Any]]]:
        """The back end's own noise model, and its errors as Aer reads them."""
        model = self._get_noise_model_from_backend_v2()  # type: ignore[attr-defined]
        return model, model.to_dict()["errors"]

    def __deepcopy__(self, memo: object) -> "_LocalNoise":
        # The sampler copies its back end for every job, which would rewind `rng`.
        return self


@lru_cache(maxsize=512)
def _simulator(chip: _LocalNoise, qubits: frozenset[int]) -> Any:
    whole, errors = chip.whole_noise
    model = copy.copy(whole)
    local = {"errors": [error for error in errors if qubits.issuperset(error["gate_qubits"][0])]}
    model.to_dict = lambda serializable=False: local
    return AerSimulator(noise_model=model)


@cache
def fake_chip(name: str) -> Any:
    """Cached, as its noise model takes seconds to build. Set its `rng` before it runs."""
    bases = [cls for cls in vars(fake_provider).values() if getattr(cls, "backend_name", None) == name]
    if not bases:
        raise ValueError(f"there is no fake back end {name!r}")
    return type(bases[0].__name__, (_LocalNoise, bases[0]), {})()
