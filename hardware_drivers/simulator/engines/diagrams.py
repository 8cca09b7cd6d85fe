"""Decision diagrams, for wide pairs with few amplitudes, such as compiled reversible logic.

MQT Core is native code that can abort or run out of memory, so it works in a child process. The loss of
that process leaves one pair unsettled, and nothing else.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from hardware_drivers.simulator.engines import diagram_process
from hardware_drivers.simulator.engines.bounds import Separation, from_points
from hardware_drivers.simulator.engines.kernel import renamed
from hardware_drivers.simulator.engines.parts import PairPart

METHOD = "diagram"
# Much past this width, the amplitudes of an even superposition fall below the library's tolerance.
_WIDEST = 128
_FIRST_INPUTS, _LAST_INPUTS = 4, 400


class Diagrams:
    """One batch's child process, which starts when it is first needed."""

    def __init__(self, nodes: int) -> None:
        self._nodes = nodes
        self._child: subprocess.Popen[bytes] | None = None

    def separate(self, part: PairPart, ancillas: Collection[int], distance: float, seed: int) -> Separation:
        """Try a few basis states, then the whole operator, and if that is too large, many more states."""
        too_wide = any(len(op.action.matrix) > 4 for op in part.u + part.v)
        if not self._nodes or len(part.qubits) > _WIDEST or too_wide:
            return Separation()
        names = {qubit: place for place, qubit in enumerate(part.qubits)}
        u, v = (
            [(op.qubits, op.action.controls, op.action.matrix) for op in renamed(ops, names)]
            for ops in (part.u, part.v)
        )
        free = [qubit not in ancillas for qubit in part.qubits]
        pair = u, v, free, self._nodes
        points: list[complex] = self._ask(pair, "sample", _FIRST_INPUTS, seed) or []
        if (found := from_points(points, METHOD)).is_tight(distance):
            return found
        high, more = self._ask(pair, "bound") or (1.0, [])
        found = from_points(points + more, METHOD, high)
        if found.is_tight(distance) or len(points) < _FIRST_INPUTS:
            return found
        more += self._ask(pair, "sample", min(_LAST_INPUTS, 1 << sum(free)), seed + 1) or []
        return from_points(points + more, METHOD, high)

    def close(self) -> None:
        """End the child process, if there is one."""
        child, self._child = self._child, None
        if child:
            child.kill()
            with suppress(OSError), child:  # closes the pipes, and waits
                pass

    def _ask(self, pair: Any, question: str, *arguments: int) -> Any:
        try:
            self._child = self._child or subprocess.Popen(
                [sys.executable, "-P", diagram_process.__file__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
            assert self._child.stdin
            assert self._child.stdout
            pickle.dump((pair, question, arguments), self._child.stdin)
            self._child.stdin.flush()
            return pickle.load(self._child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            return None
