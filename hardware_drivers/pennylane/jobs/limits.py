"""What a device takes in one job."""

from typing import NamedTuple, Self

from hardware_drivers.errors import StationError
from hardware_drivers.pennylane.options import PennyLaneOptions
from hardware_drivers.pennylane.profiles import Profile

_MOST_SHOTS = 100_000
"""Of one circuit, where neither the device nor the options say. It bounds the memory of a result."""
_MOST_PADDING = 0.25


class JobLimits(NamedTuple):
    """What one job may hold. `min_shots` and `max_shots` are for each of its circuits."""

    min_shots: int
    max_shots: int
    max_circuits: int
    max_job_shots: int
    shots_in_a_job: str
    """See `Profile.shots_in_a_job`."""

    @classmethod
    def configured(cls, options: PennyLaneOptions, profile: Profile) -> Self:
        """The limits that are known without reaching the device."""
        return cls(
            min_shots=options.min_shots,
            max_shots=options.max_shots or max(_MOST_SHOTS, options.min_shots),
            max_circuits=1 if profile.queues_circuits else options.max_circuits or profile.max_circuits,
            max_job_shots=options.max_job_shots or max(profile.max_job_shots, options.min_shots),
            shots_in_a_job=profile.shots_in_a_job,
        )

    @property
    def max_circuit_shots(self) -> int:
        """The most shots of one circuit, which must fit into a job too."""
        return min(self.max_shots, self.max_job_shots)

    @property
    def padding(self) -> float:
        """The share of further shots that a round may buy, so as to be one job."""
        return _MOST_PADDING if self.shots_in_a_job == "equal" and self.max_circuits > 1 else 0.0

    def within(self, *, min_shots: int = 1, max_shots: int | None, max_job_shots: int | None = None) -> Self:
        """Narrowed to what the device publishes."""
        limits = self._replace(
            min_shots=max(self.min_shots, min_shots),
            max_shots=min(self.max_shots, max_shots or self.max_shots),
            max_job_shots=min(self.max_job_shots, max_job_shots or self.max_job_shots),
        )
        if limits.min_shots > limits.max_circuit_shots:
            raise StationError(
                f"the device takes {min_shots} to {max_shots} shots a circuit, which the options "
                "min_shots, max_shots and max_job_shots rule out"
            )
        return limits
