"""A station between `begin` and `end`: it turns requests into jobs, and their shots into counts."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.counts import Counts, Probes, Refusal, Request
from hardware_drivers.errors import StationError
from hardware_drivers.pennylane.experiments import Experiments
from hardware_drivers.pennylane.forms import Forms
from hardware_drivers.pennylane.jobs.packing import JobRunner, Piece
from hardware_drivers.protocols.clifford.probes import answer_request, probe_programs
from hardware_drivers.station import Setup
from hardware_drivers.units import Loaded

if TYPE_CHECKING:
    from hardware_drivers.pennylane.backends.backend import Backend


class OpenBatch:
    """All that the station keeps for one batch."""

    def __init__(self, setup: Setup, backend: "Backend", runner: JobRunner, rng: np.random.Generator) -> None:
        self.backend, self.runner, self._rng = backend, runner, rng
        self.forms = Forms(setup, backend.options, backend.profile, runner.limits, backend.max_wires())
        self.experiments = Experiments(setup, backend, self.forms.method, rng)
        self._surplus = 0
        """Shots bought beyond the probes, since the Clifford test's last answer."""

    def run_pairs(self, requests: Sequence[Request[Loaded]]) -> Iterator[Counts | Refusal]:
        """Run a whole round together, and answer each request as soon as its jobs are back."""
        shots, fires, surplus = Counter[int](), Counter[int](), Counter[int]()
        works = [self.experiments.work_for(request) for request in requests]
        jobs = self.runner.run(
            Piece((index, fired), program)
            for index, work in enumerate(works)
            if not isinstance(work, Refusal)
            for program, fired in work.experiments
        )
        with self._billing():
            for index, (request, work) in enumerate(zip(requests, works, strict=True)):
                if isinstance(work, Refusal):
                    yield work
                    continue
                while shots[index] < request.shots:
                    for (owner, fired), bits, extra in next(jobs):
                        shots[owner] += len(bits)
                        fires[owner] += int(fired(bits).sum())
                        surplus[owner] += extra
                self.runner.shots_paid -= shots[index] + surplus[index]
                yield Counts(shots[index], fires[index], work.method, surplus[index], work.uses)

    def run_clifford(self, request: Request[Loaded]) -> Counts:
        """Answer one request of the Clifford test."""
        self._surplus = 0
        counts = answer_request(request, request.a.handle, self.probe, self._rng)
        return replace(counts, discarded=self._surplus)

    def probe(self, unit: Loaded, probes: Probes) -> NDArray[np.bool_]:
        """See `Station.probe`."""
        return probes.outcomes(self.sample(unit, probes))

    def sample(self, unit: Loaded, probes: Probes) -> NDArray[np.bool_]:
        """See `Station.sample`."""
        programs = list(probe_programs(unit.handle, probes))
        bits = np.zeros(probes.measure.shape, dtype=bool)
        filled = [0] * len(programs)
        with self._billing():
            for job in self.runner.run(Piece(index, item[1]) for index, item in enumerate(programs)):
                for index, shots, surplus in job:
                    start, filled[index] = filled[index], filled[index] + len(shots)
                    # Counts come sorted by outcome.
                    bits[programs[index][0][start : filled[index]]] = self._rng.permutation(shots)
                    self._surplus += surplus
        return bits

    @contextmanager
    def _billing(self) -> Iterator[None]:
        """Put the shots of unanswered requests on a failure's account."""
        self.runner.shots_paid = 0
        try:
            yield
        except StationError as error:
            error.shots_spent += self.runner.shots_paid
            raise
