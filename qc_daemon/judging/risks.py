"""The error budget: how a policy's two risks are shared out. docs/voting.md shows that it adds up."""

import math
from dataclasses import dataclass

from hardware_drivers.counts import Response
from qc_daemon.judging.model import Rule

# Shares of a whole risk.
FLOOR = 0.2
"""A measured floor lies outside its interval."""
SECOND_VOTE = 0.01
"""The batch is voted on again, because its counts contradict a floor that was in fact right."""
UNITS_IN_ARGUMENT = 16
"""The most units whose rates one verdict rests on. Each carries the station's `Response.risk`."""

# Shares of the vote's escape risk in the adaptive vote.
PANEL = 0.07
SOLO = 0.02
LINKS = 0.91

SIDE = (0.9, 0.08, 0.014, 0.004, 0.002)
"""Shares of √(links' risk) on each side of a unit: its ring link, then each tie in turn."""
ANCHORS = (0.8, 0.1, 0.05, 0.05)
"""Shares of the panel's risk for each anchor tried."""
CENSUS, DEPUTY = 0.6, 0.2
"""Shares of an anchor's risk: its census, and each of two deputies."""
FLOOR_TRIES = (0.8, 0.15, 0.05)
"""Shares of the floor's risk for each attempt to measure it."""

FALSE_HOLD = 1e-5
"""How often a check of the station may hold a batch that nothing is wrong with."""


@dataclass(frozen=True, slots=True)
class Risks:
    """What is left for the vote itself."""

    escape: float
    overkill: float

    @classmethod
    def of(cls, rule: Rule, response: Response) -> "Risks":
        share = 1 - SECOND_VOTE - (FLOOR if rule.noise_floor is None else 0.0)
        station = UNITS_IN_ARGUMENT * response.risk
        return cls(rule.escape * share - station, rule.overkill * share - station)

    @property
    def panel(self) -> float:
        return min(PANEL * self.escape, self.overkill / 2)

    @property
    def solo(self) -> tuple[float, float]:
        """Escape and overkill of a test against the panel. A good unit fails only by it or a faulty panel."""
        return SOLO * self.escape, self.overkill - self.panel

    @property
    def sides(self) -> tuple[float, ...]:
        return tuple(share * math.sqrt(LINKS * self.escape) for share in SIDE)
