"""Bin numbers. Yield systems are set up around them, so a number never changes its meaning."""

from typing import NamedTuple

from qc_daemon.judging.model import HoldCause
from qc_daemon.ledger.selection import UnitRecord


class Bin(NamedTuple):
    number: int
    name: str


GOOD_BIN = 1
HARD_BINS = {
    "pass": Bin(GOOD_BIN, "PASS"),
    "fail": Bin(2, "FAIL"),
    "hold": Bin(3, "HOLD"),
    "invalid": Bin(4, "INVALID"),
    "queued": Bin(5, "QUEUED"),
}
HOLD_BINS = {
    cause.value: Bin(number, f"HOLD_{cause.name}")
    for cause, number in (
        (HoldCause.NO_MAJORITY, 31),
        (HoldCause.TOO_FEW, 32),
        (HoldCause.BUDGET, 33),
        (HoldCause.CONTROL, 34),
        (HoldCause.NOISE, 35),
        (HoldCause.SHIFT, 36),
        (HoldCause.UNTESTABLE, 37),
        (HoldCause.STATION, 38),
        (HoldCause.EXCURSION, 39),
    )
}


def bins_of(unit: UnitRecord) -> tuple[Bin, Bin]:
    """The hard bin and the soft bin."""
    hard = HARD_BINS[unit.state]
    return hard, HOLD_BINS.get(unit.cause or "", hard)
