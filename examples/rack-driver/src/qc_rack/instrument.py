"""A stand-in for a vendor's library. Its rack holds one-qubit chips, each a rotation about Z.

A JSON file plays the physical world: it maps each occupied slot to the angle that its chip really applies,
or, for a chip that is marked with its serial, to {"angle": 0.5, "mark": "C3"}.
"""

import json
import math
from pathlib import Path

import numpy as np


class Rack:
    MAX_SHOTS = 1000

    def __init__(self, world: Path, seed: int) -> None:
        try:
            chips = json.loads(world.read_text())
        except FileNotFoundError:
            raise ConnectionError("the rack does not answer") from None
        chips = {slot: chip if isinstance(chip, dict) else {"angle": chip} for slot, chip in chips.items()}
        self._angles: dict[str, float] = {slot: chip["angle"] for slot, chip in chips.items()}
        self._marks: dict[str, str | None] = {slot: chip.get("mark") for slot, chip in chips.items()}
        self._rng = np.random.default_rng(seed)

    def occupied(self, slot: str) -> bool:
        return slot in self._angles

    def read_mark(self, slot: str) -> str | None:
        """The serial on the chip, if it has one."""
        return self._marks[slot]

    def swap_test(self, left: str, right: str, shots: int, *, flip_right: bool = False) -> int:
        """Compare two chips' Choi states, and return how many shots fired. May raise `TimeoutError`."""
        if shots > self.MAX_SHOTS:
            raise ValueError(f"the rack runs at most {self.MAX_SHOTS} shots at a time")
        difference = self._angles[left] - self._angles[right]
        squared_distance = 1.0 if flip_right else math.sin(difference / 2) ** 2
        return int(self._rng.binomial(shots, squared_distance / 2))

    def close(self) -> None:
        self._angles = {}
