"""What is kept between the batches of one product on one station. No risk rests on it."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(slots=True)
class Memory:
    """The mutable form of `Judgement.noise_memory`."""

    floor: float = 0.0
    """The last batch's. It only sizes the first round."""
    unwitnessed: float = 0.0
    """Units failed in a row while no pair showed that the station can be quiet."""

    @classmethod
    def read(cls, stored: Mapping[str, float]) -> "Memory":
        """Take what is usable from a stored memory."""

        def number(key: str, limit: float) -> float:
            value = stored.get(key)
            return value if isinstance(value, int | float) and 0 <= value < limit else 0.0

        return cls(number("floor", 1.0), number("unwitnessed", 1e30))

    def stored(self) -> dict[str, float]:
        """The form that the ledger keeps."""
        return {key: value for key in ("floor", "unwitnessed") if (value := getattr(self, key))}
