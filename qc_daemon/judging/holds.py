"""The ways in which a whole batch is held."""

from qc_daemon.display import percent
from qc_daemon.judging.model import HoldCause, Interval, Verdict


class Held(Exception):
    """Ends the judging of a batch, and gives all its units one verdict."""

    def __init__(
        self, cause: HoldCause, reason: str, noise: Interval | None = None, spread: Interval | None = None
    ) -> None:
        super().__init__(reason)
        self.verdict = Verdict("hold", reason, cause)
        self.noise = noise
        """The floor that was seen, where that is the cause."""
        self.spread = spread
        """And the process spread."""


class FloorOverstated(Exception):
    """The station is quieter than the policy says, so faults may have passed for noise."""


def untestable(refusal: str) -> Held:
    """The station refused a pair that cannot be done without."""
    return Held(HoldCause.UNTESTABLE, f"A test that is needed could not be run: {refusal.rstrip('.')}.")


def too_noisy(seen: Interval, floor: float | None, most: float) -> Held:
    """The station is noisier than the stated `floor`, or without one than the `most` allowed."""
    allowed = (
        f"above the policy's limit of {percent(most)}"
        if floor is None
        else f"where the policy allows for a noise floor of {percent(floor)}"
    )
    reason = f"Pairs that should be equal fire at {percent(seen.estimate)} on this station, {allowed}."
    return Held(HoldCause.NOISE, reason, seen)
