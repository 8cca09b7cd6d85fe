"""One unit that is loaded beside its reference, outside any batch."""

from dataclasses import dataclass

from hardware_drivers import Counts, Loaded, Request, Setup, StationError
from hardware_drivers.circuits import Circuit
from hardware_drivers.circuits.meshes.form import Mesh
from qc_daemon.config import Policy
from qc_daemon.display import percent
from qc_daemon.judging.model import REFERENCE
from qc_daemon.station.session import Session

UNIT = 0
_FLOOR_SHOTS, _ROUGH_FLOOR_SHOTS = 1000, 300


@dataclass(frozen=True, slots=True)
class UnitUnderTest:
    """A session that holds the slots `UNIT` and `REFERENCE`."""

    session: Session
    policy: Policy
    reference: Circuit | Mesh
    noise_floor: float | None
    """None when it is to be measured, by testing the reference against itself."""
    seed: int
    setup: Setup

    @property
    def unit(self) -> Loaded:
        """As the station holds it."""
        return self.session.loaded[UNIT]

    def test(self, slot: int, shots: int, *, control: bool = False) -> Counts:
        """Test a slot against the reference."""
        return self.session.measure(Request(REFERENCE, slot, shots, control))[0]

    def rough_floor(self) -> float:
        """The stated noise floor, or a quick measurement of it."""
        if self.noise_floor is not None:
            return self.noise_floor
        # Only the Clifford test's risk rests on the floor. The search for an angle fits the noise itself.
        shots = _FLOOR_SHOTS if self.setup.kind.needs_clifford else _ROUGH_FLOOR_SHOTS
        return self.checked_floor(self.test(REFERENCE, shots).fires / shots)

    def checked_floor(self, floor: float) -> float:
        """The measured floor, or a `StationError` if the policy does not allow it."""
        if floor > self.policy.max_noise_floor:
            raise StationError(f"its noise floor of {percent(floor)} is over max_noise_floor")
        return floor
