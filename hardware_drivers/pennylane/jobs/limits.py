"""What a device takes in one job."""

from typing import NamedTuple, Self

from hardware_drivers.errors import StationError
from hardware_drivers.pennylane.options import PennyLaneOptions
from hardware_drivers.pennylane.profiles import Profile

_MOST_SHOTS = 100_000
"""Of one circuit, where neither the device nor the options say. It bounds the memory of a result."""


class JobLimits(NamedTuple):
    """What one job may hold. `min_shots` and `max_shots` are for each of its circuits."""

    min_shots: int
    max_shots: int
    max_circuits: int
    max_job_shots: int
    mixed_shots: bool

    @classmethod
    def configured(cls, options: PennyLaneOptions, profile: Profile) -> Self:
        """The limits that are known without reaching the device."""
        return cls(
            min_shots=options.min_shots,
            max_shots=options.max_shots or max(_MOST_SHOTS, options.min_shots),
            max_circuits=options.max_circuits or profile.max_circuits,
            max_job_shots=options.max_job_shots or max(10 * _MOST_SHOTS, options.min_shots),
            mixed_shots=profile.mixed_shots,
        )

    @property
    def max_circuit_shots(self) -> int:
        """The most shots of one circuit, which must fit into a job too."""
        return min(self.max_shots, self.max_job_shots)

    def within(self, *, min_shots: int = 1, max_shots: int | None, max_circuits: int | None) -> Self:
        """Narrowed to what the device publishes."""
        limits = self._replace(
            min_shots=max(self.min_shots, min_shots),
            max_shots=min(self.max_shots, max_shots or self.max_shots),
            max_circuits=min(self.max_circuits, max_circuits or self.max_circuits),
        )
        if limits.min_shots > limits.max_circuit_shots:
            raise StationError(
                f"the device takes {min_shots} to {max_shots} shots a circuit, which the options "
                "min_shots, max_shots and max_job_shots rule out"
            )
        return limits
