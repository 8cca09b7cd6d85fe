"""The verdicts of units that could not be measured. None of them is `pass` or `fail`."""

from dataclasses import dataclass
from typing import Literal, get_args

from hardware_drivers.errors import InvalidUnit, StationError, UnitUnavailable
from qc_daemon.judging.model import HoldCause, Verdict

IncidentKind = Literal["transient", "short", "malformed", "error", "timeout", "crash", "down"]
INCIDENT_KINDS: tuple[IncidentKind, ...] = get_args(IncidentKind)


@dataclass(frozen=True, slots=True)
class Incident:
    """Something that went wrong at the station."""

    kind: IncidentKind
    message: str
    unit: int | None = None
    """The unit that was being loaded, if one was."""

    def uses_an_attempt(self, *, spent_shots: bool) -> bool:
        """Waiting for a station costs nothing, but one that keeps dropping out in mid-batch eats shots."""
        return self.kind in ("crash", "timeout") or (self.kind == "down" and spent_shots)

    def verdict(self, attempt: int, retries: int, *, described: bool) -> Verdict | None:
        """For a unit whose batch this broke off at the given attempt, counted from 1. None tries again."""
        # Reading a text again would take just as long.
        hopeless = self.kind == "timeout" and self.unit is not None and described
        if attempt <= retries and not hopeless:
            return None
        cause = HoldCause.STATION if self.unit is None else HoldCause.UNTESTABLE
        return Verdict("hold", f"{self.message} (attempt {attempt})", cause)


def describe(error: Exception) -> str:
    """An error as a reason. One that the driver did not mean to raise keeps its type."""
    return str(error) if isinstance(error, StationError) else f"{type(error).__name__}: {error}"


def not_loaded(error: Exception) -> Verdict:
    """For a unit whose loading raised this error."""
    if isinstance(error, InvalidUnit):
        return Verdict("invalid", str(error))
    if isinstance(error, UnitUnavailable):
        return Verdict("hold", str(error), HoldCause.UNTESTABLE)
    return Verdict("hold", f"the station failed to load this unit: {describe(error)}", HoldCause.UNTESTABLE)


def station_failed(reason: str) -> Verdict:
    """For the units of a batch that ended before they were judged."""
    return Verdict("hold", reason, HoldCause.STATION)


def another_chip(identity: str) -> Verdict:
    """For a unit at whose location the station read another serial."""
    return Verdict("hold", f"The chip at its location reads {identity!r:.100}.", HoldCause.LOCATION)
