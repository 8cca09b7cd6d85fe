"""The cycle test of one site, from its first circuit to its verdict, in three rounds at most."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, replace
from itertools import islice

import numpy as np

from hardware_drivers.counts import Counts, Request
from hardware_drivers.kinds import scrambled_infidelity
from qc_daemon.display import percent
from qc_daemon.judging.cycle.bets import Bet, Floats, growth, winnings
from qc_daemon.judging.cycle.blocks import CONTROLS, DEEP, CycleTerms
from qc_daemon.judging.cycle.contests import GOOD_READOUT, USUAL_SIGNAL, DecayContest, ReadoutContest
from qc_daemon.judging.cycle.decay import estimate_infidelity, mean_and_error
from qc_daemon.judging.model import HoldCause, Interval, Verdict

_ROUNDS = ((0.0, 1.0), (0.0, 1.1), (3.0, 1.0))
"""For each, the standard errors by which a site may be harder than it looks, and a margin on the blocks that
it would then need. A round is a wait in a vendor's queue, so the last one must nearly always decide."""
_MOST_BLOCKS = 500
"""Of one round."""
_PLAINLY = 3.0
"""Standard errors by which a signal stands out, or a floor exceeds the limit so as to hold a site sooner."""
_SHORTER, _SHORT_CIRCUITS = 6, 8
"""A lost signal tells no infidelity, so such a site is measured again at these fractions of the depth."""


