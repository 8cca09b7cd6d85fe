"""Telling the survey's best explanations apart, with shots that are made for one of them.

The survey cannot do this: to a probe made for the reference, an extra S and an extra S† look alike.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import stim

from hardware_drivers.protocols.clifford.paulis import Bits, Paulis, to_strings
from qc_daemon.diagnosis.clifford.candidates import NO_FAULT, Candidates, Edit
from qc_daemon.diagnosis.clifford.survey import Belief, Lead
from qc_daemon.diagnosis.clifford.variants import Edits, Variants, in_order
from qc_daemon.diagnosis.clifford.wires import Indices

_MOST_MEMBERS = 96
_MOST_HYPOTHESES = 400
_HOPELESS = 4.0
"""A lead whose score is this far behind the best hypothesis's stays out."""
_UNLISTED = math.log(0.3)
"""The odds of a fault that looks like the hypotheses to the survey and is none of them."""


@dataclass
class Hypothesis:
    """One unitary, by its most likely description."""

    edits: Edits
    fingerprint: bytes
    plainest: float
    score: float = -math.inf
    share: float = 0.0


class _Alike(NamedTuple):
    """Candidates that are one unitary."""

    likeliest: Edits
    earliest: Edits
    latest: Edits
    log_prior: float


class Ranking:
    """The standing of each unitary that the survey's leads stand for."""

    def __init__(
        self, candidates: Candidates, variants: Variants, contrast: float, check_time: Callable[[], None]
    ) -> None:
        self._candidates = candidates
        self._variants = variants
        self._gain, self._loss = math.log1p(contrast), math.log1p(-contrast)
        self._check_time = check_time
        self._shots: list[tuple[stim.PauliString, stim.PauliString, stim.PauliString]] = []
        self._tallies: dict[bytes, tuple[int, float]] = {}
        self._explained: dict[tuple[bytes, bytes], list[tuple[Edits, float]]] = {}

    def record(self, inverse: stim.Tableau, measured: Paulis, fires: Bits) -> None:
        """Keep shots that were made for the Clifford with this inverse tableau."""
        for pauli, fired in zip(to_strings(measured), fires, strict=True):
            agreed = inverse(pauli) * (-1 if fired else 1)
            self._shots.append((pauli, agreed, -agreed))

    def strike_out(self, hypothesis: Hypothesis) -> None:
        """Drop one that failed its verification."""
        self._tallies[hypothesis.fingerprint] = (len(self._shots), -math.inf)

    def standings(self, belief: Belief) -> list[Hypothesis]:
        """The hypotheses, best first, each with its share of the posterior."""
        hypotheses: dict[bytes, Hypothesis] = {}
        best, entered = -math.inf, 0.0
        for lead in belief.leads():
            if (
                lead.score < max(best, belief.total - _HOPELESS) - _HOPELESS
                or len(hypotheses) > _MOST_HYPOTHESES
            ):
                break
            key = lead.first.tobytes(), lead.second.tobytes()
            if key not in self._explained:
                self._explained[key] = list(self._explanations(lead))
            for edits, log_prior in self._explained[key]:
                fingerprint = self._variants.fingerprint(edits)
                hypothesis = hypotheses.setdefault(fingerprint, Hypothesis(edits, fingerprint, log_prior))
                if (-len(edits), log_prior) > (-len(hypothesis.edits), hypothesis.plainest):
                    hypothesis.edits, hypothesis.plainest = edits, log_prior
                surveyed = log_prior + lead.likelihood
                hypothesis.score = float(
                    np.logaddexp(hypothesis.score, surveyed + self._likelihood(hypothesis))
                )
                best, entered = max(best, hypothesis.score), entered + math.exp(surveyed - belief.total)
        # All that stayed out is taken to answer the ranking's shots at random.
        outside = belief.total + float(np.logaddexp(math.log(max(1 - entered, 1e-9)), _UNLISTED))
        total = np.logaddexp.reduce([outside, *(hypothesis.score for hypothesis in hypotheses.values())])
        for hypothesis in hypotheses.values():
            hypothesis.share = math.exp(hypothesis.score - total)
        return sorted(hypotheses.values(), key=lambda hypothesis: -hypothesis.share)

    def _likelihood(self, hypothesis: Hypothesis) -> float:
        seen, score = self._tallies.get(hypothesis.fingerprint, (0, 0.0))
        for pauli, agreed, opposed in self._shots[seen:]:
            predicted = self._variants.inverse(hypothesis.edits)(pauli)
            score += self._gain if predicted == agreed else self._loss if predicted == opposed else 0.0
        self._tallies[hypothesis.fingerprint] = (len(self._shots), score)
        return score

    def _explanations(self, lead: Lead) -> Iterator[tuple[Edits, float]]:
        pairs = sorted(product(self._merge(lead.first), self._merge(lead.second)), key=_unlikeliness)
        for one, other in pairs[:_MOST_HYPOTHESES]:
            self._check_time()
            # Two faults need not commute, and each may sit anywhere among its equivalents.
            orders = [one.likeliest + other.likeliest]
            if one.likeliest and other.likeliest:
                orders += [one.earliest + other.latest, other.earliest + one.latest]
            distinct: dict[bytes, Edits] = {}
            for edits in map(in_order, orders):
                if edits is not None:
                    distinct.setdefault(self._variants.fingerprint(edits), edits)
            for edits in distinct.values():
                yield edits, one.log_prior + other.log_prior - math.log(len(distinct))

    def _merge(self, members: Indices) -> list[_Alike]:
        log_prior = self._candidates.log_prior
        merged = [_Alike((), (), (), float(log_prior[NO_FAULT]))] if NO_FAULT in members else []
        members = members[members != NO_FAULT]
        classes: dict[bytes, list[Edit]] = {}
        for member in members[np.argsort(-log_prior[members], kind="stable")[:_MOST_MEMBERS]]:
            self._check_time()
            edit = self._candidates.edit(int(member))
            classes.setdefault(self._variants.fingerprint((edit,)), []).append(edit)
        for edits in classes.values():
            first, last = min(edits, key=lambda e: e.earliest), max(edits, key=lambda e: e.position)
            total = float(np.logaddexp.reduce(log_prior[[edit.candidate for edit in edits]]))
            merged.append(_Alike((edits[0],), (first._replace(position=first.earliest),), (last,), total))
        return merged


def _unlikeliness(pair: tuple[_Alike, _Alike]) -> float:
    return -pair[0].log_prior - pair[1].log_prior
