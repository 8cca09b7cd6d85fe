"""The one way to a station. It retries, checks every answer and keeps the accounts."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from numbers import Integral
from typing import TYPE_CHECKING, TypeVar

from hardware_drivers.account import Account
from hardware_drivers.counts import (
    Counts,
    PhotonProbes,
    Probes,
    Refusal,
    Request,
    Response,
    Shape,
    readdressed,
)
from hardware_drivers.errors import InvalidUnit, StationError, TransientError, UnitUnavailable
from hardware_drivers.station import Setup, Station
from hardware_drivers.tariff import Tariff
from hardware_drivers.units import Loaded, Unit
from qc_daemon.config.schema import StationConfig
from qc_daemon.errors import UsageError
from qc_daemon.judging.incidents import Incident, IncidentKind, describe
from qc_daemon.judging.model import REFERENCE, RETAINED
from qc_daemon.station.meter import Cost, Meter

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from hardware_drivers.protocols.clifford.paulis import Bits

T = TypeVar("T")
_LONGEST_PHRASE = 500
_MOST_SHOTS = 2**53  # beyond this a count is not exact as a float, and cannot be true
_NOTHING = Counts(0, 0)


class BadAnswer(TransientError):
    """Counts that cannot answer their request. They are asked for again."""

    def __init__(self, kind: IncidentKind, message: str, shots_spent: int = 0) -> None:
        super().__init__(message, shots_spent=shots_spent)
        self.kind = kind


def kind_of(error: Exception) -> IncidentKind:
    """The label under which an error of a station is counted."""
    if isinstance(error, BadAnswer):
        return error.kind
    return "transient" if isinstance(error, TransientError) else "error"


class Session(AbstractContextManager["Session"]):
    """One batch's use of a station. Leaving its `with` block calls the driver's `end`, whatever happened.

    Units are loaded into numbered slots, by which requests then name them.
    """

    def __init__(self, station: Station, settings: StationConfig, meter: Meter) -> None:
        self.capabilities = station.capabilities()
        self.meter = meter
        self.loaded: dict[int, Loaded] = {}
        self.incidents: list[Incident] = []
        """Those that did not end the batch."""
        self.tallies: dict[tuple[int, int, bool], Counts] = {}
        self._station, self._settings = station, settings
        self._answered = 0
        self.account = station.job_account = Account(
            retries=settings.retries,
            pause_before=settings.pause_before,
            report_trouble=lambda message: self.incidents.append(Incident("transient", message)),
            listeners=[lambda job: meter.spend(Cost.of_job(job))],
            sign_of_life=meter.beat,
        )

    def __exit__(self, *_: object) -> None:
        self.meter.ending = True
        try:
            self._call(self._station.end)
        except Exception as error:
            self.incidents.append(Incident("error", describe(error)))
        self.meter.spend(self.meter.cost.short_of(self.account.shots_bought))

    def begin(self, setup: Setup) -> None:
        self._call(partial(self._station.begin, setup))

    def load(self, slot: int, unit: Unit) -> Loaded:
        self.loaded[slot] = _usable(self._call(partial(self._station.load, unit), slot))
        return self.loaded[slot]

    def align(self) -> None:
        """Tell the driver that no more units follow."""
        trusted = self.loaded.get(REFERENCE) or self.loaded.get(RETAINED)
        aligned = self._call(partial(self._station.fit_units, list(self.loaded.values()), trusted))
        self.loaded = dict(zip(self.loaded, map(_usable, aligned), strict=True))

    def worst_responses(self) -> dict[Shape, Response]:
        """For each shape, the limits that hold for all its loaded units."""
        worst: dict[Shape, Response] = {}
        for unit in self.loaded.values():
            new, old = unit.response, worst.get(unit.shape, unit.response)
            # Plain floats, since these go into the ledger as JSON.
            worst[unit.shape] = Response(
                float(min(new.low, old.low)),
                float(max(new.high, old.high)),
                float(max(new.risk, old.risk)),
                float(min(new.control, old.control)),
            )
        return worst

    def tariffs(self) -> dict[Shape, Tariff]:
        """For each shape of the loaded units, how the station bills a request."""
        shapes = {unit.shape for unit in self.loaded.values()}
        return {shape: self._station.job_tariff(self._station.setup, shape.width) for shape in shapes}

    def probe(self, unit: Loaded, probes: Probes) -> "Bits":
        return self._on_one_unit(partial(self._station.probe, unit, probes), len(probes))

    def sample(self, unit: Loaded, probes: Probes) -> "Bits":
        return self._on_one_unit(partial(self._station.sample, unit, probes), len(probes))

    def count_photons(self, unit: Loaded, reference: Loaded, probes: PhotonProbes) -> "NDArray[np.int64]":
        action = partial(self._station.count_photons, unit, reference, probes)
        return self._on_one_unit(action, int(probes.shots.sum()))

    def _on_one_unit(self, action: Callable[[], T], shots: int) -> T:
        results = self._call(action)
        self.meter.spend(Cost(shots, requests=1, uses=shots))
        return results

    def list_sites(self) -> Sequence[tuple[int, ...]]:
        """The wires of each site on which the product's design can run."""
        return self._call(self._station.list_sites)

    def telling_input(self, good: Unit, failed: Unit) -> str | None:
        """The driver's words for an input that tells two described units apart, if it finds one."""
        phrase = self._call(partial(self._station.telling_input, good, failed))
        return phrase[:_LONGEST_PHRASE] if isinstance(phrase, str) else None

    def agree_in_outcomes(self, good: Unit, failed: Unit) -> bool:
        """Whether the driver can show that two described units give the same outcomes."""
        return bool(self._call(partial(self._station.agree_in_outcomes, good, failed)))

    def measure(self, *requests: Request[int]) -> list[Counts]:
        """`run`, for a caller that cannot go on if a pair is refused."""
        answers = self.run(requests)
        for answer in answers:
            if isinstance(answer, Refusal):
                raise StationError(answer.reason)
        return [answer for answer in answers if isinstance(answer, Counts)]

    def _call(self, action: Callable[[], T], unit: int = -1) -> T:
        """Call into the driver under its time-out, again after each passing error."""
        failures = 0
        while True:
            answered = self._answered
            try:
                with self.meter.in_driver(unit):
                    return action()
            except StationError as error:
                # Only failures in a row count: a station that answers some requests each time gets there.
                failures = 1 if self._answered > answered and kind_of(error) != "malformed" else failures + 1
                self.meter.spend(Cost(int(error.shots_spent) if 0 <= error.shots_spent < _MOST_SHOTS else 0))
                if not isinstance(error, TransientError) or failures > self._settings.retries:
                    raise
                self.incidents.append(Incident(kind_of(error), str(error)))
                time.sleep(self._settings.pause_before(failures))

    def run(self, requests: Sequence[Request[int]]) -> list[Counts | Refusal]:
        """Answer every request in full. Counts that arrived before an error are kept."""
        answers: list[Counts | Refusal] = [_NOTHING] * len(requests)
        self._call(lambda: self._ask_for_the_rest(requests, answers))
        return answers

    def _cost_of(self, counts: Counts, control: bool, is_paid: bool) -> Cost:
        """`is_paid`: another site's request has paid for the circuit that this one shares."""
        shots, requests = (0, 0) if is_paid else (counts.shots, 1)
        if control:
            return Cost(0, shots, counts.discarded, requests)
        uses = counts.uses or counts.shots * self._station.setup.kind.uses_a_shot
        return Cost(shots, 0, counts.discarded, requests, uses)

    def _ask_for_the_rest(self, requests: Sequence[Request[int]], answers: list[Counts | Refusal]) -> None:
        missing = _missing(requests, answers)
        if not missing:
            return
        rest = [
            readdressed(requests[i], self.loaded[requests[i].a], self.loaded[requests[i].b], shots)
            for i, shots in missing.items()
        ]
        replies, paid = iter(self._station.run(rest)), None
        for (index, asked), reply in zip(missing.items(), replies, strict=False):
            if isinstance(reply, Refusal):
                answers[index] = reply
                self.meter.beat()
                continue
            request, so_far = requests[index], answers[index]
            assert isinstance(so_far, Counts)
            counts = _checked(reply, asked)
            if request.target is not None:
                counts = _with_outcomes(counts, reply, request.target, self.loaded[request.b].shape)
            self.meter.spend(
                self._cost_of(counts, request.control, paid is not None and request.circuit == paid)
            )
            paid = request.circuit
            self._answered += counts.shots
            answers[index] = _added(so_far, counts)
            pair = (min(request.a, request.b), max(request.a, request.b), request.control)
            self.tallies[pair] = _added(self.tallies.get(pair, _NOTHING), counts)
        if next(replies, None) is not None:
            # No answer of this round can be trusted to belong to its request.
            raise StationError("the station gave more answers than there were requests")
        if short := sum(_missing(requests, answers).values()):
            raise BadAnswer("short", f"the station's counts were {short} shots short")


