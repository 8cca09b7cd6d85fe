"""Draws the pairs of a round."""

import math
from collections.abc import Sequence
from itertools import combinations

from qc_daemon.judging.vote import tuning
from qc_daemon.judging.vote.poll import Poll
from qc_daemon.judging.vote.rounds import Ask, Pair, unordered
from qc_daemon.judging.vote.tally import Mask


class Partners:
    """Random partners, each drawn as seldom twice as can be.

    The units stand on a circle in random order. A *cycle* pairs each with the one a fixed number of places
    on, so that every unit gets two partners for one request.
    """

    def __init__(self, poll: Poll) -> None:
        self._poll = poll
        self._strides: dict[int, list[int]] = {}
        self._drawn = 0
        self._circle: list[int] = []

    def draw_from(self, pool: Mask) -> None:
        """Take partners from these units until further notice."""
        members = pool.tolist()
        self._circle = [unit for unit in self._poll.units if members[unit]]

    def cycles(self, count: int, shots: int) -> list[Ask]:
        """Two partners for each unit of the pool, `count` times over. These pairs are the baseline too.

        Where that would be most pairs, all of them share the shots, which leaves nothing to the draw.
        """
        others, refusals = len(self._circle) - 1, self._poll.rounds.refusals
        if others <= max(3 * count, tuning.FEW_OTHERS):
            pairs = [pair for pair in combinations(sorted(self._circle), 2) if pair not in refusals]
            shots = max(math.ceil(2 * count * shots / max(others, 1)), self._poll.rounds.worth_sending(1))
        else:
            pairs = list(dict.fromkeys(pair for _ in range(count) for pair in self._cycle()))
        return [Ask(*pair, shots, baseline=True) for pair in pairs]

    def baseline(self, shots: float, usual: int) -> list[Ask]:
        """Random pairs of the pool that share about `shots`."""
        pairs = self._cycle()
        pairs = self._poll.rng.sample(
            pairs, min(math.ceil(shots / usual / tuning.BASELINE_REQUEST), len(pairs))
        )
        return [Ask(*pair, math.ceil(shots / len(pairs)), baseline=True) for pair in pairs]

    def of(self, unit: int, shots: float, usual: int) -> list[Ask]:
        """Partners for one unit that share about `shots`, those that it has met least first."""
        rounds = self._poll.rounds
        drawn = self._poll.rng.sample(self._circle, min(len(self._circle), tuning.PARTNER_CANDIDATES))
        pairs = [unordered(unit, other) for other in drawn if other != unit]
        pairs = [pair for pair in pairs if pair not in rounds.refusals]
        pairs = sorted(pairs, key=lambda pair: rounds.met.get(pair, 0))[: math.ceil(shots / usual)]
        least = rounds.worth_sending(1)
        return [Ask(*pair, max(math.ceil(shots / len(pairs)), least)) for pair in pairs]

    def twin(self, shots: int) -> Ask:
        """A random unit of the pool against itself."""
        unit = self._poll.rng.choice(self._circle)
        return Ask(unit, unit, shots)

    def _cycle(self) -> Sequence[Pair]:
        circle, rounds = self._circle, self._poll.rounds
        most = max(len(circle) // 2, 1)
        if most not in self._strides:
            self._strides[most] = self._poll.rng.sample(
                range(1, most + 1), min(most, tuning.PARTNER_CANDIDATES)
            )
        stride = self._strides[most][self._drawn % len(self._strides[most])]
        self._drawn += 1
        pairs = list(dict.fromkeys(map(unordered, circle, circle[stride:] + circle[:stride])))
        if not rounds.refusals:
            return pairs
        # Pairs that the station is known to accept take the places of those that it will not.
        members, refused = set(circle), len(rounds.refusals) / (len(rounds.refusals) + len(rounds.met))
        spare = [pair for pair in rounds.met if members.issuperset(pair)]
        spare = self._poll.rng.sample(spare, min(math.ceil(refused * len(pairs)), len(spare)))
        return [pair for pair in dict.fromkeys([*pairs, *spare]) if pair not in rounds.refusals]
