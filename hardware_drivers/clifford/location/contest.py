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

from hardware_drivers.clifford.location.candidates import NO_FAULT, Candidates, Edit
from hardware_drivers.clifford.location.survey import Belief, Lead
from hardware_drivers.clifford.location.variants import Edits, Variants, in_order
from hardware_drivers.clifford.location.wires import Indices
from hardware_drivers.clifford.paulis import Bits, Paulis, to_strings

_MOST_MEMBERS = 96
_MOST_ENTRANTS = 400
_HOPELESS = 4.0
"""A lead whose score is this far behind the best entrant's stays out."""
_UNLISTED = math.log(0.3)
"""The odds of a fault that looks like the entrants to the survey and is none of them."""


@dataclass
class Entrant:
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


class Contest:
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

    def strike_out(self, entrant: Entrant) -> None:
        self._tallies[entrant.fingerprint] = (len(self._shots), -math.inf)

    def standings(self, belief: Belief) -> list[Entrant]:
        """The entrants, best first, each with its share of the posterior."""
        entrants: dict[bytes, Entrant] = {}
        best, entered = -math.inf, 0.0
        for lead in belief.leads():
            if lead.score < max(best, belief.total - _HOPELESS) - _HOPELESS or len(entrants) > _MOST_ENTRANTS:
                break
            key = lead.first.tobytes(), lead.second.tobytes()
            if key not in self._explained:
                self._explained[key] = list(self._explanations(lead))
            for edits, log_prior in self._explained[key]:
                fingerprint = self._variants.fingerprint(edits)
                entrant = entrants.setdefault(fingerprint, Entrant(edits, fingerprint, log_prior))
                if (-len(edits), log_prior) > (-len(entrant.edits), entrant.plainest):
                    entrant.edits, entrant.plainest = edits, log_prior
                surveyed = log_prior + lead.likelihood
                entrant.score = float(np.logaddexp(entrant.score, surveyed + self._likelihood(entrant)))
                best, entered = max(best, entrant.score), entered + math.exp(surveyed - belief.total)
        # All that stayed out is taken to answer the contest's shots at random.
        outside = belief.total + float(np.logaddexp(math.log(max(1 - entered, 1e-9)), _UNLISTED))
        total = np.logaddexp.reduce([outside, *(entrant.score for entrant in entrants.values())])
        for entrant in entrants.values():
            entrant.share = math.exp(entrant.score - total)
        return sorted(entrants.values(), key=lambda entrant: -entrant.share)

    def _likelihood(self, entrant: Entrant) -> float:
        seen, score = self._tallies.get(entrant.fingerprint, (0, 0.0))
        for pauli, agreed, opposed in self._shots[seen:]:
            predicted = self._variants.inverse(entrant.edits)(pauli)
            score += self._gain if predicted == agreed else self._loss if predicted == opposed else 0.0
        self._tallies[entrant.fingerprint] = (len(self._shots), score)
        return score

    def _explanations(self, lead: Lead) -> Iterator[tuple[Edits, float]]:
        pairs = sorted(product(self._merge(lead.first), self._merge(lead.second)), key=_unlikeliness)
        for one, other in pairs[:_MOST_ENTRANTS]:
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
