"""What is kept between the batches of one product on one station. No risk rests on it."""

from collections.abc import Mapping
from dataclasses import dataclass

# Old shots count for at most this many times a batch's own, so that the estimate follows a drift.
_WEIGHT_OF_THE_PAST = 4


@dataclass(slots=True)
class Memory:
    floor: float = 0.0
    shots: float = 0.0
    """Behind `floor`; none means that no floor is remembered."""
    unwitnessed: float = 0.0
    """Units failed in a row while no pair showed that the station can be quiet."""

    @classmethod
    def read(cls, stored: Mapping[str, float]) -> "Memory":
        def number(key: str, limit: float) -> float | None:
            value = stored.get(key)
            return value if isinstance(value, int | float) and 0 <= value < limit else None

        floor, shots = number("floor", 0.5), number("shots", 1e30)
        memory = cls(floor, shots) if floor is not None and shots else cls()
        memory.unwitnessed = number("unwitnessed", 1e30) or 0.0
        return memory

    def stored(self) -> dict[str, float]:
        floor = {"floor": self.floor, "shots": self.shots} if self.shots else {}
        return floor | ({"unwitnessed": self.unwitnessed} if self.unwitnessed else {})

    def forget_floor(self) -> None:
        self.floor = self.shots = 0.0

    def learn(self, shots: int, fires: int) -> None:
        past = min(self.shots, _WEIGHT_OF_THE_PAST * shots)
        self.floor, self.shots = (self.floor * past + fires) / (past + shots), past + shots
