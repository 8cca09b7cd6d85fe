"""The station: Perceval gives each input's fire rate once for a pair, and every shot draws its own input."""

from collections.abc import Iterator, Sequence
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hardware_drivers.circuits.gates import Matrix
from hardware_drivers.circuits.meshes.reader import read_mesh
from hardware_drivers.circuits.reading import recognise
from hardware_drivers.counts import Counts, Request, Response, Shape
from hardware_drivers.errors import DriverUnusable, InvalidUnit, UnitUnavailable
from hardware_drivers.photonic.inputs import FORMS, ensemble, optical_modes, signal_share
from hardware_drivers.photonic.optics import PERCEVAL_MODES, fire_rates, import_perceval
from hardware_drivers.station import Capabilities, Setup, Station, StationOptions
from hardware_drivers.text.quantities import Rate
from hardware_drivers.units import Loaded, Unit

_PAIRS_KEPT = 4096


class PhotonicOptions(StationOptions):
    indistinguishability: Rate = Field(1.0, ge=0, le=1)
    loss: Rate = Field(0.0, ge=0, le=0.999)
    """The chance that a photon is lost, alike in all modes."""
    max_modes: int = Field(32, ge=2, le=PERCEVAL_MODES // 2, strict=True)
    """Memory grows with the fourth power of a chip's modes."""


class PhotonicStation(Station):
    Options = PhotonicOptions
    options: PhotonicOptions

    def capabilities(self) -> Capabilities:
        return Capabilities(forms=FORMS, concurrency=None, twins=True)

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
        self._rates: dict[tuple[Loaded, Loaded, bool], NDArray[np.float64]] = {}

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
        share = signal_share(self._form, modes)
        return Loaded(Shape(modes, "modes"), matrix, Response(low=share, high=share, control=share / 2))

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts]:
        both_arrive = (1 - self.options.loss) ** 2
        for request in requests:
            drawn = self._rng.multinomial(request.shots, ensemble(self._form, request.a.shape.width).weights)
            fires = self._rng.binomial(drawn, self._fire_rates(request)).sum()
            lost = self._rng.negative_binomial(request.shots, both_arrive) if request.shots else 0
            yield Counts(request.shots, int(fires), self._form, int(lost))

    def end(self) -> None:
        self._rates = {}

    @property
    def _form(self) -> str:
        return self.setup.form or FORMS[0]

    def _fire_rates(self, request: Request[Loaded]) -> NDArray[np.float64]:
        key = request.a, request.b, request.control
        if key not in self._rates:
            if len(self._rates) >= _PAIRS_KEPT:
                self._rates.clear()
            # The control moves every output of one chip to the next mode. That is traceless, so D = 1.
            second = np.roll(request.b.handle, 1, axis=0) if request.control else request.b.handle
            inputs = ensemble(self._form, len(second))
            self._rates[key] = fire_rates(request.a.handle, second, inputs, self.options.indistinguishability)
        return self._rates[key]


def _read(unit: Unit, setup: Setup) -> Matrix:
    if unit.circuit is None:
        raise InvalidUnit("the photonic driver simulates described meshes, and this unit has only a location")
    if unit.layout is not None:
        raise InvalidUnit("a mesh takes no qubit layout")
    if recognise(unit.circuit) != "mesh":
        raise InvalidUnit("the photonic driver takes a mesh in JSON or YAML, and this is a qubit circuit")
    return read_mesh(unit.circuit, setup.limits)
