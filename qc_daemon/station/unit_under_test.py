"""One unit that is loaded beside its reference, outside any batch."""

from dataclasses import dataclass

from hardware_drivers import Counts, Loaded, Request, StationError
from hardware_drivers.circuits import Circuit
from qc_daemon.config import Policy
from qc_daemon.display import percent
from qc_daemon.judging.model import REFERENCE
from qc_daemon.station.session import Session

UNIT = 0
_FLOOR_SHOTS = 1000


@dataclass(frozen=True, slots=True)
class UnitUnderTest:
    """A session that holds the slots `UNIT` and `REFERENCE`."""

    session: Session
    policy: Policy
    reference: Circuit
    noise_floor: float | None
    """None when it is to be measured, by testing the reference against itself."""
    seed: int

    @property
    def unit(self) -> Loaded:
        return self.session.loaded[UNIT]

    def test(self, slot: int, shots: int, *, control: bool = False) -> Counts:
        """Test a slot against the reference."""
        return self.session.measure(Request(REFERENCE, slot, shots, control))[0]

    def rough_floor(self) -> float:
        """The stated noise floor, or a quick measurement of it."""
        if self.noise_floor is not None:
            return self.noise_floor
        return self.checked_floor(self.test(REFERENCE, _FLOOR_SHOTS).fires / _FLOOR_SHOTS)

    def checked_floor(self, floor: float) -> float:
        if floor > self.policy.max_noise_floor:
            raise StationError(f"its noise floor of {percent(floor)} is over max_noise_floor")
        return floor