class SiteTest:
    """Asks for circuits until they show that the site is not faulty, or else that it is not good."""

    def __init__(self, unit: int, wires: Sequence[int], terms: CycleTerms, rng: np.random.Generator) -> None:
        self._unit, self._terms, self._rng, rule = unit, terms, rng, terms.rule
        # Any one of these can fail a good site, so they share that risk.
        overkill = rule.overkill / 2 if rule.readout_error else rule.overkill
        self._decay = DecayContest(terms, overkill)
        self._qubits = {
            wire: ReadoutContest(terms, overkill / terms.width) for wire in wires if terms.returns
        }
        self._control, self._controls = Bet(rule.escape), list[float]()
        self._signals: dict[int, Floats] = defaultdict(lambda: np.zeros(0))
        self._rounds = self._shots = 0
        self._asked: list[list[Request[int]]] = []

    def next_round(self) -> list[Request[int]]:
        """None once it has all that it can get."""
        terms, unit, rng = self._terms, self._unit, self._rng
        self._asked = []
        if self._rounds < len(_ROUNDS):
            deep, shallow = self._blocks_lacking(*_ROUNDS[self._rounds])
            self._asked = [
                terms.shallow(unit, rng) + terms.deep(unit, terms.limits.depth, DEEP * (block < deep), rng)
                for block in range(max(deep, shallow))
            ] + [terms.deep(unit, depth, _SHORT_CIRCUITS, rng) for depth in self._shorter_depths()]
        return [request for block in self._asked for request in block]

    def add(self, answers: Sequence[Counts]) -> None:
        """The counts of the last round's requests."""
        remaining = iter(answers)
        for block in self._asked:
            self._add_block(list(zip(block, islice(remaining, len(block)), strict=True)))
        self._rounds += 1
        self._shots += sum(counts.shots for counts in answers)
        for contest in (*self._qubits.values(), *[self._decay] * self._is_readable()):
            contest.settle()

    def verdict(self, unfinished: Verdict | None = None) -> Verdict:
        """With all that was measured. `unfinished` stands if the counts so far decide nothing."""
        if not self._rounds and unfinished:
            return unfinished
        found = (
            estimate_infidelity(self._signals, self._terms.width) if _stands_out(self._signals[0]) else None
        )
        readout = tuple((wire, qubit.error) for wire, qubit in self._qubits.items())
        verdict = self._sorted(found) or self._held(unfinished)
        return replace(verdict, infidelity=found, readout=readout, unreadable=tuple(self._misread()))

    def _add_block(self, block: list[tuple[Request[int], Counts]]) -> None:
        terms, earlier, depth = self._terms, self._signals[0], block[-1][0].depths[0]
        at_zero = [
            (request, counts) for request, counts in block if not (request.depths[0] or request.control)
        ]
        shallow = terms.shallow_signals([counts for _, counts in at_zero])
        deep = terms.signals([counts for request, counts in block if request.depths[0]])
        if depth == terms.limits.depth:
            self._decay.add_block(shallow, deep, float(earlier.mean()) if len(earlier) else USUAL_SIGNAL)
        self._signals[0] = np.append(earlier, shallow)
        self._signals[depth] = np.append(self._signals[depth], deep)
        for bit, qubit in enumerate(self._qubits.values() if at_zero else ()):
            qubit.add_block(sum(_wrong_bits(request, counts, bit) for request, counts in at_zero))
        # The control inverts the signal. A site that cannot fire leaves it positive.
        controls = terms.signals([counts for request, counts in block if request.control])
        self._control.add(winnings(-controls, 1).sum(axis=1))
        self._controls += controls.tolist()

    def _blocks_lacking(self, caution: float, margin: float) -> tuple[int, int]:
        """Those for the decay, and those for which circuits of depth 0 are enough."""
        terms, start, deep = self._terms, self._signals[0], 0.0
        if self._decay.passed is False or self._misread() or self._control_is_silent():
            return 0, 0
        if not self._rounds:
            # For a site that is somewhat better than it needs to be.
            kept = 1 - 2 / 3 * terms.rule.good_infidelity / scrambled_infidelity(terms.width)
            end = USUAL_SIGNAL * kept**terms.limits.depth
            deep = self._decay.blocks_for(USUAL_SIGNAL, end, (1 - terms.lowest) / 2 / math.sqrt(terms.shots))
        elif self._decay.passed is None and self._is_readable(_PLAINLY):
            deep = max(self._decay.blocks_lacking(start, self._signals[terms.limits.depth], caution), 1)
        shallow = max((qubit.blocks_lacking(caution) for qubit in self._qubits.values()), default=0)
        if not self._has_control() and (deep or self._decay.passed):
            signal = -float(np.mean(self._controls)) if self._controls else USUAL_SIGNAL
            fired = growth(winnings([1, -1], 1), (1 + signal) / 2, CONTROLS)
            shallow = self._control.blocks_to_win(fired, caution)
        return math.ceil(min(margin * deep, _MOST_BLOCKS)), math.ceil(min(margin * shallow, _MOST_BLOCKS))

    def _shorter_depths(self) -> list[int]:
        depth, depths = self._terms.limits.depth, []
        if (
            self._signals.keys() == {0, depth}
            and self._is_readable()
            and not _stands_out(self._signals[depth])
        ):
            while (depth := depth // _SHORTER) > 1:
                depths.append(depth)
        return depths

    def _is_readable(self, errors: float = 0.0) -> bool:
        signal, error = mean_and_error(self._signals[0])
        return signal + errors * error >= self._terms.rule.kind.contrast(self._terms.rule.max_noise_floor)

    def _misread(self) -> list[int]:
        return [wire for wire, qubit in self._qubits.items() if qubit.passed is False]

    def _has_control(self) -> bool:
        return self._terms.returns or self._control.progress >= 1

    def _control_is_silent(self) -> bool:
        return bool(self._controls) and sum(self._controls) >= 0

    def _sorted(self, found: Interval | None) -> Verdict | None:
        rule, distance = self._terms.rule, found and Interval(*map(math.sqrt, astuple(found)))
        if rule.readout_error and (misread := self._misread()):
            good = percent(GOOD_READOUT * rule.readout_error)
            reason = " ".join(
                f"The readout error of qubit {wire} is above {good}: {_quoted(self._qubits[wire].error)}."
                for wire in misread
            )
            return Verdict("fail", reason, distance=distance)
        passed = self._decay.passed
        if passed is None or found is None:
            return None
        if passed and not (self._has_control() and all(qubit.passed for qubit in self._qubits.values())):
            return None
        side = f"below {percent(rule.infidelity)}" if passed else f"above {percent(rule.good_infidelity)}"
        reason = (
            f"Process infidelity is {side}: {_quoted(found)} from {self._shots:,} shots, "
            f"at a noise floor of {percent(self._floor())}."
        )
        return Verdict("pass" if passed else "fail", reason, distance=distance)

    def _held(self, unfinished: Verdict | None) -> Verdict:
        rule = self._terms.rule
        if not self._is_readable():
            reason = (
                f"The site's readout is too poor to tell: its noise floor is {percent(self._floor())} "
                f"without the design being run, and max_noise_floor is {percent(rule.max_noise_floor)}."
            )
            if self._qubits:
                wire, qubit = max(self._qubits.items(), key=lambda item: item[1].error.estimate)
                reason += f" Qubit {wire} has a readout error of {percent(qubit.error.estimate)}."
            return Verdict("hold", reason, HoldCause.NOISE)
        if unfinished:
            return unfinished
        if self._control_is_silent() or (self._decay.passed and not self._has_control()):
            reason = (
                f"The positive control fired in {percent((1 - float(np.mean(self._controls))) / 2)} of its "
                f"shots, where this site should fire in {percent(1 - self._floor())}."
            )
            return Verdict("hold", reason, HoldCause.CONTROL)
        subject = "its readout" if self._decay.passed else "the site"
        reason = f"{self._shots:,} shots in {self._rounds} rounds did not tell whether {subject} is good."
        return Verdict("hold", reason, HoldCause.NOISE)

    def _floor(self) -> float:
        return (1 - float(self._signals[0].mean())) / 2


def _stands_out(signals: Floats) -> bool:
    signal, error = mean_and_error(signals)
    return signal > _PLAINLY * error


def _wrong_bits(request: Request[int], counts: Counts, bit: int) -> int:
    return sum(
        shots for bits, shots in enumerate(counts.outcomes) if (bits ^ (request.target or 0)) >> bit & 1
    )


def _quoted(found: Interval) -> str:
    return "{} (95%: {} to {})".format(*map(percent, astuple(found)))
