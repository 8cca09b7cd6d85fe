"""A batch's shots. Whatever spends some draws on the one budget: surveys, votes, controls, fault location."""

from qc_daemon.judging.holds import Held
from qc_daemon.judging.model import HoldCause

MOST_SHOTS = 10**15
"""For any batch: counts stay exact in the floats of a ledger or a metric."""


class Budget:
    """`limit` is the policy's, or else the most that a batch can count."""

    def __init__(self, limit: int | None = None) -> None:
        self.limit = min(limit or MOST_SHOTS, MOST_SHOTS)
        self.spent = 0

    @property
    def left(self) -> int:
        """The shots that may still be bought."""
        return max(self.limit - self.spent, 0)

    def take(self, shots: int, *, keeping: int = 0) -> bool:
        """Charge these shots, unless fewer than `keeping` would be left."""
        fits = shots + keeping <= self.left
        self.spent += shots * fits
        return fits

    def exhausted(self) -> Held:
        """The hold for units that it could not pay for."""
        return Held(HoldCause.BUDGET, f"The batch's budget of {self.limit:,} shots is too small to judge it.")
