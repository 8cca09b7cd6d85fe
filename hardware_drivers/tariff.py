"""What a station charges for a request, so that the vote can spend as the device bills."""

import math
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

    @property
    def is_priced(self) -> bool:
        """Whether the station states any price."""
        return bool(self.circuit_price or self.shot_price)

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
        if self.variants == 1:
            return self.shots_bought(shots)
        return shots + self.circuits(shots) * (self.least_shots - 1)

    def price(self, shots: int) -> float:
        """What a request is expected to cost."""
        return self.circuits(shots) * self.circuit_price + self.shots_bought(shots) * self.shot_price
