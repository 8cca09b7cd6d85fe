"""The child process that works on decision diagrams, with MQT Core. `diagrams.py` runs it as a script.

It imports nothing of the project, so that it starts quickly. It reads pickled jobs from its parent's pipe,
and is ended by the kernel if one takes too much time or memory.
"""

import contextlib
import math
import pickle
import random
import resource
import signal
import struct
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

DiagramGate = tuple[tuple[int, ...], tuple[bool, ...], Any]
"""The qubits, the values of the controls among them, and the matrix on the one or two others."""

_MEMORY_BYTES = 2 << 30
_CPU_SECONDS = 60
# A job may visit this many times the largest diagram, in all.
_VISITS = 100
# The share of ones in each basis state. A many-controlled gate acts on few inputs, most often on all ones.
_FIRST_SHARES, _SHARES = (0.5, 1.0, 0.0), (0.5, 0.85, 0.5, 0.15)
# Two points whose sum is this short show a separation of 0.7.
_PLAINLY_APART = 1.42
# MQT Core's binary format: a version and the root's weight, then each node after its children.
_HEAD, _NODE = struct.Struct("<qdd"), struct.Struct("<qH" + 4 * "qdd")


class _TooLarge(Exception):
    """A diagram has outgrown the job's limit."""


class _Job:
    """The diagrams of one pair."""

    def __init__(self, u: list[DiagramGate], v: list[DiagramGate], free: list[bool], nodes: int) -> None:
        from mqt.core.dd import DDPackage

        self._dd: Any = DDPackage(len(free))
        self._free, self._nodes, self._visits_left = free, nodes, _VISITS * nodes
        self._places = _places(u), _places(v)
        self._u, self._v = ([self._gate(*gate) for gate in gates] for gates in (u, v))
        self._u_back = [self._kept(self._dd.conjugate_transpose(gate)) for gate in self._u]
        self._clean = self._dd.identity()
        for qubit in (qubit for qubit, is_free in enumerate(free) if not is_free):
            zero = self._gate((qubit,), (), np.diag([1, 0j]))
            self._clean = self._kept(self._dd.matrix_multiply(zero, self._clean))

    def sample(self, count: int, seed: int) -> list[complex]:
        """The points ⟨Uφ|Vφ⟩ of basis states."""
        rng, points = random.Random(seed), []
        with contextlib.suppress(_TooLarge):
            for turn in range(count):
                ones = _FIRST_SHARES[turn] if turn < len(_FIRST_SHARES) else _SHARES[turn % len(_SHARES)]
                points += self._point(self._basis([free and rng.random() < ones for free in self._free]))
                if points and abs(points[0] + points[-1]) < _PLAINLY_APART:
                    break
        return points

    def bound(self) -> tuple[float, list[complex]]:
        """An upper bound on Dmax, and the points of the inputs that look best."""
        dd, points = self._dd, []
        try:
            miter = self._miter()
        except _TooLarge:
            return 1.0, []
        corner = miter.get_entry_by_path(len(self._free), "0" * len(self._free))
        phase = corner / abs(corner) if abs(corner) > 0.5 else 1 + 0j
        minus = dd.matrix_multiply(self._gate((0,), (), -phase * np.eye(2)), self._clean)
        rest = self._kept(dd.matrix_add(miter, minus))
        norm, column = _read(rest.to_bytes(), len(self._free))
        if norm < 1e-6:
            # If V·P·U† is within e of λP, then U is clean within 2e, and V·P is within 3e of λU·P.
            return 3 * norm, [phase]
        with contextlib.suppress(_TooLarge):
            for output in (self._basis(column), self._basis([False] * len(column))):
                for image in (output, self._kept(dd.matrix_vector_multiply(rest, output), matrix=False)):
                    points += self._point(self._run([*self._u_back[::-1], self._clean], image))
        return min(3 * norm, 1.0), points

    def _miter(self) -> Any:
        """V·P·U†, where P puts the ancillas in |0⟩. The two circuits advance in step, to keep it small."""
        turns = sorted((place, side, at) for side in (0, 1) for at, place in enumerate(self._places[side]))
        miter = self._kept(self._clean)
        for _, side, at in turns:
            factors = (self._v[at], miter) if side else (miter, self._u_back[at])
            earlier, miter = miter, self._kept(self._dd.matrix_multiply(*factors))
            self._dd.dec_ref_mat(earlier)
            self._account(miter)
        return miter

    def _point(self, state: Any) -> list[complex]:
        inner = self._dd.inner_product
        weight, u, v = inner(state, state).real, self._run(self._u, state), self._run(self._v, state)
        # A diagram drops amplitudes below its tolerance, which shows as a loss of norm.
        whole = weight > 1e-12 and all(abs(inner(x, x).real / weight - 1) < 1e-10 for x in (u, v))
        return [inner(u, v) / math.sqrt(inner(u, u).real * inner(v, v).real)] if whole else []

    def _run(self, gates: Iterable[Any], state: Any) -> Any:
        self._kept(state, matrix=False)
        for gate in gates:
            earlier, state = state, self._kept(self._dd.matrix_vector_multiply(gate, state), matrix=False)
            self._dd.dec_ref_vec(earlier)
            self._account(state)
        return state

    def _basis(self, bits: list[bool]) -> Any:
        return self._kept(self._dd.computational_basis_state(len(bits), bits), matrix=False)

    def _gate(self, qubits: tuple[int, ...], values: tuple[bool, ...], matrix: Any) -> Any:
        from mqt.core.ir.operations import Control

        kinds = Control.Type.Neg, Control.Type.Pos
        controls = {Control(qubit, kinds[value]) for qubit, value in zip(qubits, values, strict=False)}
        dd, targets = self._dd, qubits[len(values) :]
        make = dd.multi_controlled_two_qubit_gate if targets[1:] else dd.multi_controlled_single_qubit_gate
        return self._kept(make(np.array(matrix, dtype=np.complex128), controls, *targets))

    def _kept(self, diagram: Any, *, matrix: bool = True) -> Any:
        (self._dd.inc_ref_mat if matrix else self._dd.inc_ref_vec)(diagram)
        return diagram

    def _account(self, diagram: Any) -> None:
        size = diagram.size()
        self._visits_left -= size
        if size > self._nodes or self._visits_left < 0:
            raise _TooLarge
        self._dd.garbage_collect()


