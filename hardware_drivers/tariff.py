"""What a station charges for a request, so that the vote can spend as the device bills."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Tariff:
    """How a station bills the requests of one test, for units of one width. The default is free."""

    circuit_price: float = 0.0
    """For each circuit sent, in the currency of the user's bills."""
    shot_price: float = 0.0
    least_shots: int = 1
    """A circuit that needs fewer shots is run, and billed, with this many."""
    most_shots: int | None = None
    """A circuit that needs more shots is sent several times."""
    variants: int = 1
    """A request's shots are spread over up to this many different circuits, such as random inputs."""
    job_price: float = 0.0
    job_circuits: int = 1
    """The most circuits that one job holds."""
    padding: float = 0.0
    """The share of further shots that it may buy, where all circuits of a job must have equal shots."""

    @property
    def is_priced(self) -> bool:
        """Whether the station states any price."""
        return bool(self.circuit_price or self.shot_price or self.job_price)

    def circuits(self, shots: int) -> int:
        """The circuits that a request sends, if its shots spread evenly."""
        variants = min(shots, self.variants)
        if not (variants and self.most_shots):
            return variants
        return variants * math.ceil(shots / (variants * self.most_shots))

    def shots_bought(self, shots: int) -> int:
        """The shots that a request is billed for, if they spread evenly."""
        return max(shots, self.circuits(shots) * self.least_shots)

    def most_shots_bought(self, shots: int) -> int:
        """The most shots that a request can be billed for, however they spread. A budget counts these."""
        bought = self.shots_bought(shots)
        if self.variants > 1:
            bought = shots + self.circuits(shots) * (self.least_shots - 1)
        return bought + math.ceil(bought * self.padding)

    def price(self, shots: int) -> float:
        """What a request is expected to cost, apart from the jobs that it shares with others."""
        return self.circuits(shots) * self.circuit_price + self.shots_bought(shots) * self.shot_price

    def jobs(self, round_shots: Sequence[int]) -> int:
        """The jobs of a round whose requests have these shots."""
        return math.ceil(sum(map(self.circuits, round_shots)) / self.job_circuits)

    def round_price(self, round_shots: Sequence[int]) -> float:
        """What such a round is expected to cost."""
        return sum(map(self.price, round_shots)) + self.jobs(round_shots) * self.job_price
