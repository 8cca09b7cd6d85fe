"""The echo test on a device with errors of its own: every unit with the same gates, and all twirled."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from statistics import median_high

import numpy as np

from hardware_drivers.circuits.form import Circuit, Gate
from hardware_drivers.circuits.gates import inverse
from hardware_drivers.counts import Refusal
from hardware_drivers.pennylane.rewriting import lower
from hardware_drivers.protocols.echo import twirled_echoes
from hardware_drivers.protocols.program import Experiment
from hardware_drivers.protocols.twirl import (
    Couplings,
    common_couplings,
    couplings,
    padded,
    regular_form,
    with_only_cx,
)

LEAST_TWIRLS = 24
"""Of a request, if it has as many shots."""
_SPARE_GATES = 3
"""A unit may have this many two-qubit gates beyond twice the usual. Any two-qubit fault needs no more."""


def twirls_at(shots_at: Mapping[int, int], shots_per_twirl: int) -> dict[int, int]:
    """How many twirls each depth of a request gets. With too few, their scatter would pass for a spread."""
    total = sum(shots_at.values())
    return {
        depth: min(shots, max(LEAST_TWIRLS * shots // total, -(-shots // shots_per_twirl)))
        for depth, shots in shots_at.items()
    }


class NoisyEchoes:
    """Builds one batch's echoes, from units that are padded until all have the same gates.

    An echo amplifies noise too, so a unit with fewer gates could hide a fault, and one with more would fail.
    """

    def __init__(self, shots_per_twirl: int, rng: np.random.Generator) -> None:
        self._shots_per_twirl, self._rng = shots_per_twirl, rng
        self._gates: dict[Circuit, list[Gate]] = {}
        self._loaded: list[Circuit] = []
        """Equal texts are read into one circuit, which counts once for each unit."""
        self._forms: dict[Circuit, tuple[Circuit, Circuit] | Refusal] = {}

    def add(self, unit: Circuit) -> None:
        """Take a unit of the batch."""
        self._gates[unit] = list(with_only_cx(lower(unit.gates)))
        self._loaded.append(unit)
        self._forms.clear()

    def experiments(
        self, a: Circuit, b: Circuit, shots_at: Mapping[int, int], control: bool
    ) -> Iterator[Experiment] | Refusal:
        """The twirled circuits for these shots at each depth."""
        if not self._forms:
            self._equalise()
        first, second = self._forms[a], self._forms[b]
        if isinstance(first, Refusal):
            return first
        if isinstance(second, Refusal):
            return second
        twirls = twirls_at(shots_at, self._shots_per_twirl)
        return (
            experiment
            for depth, shots in shots_at.items()
            for experiment in twirled_echoes(
                second[0], first[1], depth, shots, control, twirls[depth], self._rng
            )
        )

    def _equalise(self) -> None:
        by_width: dict[int, dict[Circuit, Couplings]] = defaultdict(dict)
        for unit, gates in self._gates.items():
            by_width[unit.num_qubits][unit] = couplings(gates)
        for width, counts in by_width.items():
            usual = median_high(counts[unit].total() for unit in self._loaded if unit in counts)
            # One very long unit must not bring its noise to all the others.
            alike = {
                unit: count for unit, count in counts.items() if count.total() <= 2 * usual + _SPARE_GATES
            }
            common = common_couplings(list(alike.values()))
            for unit, count in counts.items():
                self._forms[unit] = (
                    _both_ways(padded(self._gates[unit], common), width)
                    if unit in alike
                    else Refusal(
                        f"a unit has {count.total():,} two-qubit gates where most have {usual:,}, and an "
                        "echo would take their noise for a fault"
                    )
                )


def _both_ways(gates: list[Gate], width: int) -> tuple[Circuit, Circuit]:
    undone = map(inverse, reversed(gates))
    return Circuit(width, regular_form(gates, width)), Circuit(width, regular_form(undone, width))
