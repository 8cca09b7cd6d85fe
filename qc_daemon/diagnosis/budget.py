"""The shots and the computing time that a search may spend."""

import time
from collections.abc import Callable
from typing import TypeVar

from hardware_drivers.errors import StationError

T = TypeVar("T")


class GiveUp(Exception):
    """A locator ends without an answer, for the reason given."""


class UnexplainedDifference(GiveUp):
    """It ends so although its shots suggest that the unit differs from the reference."""


class SearchBudget:
    """Every shot of a search is run through `spend`."""

    def __init__(self, max_shots: int | None, max_seconds: float, affordable: int) -> None:
        self.shots = 0
        self.max_shots = max_shots or 0
        self._is_given = max_shots is not None
        self._max_seconds, self._affordable = max_seconds, affordable
        self._deadline = time.monotonic() + max_seconds

    @property
    def shots_left(self) -> int:
        """What may still be spent."""
        return self.max_shots - self.shots

    def allow(self, shots: int) -> None:
        """Grant a locator its usual allowance, unless the user has set a budget."""
        if not self._is_given:
            self.max_shots = min(self.shots + shots, self._affordable)

    def spend(self, shots: int, run: Callable[[], T]) -> T:
        """Call the station. A `StationError` comes out with all the shots so far."""
        if self.shots + shots > self._affordable:
            raise GiveUp("the batch's shot_budget is used up")
        started = time.monotonic()
        try:
            results = run()
        except StationError as error:
            error.shots_spent += self.shots
            raise
        # Waiting for a slow station is bounded by the shots, and is not the search's time.
        self._deadline += time.monotonic() - started
        self.shots += shots
        return results

    def check_time(self) -> None:
        """Raise `GiveUp` once the time is used up."""
        if time.monotonic() > self._deadline:
            raise GiveUp(f"the search reached its limit of {self._max_seconds:g} s")
