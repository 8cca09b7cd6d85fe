"""Shots made for the reference, each of which scores every candidate, and the choice of the next ones."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hardware_drivers.kinds import parity_contrast
from hardware_drivers.protocols.clifford.paulis import Bits, Paulis
from qc_daemon.diagnosis.clifford.candidates import NO_FAULT, Candidates, Effects
from qc_daemon.diagnosis.clifford.wires import Indices

Scores = NDArray[np.float32]
"""Logarithms of prior × likelihood, where tossing a coin for each shot has likelihood 1."""

PARTICLES = 256
_DOUBTERS = 32
"""Draws from the prior that join the particles, so that a wrong favourite is put to the test."""
_POOL_BYTES = 1 << 24
_ROUNDS_A_POOL = 8


class Lead(NamedTuple):
    """One fault from each list. The survey's shots cannot tell the members of a list apart."""

    first: Indices
    second: Indices
    likelihood: float
    score: float


class Belief(NamedTuple):
    """What the survey's shots say so far."""

    first: Indices
    second: Indices
    """With `first`, draws from the posterior. `NO_FAULT` stands in for a second fault."""
    leads: Callable[[], list[Lead]]
    """The best explanations, best first."""
    total: float
    """The score of all explanations together."""


class Survey:
    """The shots made for the reference so far, and every candidate's score on them."""

    def __init__(self, candidates: Candidates, noise_floor: float, rng: np.random.Generator) -> None:
        self.candidates = candidates
        self.rng = rng
        # Never 1, so that one stray fire does not strike out the truth for good.
        self.contrast = parity_contrast(max(noise_floor, 0.002))
        self.frames: Paulis = np.zeros((len(candidates.wires), 0), dtype=np.uint8)
        self.signs: Effects = np.zeros(0, dtype=np.int8)
        """−1 for each shot that fired, and 1 for the others."""
        self.alone: Scores = candidates.log_prior.copy()
        """Each candidate as the only fault."""
        self.shared: Scores = candidates.log_prior.copy()
        """Each candidate as one of two, with the other drawn from the prior anew for each shot."""
        self._typical = draw(candidates.log_prior, 2048, rng)
        self._rounds = 0
        self.pool = self._draw_pool()

    def record(self, frames: Paulis, fires: Bits) -> None:
        """Score every candidate on more shots."""
        signs = np.where(fires, -1, 1).astype(np.int8)
        others = self.candidates.effects(self._typical, frames).mean(axis=0)
        for entries, sign, other in zip(
            self.candidates.entries(frames, slice(None)), signs, others, strict=True
        ):
            agreement = self.candidates.table * (sign * self.contrast)
            self.alone += np.log1p(agreement).astype(np.float32).take(entries)
            self.shared += np.log1p(agreement * other).astype(np.float32).take(entries)
        self.frames, self.signs = np.hstack([self.frames, frames]), np.concatenate([self.signs, signs])

    def mere_noise(self) -> float:
        """The score of a unit that fires at some fixed rate whatever the probe, by Jeffreys' prior."""
        shots, fires = len(self.signs), int((self.signs < 0).sum())
        chance = math.lgamma(fires + 0.5) + math.lgamma(shots - fires + 0.5) - math.lgamma(shots + 1)
        return chance - math.log(math.pi) + shots * math.log(2)

    def one_fault(self) -> Belief:
        """The belief if the unit has at most one fault."""
        likely = likely_ones(self.alone)
        scores = self.alone[likely]

        def lead(group: Indices) -> Lead:
            likelihood = float(self.alone[group[0]] - self.candidates.log_prior[group[0]])
            return Lead(group, np.array([NO_FAULT]), likelihood, log_total(self.alone[group]))

        @cache
        def leads() -> list[Lead]:
            groups, _ = self.group(likely[top(scores, 1024)])
            return sorted(map(lead, groups), key=lambda lead: -lead.score)

        particles = likely[draw(scores, PARTICLES, self.rng)]
        return Belief(particles, np.full_like(particles, NO_FAULT), leads, log_total(scores))

    def group(self, chosen: Indices) -> tuple[list[Indices], Effects]:
        """The candidates that have predicted alike on every shot, in order of first member, and how."""
        effects = self.candidates.effects(chosen, self.frames)
        members: dict[bytes, list[int]] = {}
        for row, predicted in enumerate(effects):
            members.setdefault(predicted.tobytes(), []).append(row)
        return [chosen[rows] for rows in members.values()], effects[[rows[0] for rows in members.values()]]

    def plan(self, belief: Belief, shots: int) -> tuple[Paulis, float]:
        """The most telling probes of the pool, and the largest share of the belief that none can split."""
        self._rounds += 1
        if self._rounds % _ROUNDS_A_POOL == 0:
            self.pool = self._draw_pool()
        effects = self.candidates.effects(belief.first, self.pool) * self.candidates.effects(
            belief.second, self.pool
        )
        _, alike = np.unique([hash(row.tobytes()) for row in effects], return_counts=True)
        doubters = self.candidates.effects(self.rng.choice(self._typical, _DOUBTERS), self.pool)
        if belief.second.any():
            # One of the two faults may be right and the other wrong.
            halves = np.concatenate([belief.first[:_DOUBTERS], belief.second[:_DOUBTERS]])
            doubters = np.tile(doubters, (2, 1)) * self.candidates.effects(halves, self.pool)
        predicted = np.vstack([effects, doubters]).astype(np.float32)
        # Each shot weighs the particles differently, so that a round does not ask one question twice.
        weights = self.rng.dirichlet(np.full(len(predicted), 0.2), shots).astype(np.float32)
        certain = weights @ np.abs(predicted)
        information = _entropy(self.contrast * (weights @ predicted))
        information -= certain * _entropy(np.float32(self.contrast)) + (1 - certain) * np.log(2)
        chosen: list[int] = []
        for row in information:
            row[chosen] = -1
            chosen.append(int(row.argmax()))
        return self.pool[:, chosen], alike.max() / len(effects)

    def _draw_pool(self) -> Paulis:
        wires = self.candidates.wires
        size = min(_POOL_BYTES // len(wires), 8 * len(wires), 2048)
        return wires.draw_frames(max(size, 256), self.rng)


def likely_ones(scores: Scores) -> Indices:
    """All but those that are too far behind to count, even a million together."""
    return np.flatnonzero(scores > scores.max() - 20)


def top(scores: Scores, count: int) -> Indices:
    """The indices of the highest scores, best first."""
    bar = np.partition(scores, -count)[-count] if count < len(scores) else -np.inf
    best = np.flatnonzero(scores >= bar)
    return best[np.argsort(-scores[best], kind="stable")[:count]]


def draw(scores: Scores, count: int, rng: np.random.Generator) -> Indices:
    """Indices drawn with the chances that the scores stand for."""
    edges = np.exp(scores - scores.max()).astype(np.float64).cumsum()
    drawn: Indices = edges.searchsorted(rng.random(count) * edges[-1])
    return drawn


def log_total(scores: Scores) -> float:
    """The score of all of these together."""
    best = scores.max()
    return float(best + np.log(np.exp(np.maximum(scores - best, -60)).sum()))


def _entropy(mean: Scores | np.float32) -> Scores:
    """That of a ±1 outcome with this mean."""
    p = (1 + mean) / 2
    return np.asarray(-p * np.log(p) - (1 - p) * np.log1p(-p), dtype=np.float32)
