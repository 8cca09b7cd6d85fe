"""The fast path for angles as exporters spell them: a number or a multiple of pi, perhaps with an offset."""

import math
import re
from functools import lru_cache

NESTING = 3
"""The most levels that the parser needs for such an angle."""

# Integers this short are exact as floats, and so are their sums.
_NUMBER = r"(?:[0-9]{1,15}+(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
_ANGLE = re.compile(
    rf" *+(-?)(?:({_NUMBER})|(?:({_NUMBER})\*)?pi(?:\*({_NUMBER}))?(?:/({_NUMBER}))?)([-+]{_NUMBER})? *+"
)


@lru_cache(maxsize=16_384)
def plain_angles(arguments: str) -> tuple[float, ...] | None:
    """What the parser would make of a gate's arguments where `pi` is built in, or None if it must do so."""
    angles = []
    for argument in arguments.split(","):
        if (found := _ANGLE.fullmatch(argument)) is None:
            return None
        minus, number, before, after, divisor, offset = found.groups()
        angle = float(number) if number else float(before or 1) * math.pi * float(after or 1)
        if divisor:
            if not 0 < float(divisor) < math.inf:
                return None
            angle /= float(divisor)
        angle = -angle if minus else angle
        angles.append(angle + float(offset) if offset else angle)
    return tuple(angles) if all(map(math.isfinite, angles)) else None
