"""Matrix product states, for wide circuits of little entanglement."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.simulator.engines.kernel import Op

# Schmidt coefficients below this are dropped, and counted in `error`.
_CUTOFF = 1e-8
# Python's share of one decomposition, in amplitude updates.
_SITE_WORK = 50_000
_IDENTITY = np.eye(2, dtype=np.complex128)
_PROJECTORS = np.diag([1, 0j]), np.diag([0j, 1])


class MatrixProductState:
    """A state with one tensor (left bond, value, right bond) for each qubit."""

    def __init__(self, qubits: Sequence[int], states: Iterable[Matrix]) -> None:
        """The product of the given one-qubit states."""
        self.tensors = [np.array(state, dtype=np.complex128).reshape(1, 2, 1) for state in states]
        self.error = 0.0
        """A bound on the distance from the true state."""
        self.work = 0
        self._sites = {qubit: site for site, qubit in enumerate(qubits)}
        self._centre = 0  # tensors before it are left isometries, and those after it right isometries

    def run(self, ops: Iterable[Op], bond_limit: int, max_work: float) -> bool:
        """Apply the gates, and leave the centre on the first qubit. False if a limit stopped it."""
        for op in ops:
            sites = [self._sites[qubit] for qubit in op.qubits]
            if len(sites) == 1:
                self.tensors[sites[0]] = op.action.matrix @ self.tensors[sites[0]]
            elif not self._apply(_operator(op, sites), min(sites), bond_limit, max_work):
                return False
        self._move_left(0)
        return True

    def inner(self, other: "MatrixProductState") -> complex:
        """⟨self|other⟩, for a state with its qubits in the same order."""
        joint = np.ones((1, 1), dtype=np.complex128)
        for mine, theirs in zip(self.tensors, other.tensors, strict=True):
            joint = np.tensordot(mine.conj(), np.tensordot(joint, theirs, 1), ((0, 1), (0, 1)))
        return complex(joint[0, 0])

    def _apply(self, cores: list[Matrix], first: int, bond_limit: int, max_work: float) -> bool:
        if max(len(core) * len(self.tensors[first + at]) for at, core in enumerate(cores)) > 16 * bond_limit:
            return False
        self._move_right(first)
        self._move_left(first)
        for site, core in enumerate(cores, first):
            product = np.einsum("aijb,ljr->alibr", core, self.tensors[site])
            self.tensors[site] = product.reshape(len(core) * len(self.tensors[site]), 2, -1)
        last = first + len(cores) - 1
        self._move_right(last)
        self._move_left(first)
        return self.work <= max_work and all(len(t) <= bond_limit for t in self.tensors[first : last + 1])

    def _move_right(self, goal: int) -> None:
        for site in range(self._centre, goal):
            tensor = self.tensors[site]
            isometry, rest = np.linalg.qr(tensor.reshape(2 * len(tensor), -1))
            self.tensors[site] = isometry.reshape(len(tensor), 2, -1)
            self.tensors[site + 1] = np.tensordot(rest, self.tensors[site + 1], 1)
            self._centre = site + 1
            self.work += _SITE_WORK + tensor.size * len(rest)

    def _move_left(self, goal: int) -> None:
        for site in range(self._centre, goal, -1):
            tensor = self.tensors[site]
            left, weights, right = np.linalg.svd(tensor.reshape(len(tensor), -1), full_matrices=False)
            kept = int(np.count_nonzero(weights > _CUTOFF))
            self.error += math.hypot(*weights[kept:])
            self.tensors[site] = right[:kept].reshape(kept, 2, -1)
            weights = weights[:kept] / math.hypot(*weights[:kept])
            self.tensors[site - 1] = self.tensors[site - 1] @ (left[:, :kept] * weights)
            self._centre = site - 1
            self.work += _SITE_WORK + 8 * tensor.size * len(right)


def _operator(op: Op, sites: list[int]) -> list[Matrix]:
    """The gate as one core (left bond, out, in, right bond) for each site from its first to its last."""
    controls = dict(zip(sites, op.action.controls, strict=False))
    targets, matrix = sites[len(controls) :], op.action.matrix
    # A controlled gate is the identity plus the projector on its controls times (gate − identity).
    by_site = _split(matrix - np.eye(len(matrix)) if controls else matrix, targets)
    cores: list[Matrix] = []
    for site in range(min(sites), max(sites) + 1):
        if site not in by_site:
            local = _PROJECTORS[controls[site]] if site in controls else _IDENTITY
            bond = np.eye(cores[-1].shape[-1] if cores else 1)
            by_site[site] = np.einsum("ab,ij->aijb", bond, local)
        cores.append(by_site[site])
    if not controls:
        return cores
    cores = [np.pad(core, ((1, 0), (0, 0), (0, 0), (1, 0))) for core in cores]
    for core in cores:
        core[0, :, :, 0] = _IDENTITY
    cores[0], cores[-1] = cores[0].sum(axis=0, keepdims=True), cores[-1].sum(axis=-1, keepdims=True)
    return cores


def _split(matrix: Matrix, sites: list[int]) -> dict[int, Matrix]:
    order = np.argsort(sites)
    axes = [axis for place in order for axis in (place, place + len(sites))]
    rest, cores = matrix.reshape((2,) * 2 * len(sites)).transpose(axes).reshape(1, -1), {}
    for site in sorted(sites)[:-1]:
        left, weights, right = np.linalg.svd(rest.reshape(4 * len(rest), -1), full_matrices=False)
        kept = max(int(np.count_nonzero(weights > 1e-13)), 1)
        cores[site], rest = left[:, :kept].reshape(-1, 2, 2, kept), weights[:kept, None] * right[:kept]
    return cores | {max(sites): rest.reshape(-1, 2, 2, 1)}
