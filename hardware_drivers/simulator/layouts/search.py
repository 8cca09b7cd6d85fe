"""A search through every layout of a unit, which rules out whole families of them by a few runs.

Both circuits run on a product state. All qubits start in one *background* state, which is the same input
under every layout. Then one logical qubit after another is given a state of its own, and the search
branches on the wire that gets it in the unit. Under a right layout the outputs are equal, so each qubit's
Bloch vector must come back on some wire: on the pinned one, if it is measured. The gap to the nearest is a
lower bound on Dmax for every layout of the branch. Last, the search branches on where the other qubits end.
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.simulator.compare.members import Member
from hardware_drivers.simulator.engines.distributions import Reals
from hardware_drivers.simulator.layouts.cores import Cores
from hardware_drivers.simulator.layouts.runs import ZERO, Output, gaps, own_state
from hardware_drivers.simulator.layouts.tracks import Pins
from hardware_drivers.simulator.options import SimulatorOptions
from hardware_drivers.units import Layout

# The share of `max_work` for one search, and the work of one step besides its run.
_WORK_SHARE, _STEP_WORK = 1 / 4, 50_000
# Once no layout is left under which the unit is good, this many steps may still find the one that it has.
_FURTHER_STEPS = 100


class _Branch(NamedTuple):
    """The layouts that begin so."""

    bound: float
    starts: tuple[int, ...]
    """The unit's axes that take the first logical qubits."""
    ends: tuple[int, ...]
    """The unit's axes on which the standard's first outputs end."""
    ran: tuple[Matrix, Reals] | None = None
    """The unit's output for `starts`, and the gap from each axis of the standard to each of the unit."""
    is_whole: bool = False
    """It is one layout, whose bound comes from the whole state."""


class Search:
    """For a unit with at least as many wires as the standard has logical qubits."""

    def __init__(
        self, standard: Member, unit: Member, pins: Pins, options: SimulatorOptions, *, from_zeros: bool
    ) -> None:
        """With `from_zeros`, only the outputs for |0…0⟩ count."""
        self.is_complete = False
        """No layout within the reach is left, other than those that were given out."""
        self._widest = max(options.state_qubits, options.dense_qubits)
        self._cores = cores = Cores(standard, unit, pins, self._widest)
        self._inputs = [] if from_zeros else cores.inputs
        # An ancilla must start in |0⟩, and any wire may be one.
        self._background = own_state(-1) if cores.width == len(self._inputs) else ZERO
        self._wanted: dict[int, Output] = {}
        self._work_left = options.max_work * _WORK_SHARE

    def layouts(self, reach: float, limit: float) -> Iterator[Layout]:
        """Every layout that may bring the pair within `reach`, and then perhaps some within `limit`."""
        cores, order, further = self._cores, count(), _FURTHER_STEPS
        if cores.width > self._widest:
            return
        reach += cores.error
        heap = [(reach, 0, 0, _Branch(0.0, (), tuple(range(cores.pinned))))]
        while heap:
            branch = heapq.heappop(heap)[-1]
            if branch.bound > reach:
                self.is_complete, further = True, further - 1
            self._work_left -= _STEP_WORK + self._work_of(branch)
            if further < 0 or self._work_left < 0:
                return
            if branch.is_whole:
                yield cores.layout(branch.starts or branch.ends, branch.ends)
                continue
            for child in self._children(branch):
                if child.bound <= max(reach, limit):
                    # Within the reach, the deepest branch comes first.
                    depth = len(child.starts) + len(child.ends) + child.is_whole
                    heapq.heappush(heap, (max(child.bound, reach), -depth, next(order), child))
        self.is_complete = True

    def _work_of(self, branch: _Branch) -> int:
        cores = self._cores
        if branch.ran:
            return 4 << cores.width if len(branch.ends) == len(cores.outputs) else 0
        return cores.unit.work + (0 if len(branch.starts) in self._wanted else cores.standard.work)

    def _children(self, branch: _Branch) -> list[_Branch]:
        bound, starts, ends, ran, _ = branch
        axes = range(len(self._cores.tracks))
        if ran is None:
            return [self._run(branch)]
        if len(starts) < len(self._inputs):
            # A qubit most often ends where it starts.
            usual = self._usual_axis(self._inputs[len(starts)], ran[1])
            free = sorted((axis for axis in axes if axis not in starts), key=lambda axis: axis != usual)
            return [_Branch(bound, (*starts, axis), ends) for axis in free]
        if len(ends) < len(self._cores.outputs):
            gap = ran[1][len(ends)].tolist()
            return [_Branch(max(bound, gap[a]), starts, (*ends, a), ran) for a in axes if a not in ends]
        return [branch._replace(bound=max(bound, self._distance(starts, ends, ran[0])), is_whole=True)]

    def _usual_axis(self, track: int, gap: Reals) -> int | None:
        outputs = self._cores.outputs
        return int(gap[outputs.index(track)].argmin()) if track in outputs else None

    def _run(self, branch: _Branch) -> _Branch:
        cores, depth, pinned = self._cores, len(branch.starts), self._cores.pinned
        states = [own_state(number) for number in range(depth)]
        if depth not in self._wanted:
            inputs = dict(zip(self._inputs, states, strict=False))
            self._wanted[depth] = cores.standard.run(inputs, self._background)
        tracks = (cores.tracks[axis] for axis in branch.starts)
        output = cores.unit.run(dict(zip(tracks, states, strict=True)), self._background)
        gap = gaps(self._wanted[depth].vectors, output.vectors)
        bounds = [branch.bound, *gap.diagonal()[:pinned].tolist()]
        if cores.width - pinned > 1:
            bounds += [float(gap[pinned:, pinned:].min(axis=side).max()) for side in (0, 1)]
        else:
            bounds.append(self._distance(branch.starts, branch.ends, output.state))
        return branch._replace(bound=max(bounds), ran=(output.state, gap))

    def _distance(self, starts: tuple[int, ...], ends: tuple[int, ...], state: Matrix) -> float:
        width = self._cores.width
        ordered = state.reshape((2,) * width).transpose(*ends, *(a for a in range(width) if a not in ends))
        overlap = abs(np.vdot(self._wanted[len(starts)].state, ordered))
        return math.sqrt(max(1 - overlap**2, 0.0))