def _places(gates: list[DiagramGate]) -> list[float]:
    """How far through its circuit each gate stands, counted in the CNOTs that it compiles to."""
    costs = np.array(
        [max(len(qubits) - 1 if len(qubits) < 3 else 6 * len(qubits) - 13, 1e-6) for qubits, _, _ in gates]
    )
    return list((costs.cumsum() - costs / 2) / costs.sum()) if gates else []


def _read(data: bytes, width: int) -> tuple[float, list[bool]]:
    """A bound on the matrix's operator norm, and the column of its largest entry."""
    version, real, imaginary = _HEAD.unpack_from(data)
    if version != 1:
        raise ValueError(f"MQT Core writes diagrams in the unknown format {version}")
    # A level without a node is the identity, and so is the terminal.
    norms, heaviest, node = {-1: 1.0}, {}, -1
    for node, qubit, *edges in _NODE.iter_unpack(data[_HEAD.size :]):
        children, weights = edges[::3], list(map(math.hypot, edges[1::3], edges[2::3]))
        a, b, c, d = (weight * norms[child] for child, weight in zip(children, weights, strict=True))
        # A block matrix has at most the norm of the matrix of its blocks' norms.
        norms[node] = (math.hypot(a + d, b - c) + math.hypot(a - d, b + c)) / 2
        edge = weights.index(max(weights))
        heaviest[node] = qubit, edge % 2 == 1, children[edge]
    norm, column = math.hypot(real, imaginary) * norms[node], [False] * width
    while node != -1:
        qubit, column_bit, node = heaviest[node]
        column[qubit] = column_bit
    return norm, column


def _serve() -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with contextlib.suppress(ValueError, OSError):  # a lower limit is in force, or the system has none
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
    while True:  # until the parent ends this process, or its pipe closes and loading fails
        pair, question, arguments = pickle.load(sys.stdin.buffer)
        signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS)
        pickle.dump(getattr(_Job(*pair), question)(*arguments), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
