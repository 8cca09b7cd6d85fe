"""What leaves the line, when each unit is faulty independently at the incoming rate."""

from qc_daemon.judging.model import Rule

LARGEST_BATCH = 100_000


def faulty_majority_chance(size: int, incoming: float) -> float:
    """The chance that good units are not a strict majority. A tie counts, although it ends in a hold."""
    return _at_least((size + 1) // 2, size, incoming)


def outgoing_fault_bound(rule: Rule, size: int, incoming: float, reference: bool = False) -> float:
    """An upper bound on the share of faulty units among those that pass.

    Without a reference it lets every faulty majority pass whole, and gives the retained unit no credit.
    """
    if not 0 <= incoming <= 1 or size < 1:
        raise ValueError("the incoming fault rate must lie in [0, 1], and the batch size be at least 1")
    escapes, good_passes = rule.escape, 1 - rule.overkill
    if not (reference or rule.kind.needs_design):
        half = (size + 1) // 2
        # The other units, as a faulty unit and as a good one find them.
        escapes += (1 - escapes) * _at_least(half - 1, size - 1, incoming)
        good_passes *= _at_least(size - half, size - 1, 1 - incoming)
    faulty, good = incoming * escapes, (1 - incoming) * good_passes
    return faulty / (faulty + good) if faulty else 0.0


def smallest_batch(rule: Rule, incoming: float, target: float, reference: bool = False) -> int | None:
    """The smallest batch whose bound meets `target`, or None if no size does."""

    def enough(size: int) -> bool:
        return outgoing_fault_bound(rule, size, incoming, reference) <= target

    if reference or rule.kind.needs_design:
        return 1 if enough(1) else None
    least = max(rule.min_size, 2)
    if enough(least):
        return least
    # An even batch is no safer than the odd one below it, and among odd ones the bound only falls.
    low, high = least // 2, (LARGEST_BATCH - 1) // 2
    if incoming >= 0.5 or not enough(2 * high + 1):
        return None
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(2 * middle + 1) else (middle + 1, high)
    return 2 * low + 1


def _at_least(count: int, trials: int, chance: float) -> float:
    if count <= 0 or count > trials:
        return float(count <= 0)
    from scipy.special import betainc

    return float(betainc(count, trials - count + 1, chance))
