"""What can go wrong at a station. Each class leads to one outcome, and none to `pass`."""


class InvalidUnit(Exception):
    """The unit is not something that can be tested: its verdict is `invalid`."""


class UnitUnavailable(Exception):
    """This station cannot mount the unit (too wide, not at its location): the unit is held."""


class StationError(Exception):
    """The station failed and a retry would not help: the batch is held."""

    def __init__(self, message: str, *, shots_spent: int = 0) -> None:
        super().__init__(message)
        self.shots_spent = shots_spent
        """Shots that were paid for and whose counts were lost."""


class TransientError(StationError):
    """A passing failure: the unanswered requests are sent again after a pause."""


class StationDown(StationError):
    """The station cannot be reached: its units stay queued until it is back."""


class DriverUnusable(Exception):
    """The driver cannot work as configured: an unknown name or device, or a missing extra."""
