"""The amplitudes of a changed reference in every setting, and how they answer a further change."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.circuits.gates import Matrix
from qc_daemon.diagnosis.angles.catalogue import Catalogue, Indices, Step

Amplitudes = NDArray[np.complex64]
"""Single precision halves the work, and its error is far below that of any count."""

_AMPLITUDES_AT_ONCE = 1 << 20


class Tap(NamedTuple):
    """Matrices to try, one at a time, just ahead of where a change acts."""

    change: int
    matrices: Matrix


class Propagation:
    """One run of every setting's input through the reference, with the changes of the given sizes."""

    def __init__(
        self, catalogue: Catalogue, sizes: Mapping[int, float], inputs: Amplitudes, analysers: Amplitudes
    ) -> None:
        """`analysers` are transposed, since amplitudes are kept in rows."""
        self._catalogue, self._analysers = catalogue, analysers
        placed = {(position + 1, -1): step for position, step in enumerate(catalogue.steps)}
        for index, size in sizes.items():
            change = catalogue.changes[index]
            placed[change.after, index] = Step(catalogue.rows_of(change.wires), change.matrix(size))
        self._places = sorted(placed)
        self._operations = [(placed[at].rows, placed[at].matrix.astype(np.complex64)) for at in self._places]
        states = inputs.copy()
        for rows, matrix in self._operations:
            _apply(matrix, rows, states)
        self._inputs = inputs
        self.amplitudes: Amplitudes = self._analysed(states.T[None])[0]
        """A row for each setting, a column for each outcome."""

    def responses(self, taps: Iterable[Tap]) -> Iterator[tuple[Sequence[Tap], Amplitudes]]:
        """Some of the taps at a time, with the amplitudes that each of their matrices would give."""
        changes, rows_of = self._catalogue.changes, self._catalogue.rows_of
        waiting: dict[int, list[Tap]] = defaultdict(list)
        for tap in taps:
            waiting[bisect_left(self._places, (changes[tap.change].after, tap.change))].append(tap)
        states, ahead = self._inputs.copy(), {}
        for at, (rows, matrix) in enumerate(self._operations):
            if at in waiting:
                ahead[at] = states.copy()
            _apply(matrix, rows, states)
        ahead[len(self._operations)] = states

        rest = np.eye(len(states), dtype=np.complex64)  # the transpose of all that follows
        done: list[Tap] = []
        outputs: list[Amplitudes] = []
        pending = 0
        for at in reversed(range(len(self._operations) + 1)):
            if at < len(self._operations):
                rows, matrix = self._operations[at]
                _apply(matrix.T, rows, rest)
            for tap in waiting.get(at, ()):
                rows = rows_of(changes[tap.change].wires)
                tapped = tap.matrices.astype(np.complex64) @ ahead[at][rows].reshape(len(rows), -1)
                tapped = tapped.reshape(len(tapped), rows.size, -1).transpose(0, 2, 1)
                outputs.append(tapped @ rest[rows.ravel()])
                done.append(tap)
                pending += outputs[-1].size
            if pending > _AMPLITUDES_AT_ONCE or (done and not at):
                yield done, self._analysed(np.concatenate(outputs))
                done, outputs, pending = [], [], 0

    def _analysed(self, outputs: Amplitudes) -> Amplitudes:
        return np.ascontiguousarray((outputs.transpose(1, 0, 2) @ self._analysers).transpose(1, 0, 2))


def _apply(matrix: Amplitudes, rows: Indices, states: Amplitudes) -> None:
    states[rows.ravel()] = (matrix @ states[rows].reshape(len(rows), -1)).reshape(rows.size, -1)
