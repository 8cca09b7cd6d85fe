"""How far `check` has come, on standard error."""

import sys
import time
from collections.abc import Callable

QUIET_SECONDS = 3.0
"""A run that ends within this says nothing."""

_TERMINAL_SECONDS = 0.5
_LOG_SECONDS = 10.0
_CLEAR_LINE = "\r\x1b[K"


class ProgressLine:
    """A terminal gets one line that is rewritten and then erased. A log gets a new line now and then."""

    def __init__(self, units: int, clock: Callable[[], float] = time.monotonic) -> None:
        self._units, self._clock, self._start = units, clock, clock()
        self._due, self._on_terminal, self._shown = QUIET_SECONDS, sys.stderr.isatty(), False

    @property
    def seconds(self) -> float:
        """The time since the run began."""
        return self._clock() - self._start

    def show(self, judged: int, shots: int) -> None:
        """Print the figures so far, if it is time to."""
        if (seconds := self.seconds) < self._due:
            return
        self._due = seconds + (_TERMINAL_SECONDS if self._on_terminal else _LOG_SECONDS)
        self._shown = True
        text = f"qc-daemon: {judged:,} of {self._units:,} units judged, {shots:,} shots, {seconds:.0f} s"
        sys.stderr.write(_CLEAR_LINE + text if self._on_terminal else f"{text}\n")
        sys.stderr.flush()

    def close(self) -> None:
        """Leave a terminal's line empty."""
        if self._shown and self._on_terminal:
            sys.stderr.write(_CLEAR_LINE)
            sys.stderr.flush()
