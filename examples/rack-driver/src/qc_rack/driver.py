"""A driver for physical units. A location is "T1/3" or {"tray": "T1", "slot": 3}."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic import Field

from hardware_drivers import (
    Capabilities,
    Counts,
    InvalidUnit,
    Loaded,
    Request,
    Setup,
    Shape,
    Station,
    StationDown,
    StationOptions,
    TransientError,
    Unit,
    UnitUnavailable,
)
from qc_rack.instrument import Rack


class RackOptions(StationOptions):
    world: Path
    """Where a real driver would take the instrument's address."""
    burst: int = Field(Rack.MAX_SHOTS, ge=1, le=Rack.MAX_SHOTS)


class RackStation(Station):
    Options = RackOptions
    options: RackOptions

    rack: Rack | None = None

    def capabilities(self) -> Capabilities:
        # One batch at a time. A chip has no twin, and its slot holds another chip in the next batch.
        return Capabilities(tests=("choi",), concurrency=1, twins=False, retains=False)

    def begin(self, setup: Setup) -> None:
        super().begin(setup)
        try:
            self.rack = Rack(self.directory / self.options.world, setup.seed)
        except ConnectionError as error:
            raise StationDown(str(error)) from error

    def place_of(self, location: str | dict[str, Any]) -> str:
        if isinstance(location, dict):
            location = f"{location.get('tray', '')}/{location.get('slot', '')}"
        return re.sub(r"/0+(?=\d)", "/", location)

    def load(self, unit: Unit) -> Loaded:
        slot = None if unit.location is None else self.place_of(unit.location)
        if slot is None or not re.fullmatch(r"\w{1,20}/\d{1,4}", slot):
            raise InvalidUnit('a chip needs a location such as "T1/3" or {"tray": "T1", "slot": 3}')
        if not self._rack.occupied(slot):
            raise UnitUnavailable(f"slot {slot} is empty")
        return Loaded(Shape(1), slot, identity=self._rack.read_mark(slot))

    def run(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts]:
        for request in requests:
            fires = 0
            for done in range(0, request.shots, self.options.burst):
                shots = min(self.options.burst, request.shots - done)
                try:
                    fires += self._rack.swap_test(
                        request.a.handle, request.b.handle, shots, flip_right=request.control
                    )
                except TimeoutError as error:
                    raise TransientError("the rack timed out", shots_spent=done + shots) from error
            yield Counts(request.shots, fires, method="swap test")

    def end(self) -> None:
        if self.rack:
            self.rack.close()
        self.rack = None

    @property
    def _rack(self) -> Rack:
        if self.rack is None:
            raise StationDown("the rack is not connected")
        return self.rack
