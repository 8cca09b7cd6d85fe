"""A station for the vote: fire rates come from the units' matrices, and shots from a seeded generator."""

import functools
import time
from dataclasses import astuple, dataclass

import numpy as np

from hardware_drivers.counts import Counts, Refusal, Shape
from qc_daemon.judging import judge
from qc_daemon.judging.model import REFERENCE, RETAINED, Batch

GOOD = np.eye(4, dtype=complex)
CONTROL_FAULT = np.kron([[0, 1], [1, 0]], np.eye(2))
WIDTH = Shape(2)


def crz(distance):
    """crz(2·asin ε): its Dmax is ε, and no such fault on two qubits has a smaller D."""
    half = np.arcsin(distance)
    return np.diag([1, 1, np.exp(-1j * half), np.exp(1j * half)])


@functools.cache
def distinct_faults(distance, count=1024):
    """The same gate in random bases, so each has its eigenvalues and lies on the bound too."""
    rng = np.random.default_rng(7)
    bases = np.linalg.qr(rng.normal(size=(count, 4, 4)) + 1j * rng.normal(size=(count, 4, 4)))[0]
    return bases @ crz(distance) @ bases.conj().transpose(0, 2, 1)


def make_lot(rng, size, faulty, shared, distance=0.5):
    """The units' matrices and which of them are faulty."""
    bad = np.zeros(size, bool)
    bad[rng.choice(size, faulty, replace=False)] = True
    units = np.tile(GOOD, (size, 1, 1))
    pool = distinct_faults(distance)
    units[bad] = crz(distance) if shared else pool[rng.choice(len(pool), faulty, replace=False)]
    return units, bad


def ideal_rate(test, overlap):
    """From Tr(U†V)/d."""
    squared = np.maximum(1 - np.abs(overlap) ** 2, 0)
    rate = {"inverse": squared, "controlled": (1 - overlap.real) / 2}.get(test, squared / 2)
    return np.where(rate < 1e-12, 0.0, rate)


class RateStation:
    """`noise` is a rate or a function of the pair. `distort(request, rate)` may replace or refuse a rate."""

    def __init__(
        self, units, test="choi", noise=0.0, reference=None, retained=None, twins=True, distort=None, seed=0
    ):
        self.units = list(units)
        self.test, self.noise, self.twins, self.distort = test, noise, twins, distort
        self.outside = {REFERENCE: reference, RETAINED: retained}
        # Negative slots index the two extra rows at the end.
        everyone = [*self.units, retained, reference]
        self.shapes = [None if unit is None else Shape(len(unit).bit_length() - 1) for unit in everyone]
        self.matrices = np.array(
            [u if s == WIDTH else GOOD for u, s in zip(everyone, self.shapes, strict=True)]
        )
        self.rng = np.random.default_rng(seed)
        self.rounds = []
        self.seconds = 0.0

    def __call__(self, requests):
        started = time.process_time()
        answers = self._answers(requests)
        self.seconds += time.process_time() - started
        return answers

    def _answers(self, requests):
        self.rounds.append(list(requests))
        a, b = np.array([(request.a, request.b) for request in requests]).T
        second = self.matrices[b]
        for index, request in enumerate(requests):
            assert request.shots > 0
            assert self.shapes[request.a] == self.shapes[request.b] is not None
            assert self.twins or request.a != request.b
            assert self.test in ("choi", "controlled") or request.a == REFERENCE
            if request.control:
                second[index] = CONTROL_FAULT @ second[index]
        rates = ideal_rate(self.test, np.einsum("nij,nij->n", self.matrices[a].conj(), second) / 4)
        floors = np.array([*map(self.noise, a, b)]) if callable(self.noise) else self.noise
        rates = np.clip(floors + (1 - 2 * floors) * rates, 0, 1)
        if self.distort:
            return [self._distorted(request, rate) for request, rate in zip(requests, rates, strict=True)]
        shots = [request.shots for request in requests]
        return list(map(Counts, shots, self.rng.binomial(shots, rates).tolist()))

    def _distorted(self, request, rate):
        rate = self.distort(request, rate)
        if isinstance(rate, Refusal):
            return rate
        return Counts(request.shots, int(self.rng.binomial(request.shots, rate)))

    def judge(self, rule, memory=None, responses=None, sites=False):
        *shapes, retained, reference = self.shapes
        batch = Batch(shapes, responses or {}, reference, retained, self.twins, memory or {}, sites=sites)
        return judge(batch, rule, self, int(self.rng.integers(2**32)))

    @property
    def requests(self):
        return [request for requests in self.rounds for request in requests]

    @property
    def shots(self):
        return sum(request.shots for request in self.requests if not request.control)

    @property
    def control_shots(self):
        return sum(request.shots for request in self.requests if request.control)

    @property
    def pairs(self):
        return len({frozenset((request.a, request.b)) for request in self.requests})


def least_shots(noise, risk, distance=0.5):
    """The floor of any vote's cost a unit: half of ln(1/δ)/KL(p₀‖p₁)."""
    faulty = noise + (1 - 2 * noise) * float(ideal_rate("choi", np.trace(crz(distance)) / 4))
    separation = (1 - noise) * np.log((1 - noise) / (1 - faulty)) + (noise and noise * np.log(noise / faulty))
    return np.log(1 / risk) / separation / 2


@dataclass
class Tally:
    units: int = 0
    faulty: int = 0
    escapes: int = 0
    overkills: int = 0
    held: int = 0
    shots: int = 0
    control_shots: int = 0
    pairs: int = 0
    rounds: int = 0

    @property
    def good(self):
        return self.units - self.faulty

    def __add__(self, other):
        return Tally(*(mine + theirs for mine, theirs in zip(astuple(self), astuple(other), strict=True)))


def run_line(rule, size, fraction, batches, shared=False, seed=0, **options):
    """Batches one after another, in which that fraction of all units is faulty, spread evenly."""
    rng, total, memory = np.random.default_rng(seed), Tally(), {}
    for batch in range(1, batches + 1):
        faulty = round(fraction * size * batch) - total.faulty
        units, bad = make_lot(rng, size, faulty, shared, rule.distance)
        station = RateStation(units, rule.test, seed=rng.integers(2**32), **options)
        judgement = station.judge(rule, memory)
        memory = judgement.noise_memory
        outcomes = np.array([verdict.outcome for verdict in judgement.verdicts])
        wrong = bad & (outcomes == "pass"), ~bad & (outcomes == "fail"), outcomes == "hold"
        costs = station.shots, station.control_shots, station.pairs, len(station.rounds)
        total += Tally(size, faulty, *(int(units.sum()) for units in wrong), *costs)
    return total


def outcomes(judgement):
    """`pass`, `fail` or the cause of the hold, for each unit."""
    return [verdict.cause or verdict.outcome for verdict in judgement.verdicts]
