"""Judges one batch."""

from collections import Counter
from itertools import combinations

from hardware_drivers.counts import Counts, Request
from qc_daemon.judging.binomial import fixed_test
from qc_daemon.judging.bounds import noisy_rates, signal
from qc_daemon.judging.model import REFERENCE, Batch, Bench, HoldCause, Interval, Judgement, Rule, Verdict


def judge(batch: Batch, rule: Rule, bench: Bench, seed: int) -> Judgement:
    """Give each unit of the batch its verdict by the all-pairs vote, or against the reference."""
    size = len(batch.shapes)
    if not size or (size < rule.min_size and batch.reference is None):
        return Judgement([Verdict("hold", "Too few units to vote.", HoldCause.TOO_FEW)] * size)
    shape = batch.reference or Counter(batch.shapes).most_common(1)[0][0]
    units = [unit for unit in range(size) if batch.shapes[unit] == shape]
    floor = rule.noise_floor or 0.0
    noise = Interval(floor, floor, floor)
    rates = noisy_rates(rule.test, signal(rule, shape, batch.responses.get(shape)), noise)
    shots, most = fixed_test(rates, rule.escape / size, rule.overkill / size)
    pairs = [(REFERENCE, unit) for unit in units] if batch.reference else list(combinations(units, 2))
    agreed: Counter[int] = Counter()
    for pair, counts in zip(pairs, bench([Request(a, b, shots) for a, b in pairs]), strict=True):
        if not isinstance(counts, Counts):
            return Judgement([Verdict("hold", counts.reason, HoldCause.UNTESTABLE)] * size)
        agreed.update(pair if counts.fires <= most else ())
    passed = [unit for unit in units if (agreed[unit] if batch.reference else 2 * agreed[unit] + 2 > size)]
    if batch.reference is None and 2 * len(passed) <= size:
        return Judgement([Verdict("hold", "No strict majority agrees.", HoldCause.NO_MAJORITY)] * size)
    standard = "the reference" if batch.reference else "the majority"
    good, bad = Verdict("pass", f"Agrees with {standard}."), Verdict("fail", f"Differs from {standard}.")
    verdicts = [good if unit in passed else bad for unit in range(size)]
    return Judgement(verdicts, noise, exemplar=passed[0] if passed else None)
