"""A station between `begin` and `end`: it turns requests into jobs, and their shots into counts."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.counts import Counts, Probes, Refusal, Request
from hardware_drivers.errors import StationError
from hardware_drivers.pennylane.jobs.packing import JobRunner, Piece
from hardware_drivers.pennylane.runners.terms import DeviceTerms
from hardware_drivers.protocols.clifford.probes import probe_programs
from hardware_drivers.protocols.program import Experiment
from hardware_drivers.station import Setup
from hardware_drivers.units import Loaded

if TYPE_CHECKING:
    from hardware_drivers.pennylane.backends.backend import Backend


class Work(NamedTuple):
    """What is run for one request."""

    method: str
    experiments: Iterable[Experiment]
    uses: int = 0


class OpenBatch:
    """One batch's way to the device."""

    def __init__(self, setup: Setup, backend: "Backend", jobs: JobRunner, rng: np.random.Generator) -> None:
        self.backend, self.jobs, self.rng = backend, jobs, rng
        self.terms = DeviceTerms(setup, backend.options, backend.profile, jobs.limits, backend.max_wires())

    def answer(
        self, requests: Sequence[Request[Loaded]], work_for: Callable[[Request[Loaded]], Work | Refusal]
    ) -> Iterator[Counts | Refusal]:
        """Run a whole round together, and answer each request as soon as its jobs are back."""
        works = [work_for(request) if request.shots else Work("", ()) for request in requests]
        accepted = [
            (r.shots, w.experiments) for r, w in zip(requests, works, strict=True) if isinstance(w, Work)
        ]
        totals = self.count(accepted)
        for request, work in zip(requests, works, strict=True):
            if isinstance(work, Refusal):
                yield work
            else:
                fires, surplus = next(totals)
                yield Counts(request.shots, int(fires), work.method, surplus, work.uses)

    def count(self, round_: Sequence[tuple[int, Iterable[Experiment]]]) -> Iterator[tuple[Any, int]]:
        """For experiments of so many shots in all: the sum of their `fired`, and the surplus shots."""
        shots, surplus, fires = Counter[int](), Counter[int](), defaultdict[int, Any](int)
        jobs = self.jobs.run(
            Piece((index, fired), program)
            for index, (_, experiments) in enumerate(round_)
            for program, fired in experiments
        )
        with self._billing():
            for index, (wanted, _) in enumerate(round_):
                while shots[index] < wanted:
                    for (owner, fired), bits, extra in next(jobs):
                        shots[owner] += len(bits)
                        fires[owner] += fired(bits).sum(axis=0)
                        surplus[owner] += extra
                self.jobs.shots_paid -= shots[index] + surplus[index]
                yield fires[index], surplus[index]

    def probe(self, unit: Loaded, probes: Probes) -> NDArray[np.bool_]:
        """See `Station.probe`."""
        return probes.outcomes(self.sample(unit, probes))

    def sample(self, unit: Loaded, probes: Probes) -> NDArray[np.bool_]:
        """See `Station.sample`."""
        programs = list(probe_programs(unit.handle, probes))
        bits = np.zeros(probes.measure.shape, dtype=bool)
        filled = [0] * len(programs)
        with self._billing():
            for job in self.jobs.run(Piece(index, item[1]) for index, item in enumerate(programs)):
                for index, shots, _ in job:
                    start, filled[index] = filled[index], filled[index] + len(shots)
                    # Counts come sorted by outcome.
                    bits[programs[index][0][start : filled[index]]] = self.rng.permutation(shots)
        return bits

    @contextmanager
    def _billing(self) -> Iterator[None]:
        """Put the shots of unanswered requests on a failure's account."""
        self.jobs.shots_paid = 0
        try:
            yield
        except StationError as error:
            error.shots_spent += self.jobs.shots_paid
            raise
