"""The station: Perceval gives a pair's fire rate once, and every request's shots are drawn from it."""

from collections.abc import Iterator, Sequence
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.circuits.meshes.reader import read_mesh
from hardware_drivers.circuits.meshes.stand import MountedChip
from hardware_drivers.circuits.reading import recognise
from hardware_drivers.counts import Counts, PhotonProbes, Request, Response, Shape
from hardware_drivers.errors import DriverUnusable, InvalidUnit, UnitUnavailable
from hardware_drivers.photonic.inputs import FORMS, ensemble, optical_modes, signal_shares
from hardware_drivers.photonic.optics import PERCEVAL_MODES, fire_rate, import_perceval
from hardware_drivers.station import Capabilities, Setup, Station, StationOptions
from hardware_drivers.text.decoding import normalise
from hardware_drivers.text.quantities import Rate
from hardware_drivers.units import Loaded, Unit

_PAIRS_KEPT = 65_536
_LEAST_YIELD = 1e-7
"""A lower one would count more lost attempts than a float holds exactly."""


class PhotonicOptions(StationOptions):
    """The photon source, the loss outside the chips, and the widest chip."""

    indistinguishability: Rate = Field(1.0, ge=0, le=1)
    loss: Rate = Field(0.0, ge=0, le=0.999)
    """The chance that a photon is lost, alike in all modes."""
    max_modes: int = Field(32, ge=2, le=PERCEVAL_MODES // 2, strict=True)
    """Memory grows with the fourth power of a chip's modes."""


class PhotonicStation(Station):
    """A simulated stand on which two photons, one through each chip, meet on 50:50 splitters."""

    Options = PhotonicOptions
    options: PhotonicOptions

    def capabilities(self) -> Capabilities:
        return Capabilities(
            forms=FORMS, concurrency=None, twins=True, compares=("unitary", "up-to-ports"), samples=("modes",)
        )

    def validate(self) -> None:
        if find_spec("perceval") is None:
            raise DriverUnusable(
                "the photonic driver needs the photonic extra: run pip install '.[photonic]' in a clone of "
                "qc-daemon"
            )
        if self.device:
            raise DriverUnusable("the photonic driver has no 'device'")

    def validate_reference(self, reference: Unit, setup: Setup) -> None:
        _read(reference, setup)

    def warm_up(self) -> None:
        import_perceval()

    def begin(self, setup: Setup) -> None:
        super().begin(setup)
        self._rng = np.random.default_rng(setup.seed)
        self._rates: dict[tuple[Loaded, Loaded, bool], float] = {}

    def load(self, unit: Unit) -> Loaded:
        matrix = _read(unit, self.setup)
        modes = len(matrix)
        if modes > self.options.max_modes:
            raise UnitUnavailable(f"{modes} modes are over the station's max_modes, {self.options.max_modes}")
        if (needed := optical_modes(self._form, modes)) > PERCEVAL_MODES:
            raise UnitUnavailable(
                f"the {self._form} form needs {needed} modes for a chip of {modes}, and Perceval stops at "
                f"{PERCEVAL_MODES}; use bell-input"
            )
        chip = MountedChip.of(matrix, trims=self.setup.compare == "up-to-ports")
        low, high = signal_shares(self._form, chip.matrix)
        if low < high / 4:
            raise UnitUnavailable(f"its loss is too uneven for the {self._form} form; use bell-input")
        return Loaded(Shape(modes, "modes"), chip, Response(low=low, high=high, control=low / 2))

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts]:
        for request in requests:
            fires = self._rng.binomial(request.shots, self._fire_rate(request))
            through = request.a.handle.transmission * request.b.handle.transmission
            both_arrive = max((1 - self.options.loss) ** 2 * through, _LEAST_YIELD)
            lost = self._rng.negative_binomial(request.shots, both_arrive) if request.shots else 0
            yield Counts(request.shots, int(fires), self._form, int(lost))

    def count_photons(self, unit: Loaded, reference: Loaded, probes: PhotonProbes) -> NDArray[np.int64]:
        # A lone photon interferes with itself only, so indistinguishability plays no part.
        chip: MountedChip = unit.handle
        return chip.count_photons(reference.handle, probes, self._rng)

    def end(self) -> None:
        self._rates = {}

    @property
    def _form(self) -> str:
        return self.setup.form or FORMS[0]

    def _fire_rate(self, request: Request[Loaded]) -> float:
        key = request.a, request.b, request.control
        if key not in self._rates:
            if len(self._rates) >= _PAIRS_KEPT:
                self._rates.clear()
            a, b = request.a.handle, request.b.handle
            second, inputs = b.beside(a, control=request.control), ensemble(self._form, len(a.matrix))
            self._rates[key] = fire_rate(a.matrix, second, inputs, self.options.indistinguishability)
        return self._rates[key]


def _read(unit: Unit, setup: Setup) -> Matrix:
    if unit.circuit is None:
        raise InvalidUnit("the photonic driver simulates described meshes, and this unit has only a location")
    if unit.layout is not None:
        raise InvalidUnit("a mesh takes no qubit layout")
    if recognise(normalise(unit.circuit)) != "mesh":
        raise InvalidUnit("the photonic driver takes a mesh, and this is a qubit circuit")
    return read_mesh(unit.circuit, setup.limits)
