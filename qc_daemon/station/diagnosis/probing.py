"""The search's only way to the unit, and the keeper of its two budgets."""

import time
from typing import Protocol

import numpy as np
import stim

from hardware_drivers.counts import Probes
from hardware_drivers.errors import StationError
from hardware_drivers.protocols.clifford.paulis import Bits, Paulis
from hardware_drivers.protocols.clifford.probes import design, run_probes
from hardware_drivers.units import Loaded


class ProbeSource(Protocol):
    """All that the search needs of a `Station`."""

    def probe(self, unit: Loaded, probes: Probes) -> Bits: ...


class GiveUp(Exception):
    """The search ends without an answer, for the reason given."""


class BudgetedProbe:
    def __init__(
        self, station: ProbeSource, unit: Loaded, max_shots: int, max_seconds: float, rng: np.random.Generator
    ) -> None:
        self.shots = 0
        self.max_shots = max_shots
        self.rng = rng
        self._station = station
        self._unit = unit
        self._max_seconds = max_seconds
        self._deadline = time.monotonic() + max_seconds

    def shoot(self, inverse: stim.Tableau, measured: Paulis) -> Bits:
        """Test the unit against the Clifford with this inverse tableau, and say which shots fired."""
        probes, expected = design(inverse, measured, self.rng)
        started = time.monotonic()
        try:
            outcomes = run_probes(self._station.probe, self._unit, probes)
        except StationError as error:
            error.shots_spent += self.shots
            raise
        # Waiting for a slow station is bounded by the shots, and is not the search's time.
        self._deadline += time.monotonic() - started
        self.shots += len(probes)
        fires: Bits = outcomes != expected
        return fires

    def check_time(self) -> None:
        if time.monotonic() > self._deadline:
            raise GiveUp(f"the search reached its limit of {self._max_seconds:g} s")
