"""What a locator is given: the way to the unit, and the terms of the search."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.counts import PhotonProbes, Probes
from hardware_drivers.units import Loaded
from qc_daemon.diagnosis.budget import SearchBudget


class ProbeSource(Protocol):
    """All that a search needs of a `Session`. The methods are those of `Station`."""

    def probe(self, unit: Loaded, probes: Probes) -> NDArray[np.bool_]: ...

    def sample(self, unit: Loaded, probes: Probes) -> NDArray[np.bool_]: ...

    def count_photons(self, unit: Loaded, reference: Loaded, probes: PhotonProbes) -> NDArray[np.int64]: ...


class Inquiry(NamedTuple):
    """One search for the faults of one unit."""

    station: ProbeSource
    unit: Loaded
    loaded_reference: Loaded | None
    """A stand trims a mesh's ports to it."""
    free_ports: bool
    """The phase and the loss of a mesh's ports are no fault."""
    noise_floor: float
    risk: float
    max_faults: int
    budget: SearchBudget
    rng: np.random.Generator
