"""Tests the noise floor directly wherever a vote's own counts cast doubt on it."""

from collections.abc import Collection
from dataclasses import dataclass

from qc_daemon.judging import health
from qc_daemon.judging.binomial import divergence
from qc_daemon.judging.bounds import Rates
from qc_daemon.judging.holds import Held
from qc_daemon.judging.memory import Memory
from qc_daemon.judging.model import HoldCause, Interval
from qc_daemon.judging.pairs import Pairing
from qc_daemon.judging.poll import Findings, Poll
from qc_daemon.judging.rounds import Rounds, Task, Trial, sample

# With no pair to show that the station can be quiet, this many units in a row may fail on the policy's word.
_MOST_UNWITNESSED = 2
_SUSPICIOUS = 4.0  # nats


class FloorOverstated(Exception):
    """The station is quieter than the vote assumed, so faults may have passed for noise."""


@dataclass(frozen=True, slots=True)
class Audit:
    poll: Poll
    noise: Interval
    pairing: Pairing
    memory: Memory
    rounds: Rounds

    def run(self, findings: Findings) -> Task[None]:
        """Raise `Held` if the station is noisier than its floor, and `FloorOverstated` if it is quieter."""
        if findings.passed:
            yield from self._after_passes(findings)
            self.memory.unwitnessed = 0
        elif self.pairing.twins and (findings.failed or not findings.standard):
            twins = self.pairing.likely_equal()
            yield from health.require_quiet(twins, self._slightly_louder, self.noise.high, self.rounds)
        elif findings.failed:
            yield from self._without_a_witness(findings)

    @property
    def _slightly_louder(self) -> Rates:
        return Rates(self.poll.sure.good, self.poll.sure.good + self.poll.likely.gap / 3)

    def _after_passes(self, findings: Findings) -> Task[None]:
        good = [*findings.standard, *findings.passed]
        witnesses, gap = self.pairing.likely_equal(good), self.poll.likely.gap
        shots, fires = self._counts(set(good), set(good))

        def beyond(bound: float, by: float) -> bool:
            rate = fires / max(shots, 1)
            return (rate - bound) / by > 1 and shots * divergence(rate, bound) > _SUSPICIOUS

        if beyond(self.noise.low, -gap / 10) and (
            yield from health.is_quieter(witnesses, self.noise.low, gap / 3)
        ):
            raise FloorOverstated
        failed = findings.failed
        failed_shots, failed_fires = self._counts(set(good), set(failed))
        faint = failed_fires < (self.poll.likely.good + 0.75 * gap) * failed_shots
        if beyond(self.poll.sure.good, gap / 10) or faint or len(failed) > len(findings.passed):
            yield from health.require_quiet(witnesses, self._slightly_louder, self.noise.high, self.rounds)

    def _without_a_witness(self, findings: Findings) -> Task[None]:
        """Every unit differs from the trusted one, and none can be paired with itself."""
        pairs = self.pairing.likely_equal(count=8)
        among_units = [Trial(pair) for pair in pairs if self.pairing.trusted not in pair]
        if (yield from health.shows_quiet(among_units, self._slightly_louder, self.rounds)):
            self.memory.unwitnessed = 0
            return
        if self.rounds.always_fired:
            yield from sample(Trial(*findings.trials[findings.failed[0]].pairs), health.LEAST_AUDIT)
        self.memory.unwitnessed += len(findings.failed)
        if self.rounds.always_fired or self.memory.unwitnessed > _MOST_UNWITNESSED:
            raise Held(
                HoldCause.NOISE,
                "No pair was quiet, so either every unit is faulty or the station is noisier than its floor. "
                "Retest with a unit that is known to be good.",
            )

    def _counts(self, some: Collection[int], others: Collection[int]) -> tuple[int, int]:
        between = [
            total
            for (a, b), total in self.rounds.totals.items()
            if a != b and ((a in some and b in others) or (b in some and a in others))
        ]
        return sum(shots for shots, _ in between), sum(fires for _, fires in between)
