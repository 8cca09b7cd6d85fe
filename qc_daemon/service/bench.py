"""The one way from the vote to a station. It retries, checks every answer and keeps the accounts."""

import time
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import TypeVar

from hardware_drivers.counts import Counts, Refusal, Request
from hardware_drivers.errors import StationError, TransientError
from hardware_drivers.station import Loaded, Station
from qc_daemon.config.stations import StationConfig
from qc_daemon.service.job import Fault, FaultKind
from qc_daemon.service.pulse import Pulse

T = TypeVar("T")


class BadAnswer(TransientError):
    def __init__(self, kind: FaultKind, message: str, shots_spent: int = 0) -> None:
        super().__init__(message, shots_spent=shots_spent)
        self.kind = kind


def kind_of(error: Exception) -> FaultKind:
    if isinstance(error, BadAnswer):
        return error.kind
    return "transient" if isinstance(error, TransientError) else "error"


def describe(error: Exception) -> str:
    return str(error) if isinstance(error, StationError) else f"{type(error).__name__}: {error}"


class StationBench:
    def __init__(self, station: Station, settings: StationConfig, pulse: Pulse) -> None:
        self._station, self._settings, self._pulse = station, settings, pulse
        self._answered = 0
        self.loaded: dict[int, Loaded] = {}
        self.faults: list[Fault] = []
        self.tallies: dict[tuple[int, int, bool], Counts] = {}

    def call(self, action: Callable[[], T], unit: int = -1) -> T:
        """Call into the driver under its time-out, again after each passing error."""
        failures = 0
        while True:
            answered = self._answered
            try:
                with self._pulse.in_driver(unit):
                    return action()
            except StationError as error:
                # Only failures in a row count: a station that answers some requests each time gets there.
                failures = 1 if self._answered > answered and kind_of(error) != "malformed" else failures + 1
                self._pulse.spend(int(error.shots_spent) if 0 <= error.shots_spent < 2**53 else 0)
                if not isinstance(error, TransientError) or failures > self._settings.retries:
                    raise
                self.faults.append(Fault(kind_of(error), str(error)))
                time.sleep(self._settings.pause_before(failures))

    def run(self, requests: Sequence[Request[int]]) -> list[Counts | Refusal]:
        """Answer every request in full. Counts that arrived before an error are kept."""
        answers: list[Counts | Refusal] = [Counts(0, 0)] * len(requests)
        self.call(lambda: self._ask_for_the_rest(requests, answers))
        return answers

    def _ask_for_the_rest(self, requests: Sequence[Request[int]], answers: list[Counts | Refusal]) -> None:
        missing = _missing(requests, answers)
        if not missing:
            return
        mounted = [
            Request(self.loaded[requests[i].a], self.loaded[requests[i].b], shots, requests[i].control)
            for i, shots in missing.items()
        ]
        replies = iter(self._station.run(mounted))
        for (index, asked), reply in zip(missing.items(), replies, strict=False):
            if isinstance(reply, Refusal):
                answers[index] = reply
                self._pulse.beat()
                continue
            request, so_far = requests[index], answers[index]
            assert isinstance(so_far, Counts)
            counts = _checked(reply, asked)
            self._pulse.spend(counts.shots, control=request.control, discarded=counts.discarded)
            self._answered += counts.shots
            answers[index] = _added(so_far, counts)
            pair = (min(request.a, request.b), max(request.a, request.b), request.control)
            self.tallies[pair] = _added(self.tallies.get(pair, Counts(0, 0)), counts)
        if next(replies, None) is not None:
            # No answer of this round can be trusted to belong to its request.
            raise StationError("the station gave more answers than there were requests")
        if short := sum(_missing(requests, answers).values()):
            raise BadAnswer("short", f"the station's counts were {short} shots short")


def _missing(requests: Sequence[Request[int]], answers: Sequence[Counts | Refusal]) -> dict[int, int]:
    return {
        index: request.shots - answer.shots
        for index, (request, answer) in enumerate(zip(requests, answers, strict=True))
        if isinstance(answer, Counts) and answer.shots < request.shots
    }


def _checked(reply: object, asked: int) -> Counts:
    if isinstance(reply, Counts):
        numbers = reply.shots, reply.fires, reply.discarded
        if all(type(number) is int or isinstance(number, Integral) for number in numbers):
            shots, fires, discarded = map(int, numbers)
            if 0 <= fires <= shots <= asked and 0 <= discarded < 2**53:
                return Counts(shots, fires, str(reply.method)[:100], discarded)
    raise BadAnswer("malformed", f"malformed counts for a request of {asked} shots: {reply!r:.200}", asked)


def _added(first: Counts, second: Counts) -> Counts:
    return Counts(first.shots + second.shots, first.fires + second.fires, second.method or first.method)
