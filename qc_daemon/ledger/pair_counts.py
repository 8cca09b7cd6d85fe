"""A batch's pair-by-pair counts, beside what it found of each unit."""

import json
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple, Self

from qc_daemon.ledger.database import Ledger
from qc_daemon.ledger.selection import TEST_RESULT


class Tally(NamedTuple):
    shots: int = 0
    fires: int = 0

    def plus(self, other: "Tally") -> "Tally":
        return Tally(self.shots + other.shots, self.fires + other.fires)


class Member(NamedTuple):
    serial: str
    lot: str | None
    result: str
    """What this batch found, whatever came later; `queued` if it gave the unit no verdict."""


@dataclass(frozen=True, slots=True)
class PairCounts:
    members: list[Member]
    pairs: dict[tuple[int, int], Tally]
    """By places in `members`, the lower first. The reference and the retained unit have negative ones."""

    @classmethod
    def of(cls, ledger: Ledger, batch: str) -> Self:
        stored = json.loads(ledger.scalar("SELECT evidence FROM batches WHERE id = ?", (batch,)))
        rows = ledger.execute(
            f"SELECT serial, lot, {TEST_RESULT} FROM verdicts v JOIN units u ON u.id = v.unit "
            "WHERE v.batch = ?",
            (batch,),
        )
        judged = {row[0]: Member(*row) for row in rows}
        pairs: dict[tuple[int, int], Tally] = {}
        for a, b, control, shots, fires, _ in stored["counts"]:
            # A unit against itself measures the station's noise, and says nothing of the unit.
            if shots and not control and a != b:
                pair, tally = (a, b) if a < b else (b, a), Tally(shots, fires)
                pairs[pair] = pairs[pair].plus(tally) if pair in pairs else tally
        return cls(
            [judged.get(serial) or Member(serial, None, "queued") for serial in stored["serials"]], pairs
        )

    def against_good(self) -> dict[str, Tally]:
        """Each serial's counts against the units that passed, the reference and the retained unit."""
        totals: dict[str, Tally] = defaultdict(Tally)
        for pair, tally in self.pairs.items():
            for own, partner in (pair, pair[::-1]):
                if own >= 0 and (partner < 0 or self.members[partner].result == "pass"):
                    serial = self.members[own].serial
                    totals[serial] = totals[serial].plus(tally)
        return dict(totals)
