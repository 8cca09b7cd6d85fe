"""A noiseless driver that measures the model's world. It misses each flaw that its policy lets it miss."""

from importlib.metadata import EntryPoint, EntryPoints
from typing import ClassVar
from unittest.mock import patch

from hardware_drivers import Capabilities, Counts, Loaded, Shape, Station, StationOptions, UnitUnavailable
from tests.support.working_day.world import EQUIPMENT, Definition


class ModelOptions(StationOptions):
    equipment: str


class ModelStation(Station):
    Options = ModelOptions
    world: ClassVar = None
    loaded: ClassVar = []
    """The parts of the latest batch."""

    def capabilities(self):
        reads_circuits = self.options.equipment in EQUIPMENT["circuits"]
        return Capabilities(
            concurrency=None if reads_circuits else 1,
            twins=reads_circuits,
            retains=self.options.equipment in EQUIPMENT["kept"],
            compares=("unitary", "outcomes"),
        )

    def validate_reference(self, reference, setup):
        pass

    def begin(self, setup):
        super().begin(setup)
        self.loaded.clear()

    def load(self, unit):
        if not (part := self.world.found_by(self.options.equipment, unit)):
            raise UnitUnavailable(f"nothing at {unit.location}")
        self.loaded.append(part)
        return Loaded(Shape(2), Definition(self.setup.fault_distance, self.setup.compare).view(part.design))

    def run(self, requests):
        for request in requests:
            differ = request.control or request.a.handle != request.b.handle
            yield Counts(request.shots, (request.shots + 1) // 2 * differ)


def installed():
    """Makes `model` the only driver. Searching the installed packages would be most of each reload."""
    drivers = EntryPoints([EntryPoint("model", f"{__name__}:ModelStation", "qc_daemon.drivers")])
    return patch("hardware_drivers.station.entry_points", drivers.select)