@contextmanager
def session_in_this_process(settings: StationConfig) -> Iterator[Session]:
    """For a command that measures outside any batch. A driver's own bug comes out as a `StationError`."""
    with closing(Meter.create()) as meter, Session(settings.build(), settings, meter) as session:
        try:
            yield session
        except (InvalidUnit, UnitUnavailable, StationError, UsageError):
            raise
        except Exception as error:
            raise StationError(describe(error)) from error


def _usable(loaded: object) -> Loaded:
    if not (isinstance(loaded, Loaded) and isinstance(loaded.shape, Shape)):
        raise TypeError(f"the driver's load gave {loaded!r:.100}")
    response = loaded.response
    if not all(0 <= x < math.inf for x in (response.low, response.high, response.risk, response.control)):
        raise ValueError(f"the driver's load gave {response}")
    return loaded


def _missing(requests: Sequence[Request[int]], answers: Sequence[Counts | Refusal]) -> dict[int, int]:
    return {
        index: request.shots - answer.shots
        for index, (request, answer) in enumerate(zip(requests, answers, strict=True))
        if isinstance(answer, Counts) and answer.shots < request.shots
    }


def _checked(reply: object, asked: int) -> Counts:
    if isinstance(reply, Counts):
        numbers = reply.shots, reply.fires, reply.discarded, reply.uses
        if all(type(number) is int or isinstance(number, Integral) for number in numbers):
            shots, fires, discarded, uses = map(int, numbers)
            if 0 <= fires <= shots <= asked and all(0 <= n < _MOST_SHOTS for n in (discarded, uses)):
                return Counts(shots, fires, str(reply.method)[:100], discarded, uses)
    raise BadAnswer("malformed", f"malformed counts for a request of {asked} shots: {reply!r:.200}", asked)


def _with_outcomes(counts: Counts, reply: Counts, target: int, shape: Shape) -> Counts:
    outcomes = tuple(reply.outcomes) if isinstance(reply.outcomes, Iterable) else ()
    if len(outcomes) == 2**shape.width and all(isinstance(n, Integral) and int(n) >= 0 for n in outcomes):
        outcomes = tuple(map(int, outcomes))
        if sum(outcomes) == counts.shots == outcomes[target] + counts.fires:
            return replace(counts, outcomes=outcomes)
    raise BadAnswer("malformed", f"outcomes that do not fit their counts: {reply!r:.200}", counts.shots)


def _added(first: Counts, second: Counts) -> Counts:
    outcomes = tuple(map(sum, zip_longest(first.outcomes, second.outcomes, fillvalue=0)))
    shots, fires = first.shots + second.shots, first.fires + second.fires
    return Counts(shots, fires, second.method or first.method, outcomes=outcomes)
