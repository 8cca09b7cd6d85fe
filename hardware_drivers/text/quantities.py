"""Numbers with units, such as `0.1%` or `5 min`."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_LONGEST = 100


def parse_quantity(value: Any, units: dict[str, Any], expected: str) -> Any:
    """The sum of a text's terms, each scaled by its unit. Anything but text is left to the schema."""
    if not isinstance(value, str):
        return value
    text = value.strip().lower()
    if re.fullmatch(NUMBER, text):
        return float(text)
    terms = list(re.finditer(rf"({NUMBER})\s*([a-z%]+)\s*", text[:_LONGEST]))
    if not terms or "".join(term[0] for term in terms) != text or any(t[2] not in units for t in terms):
        raise ValueError(f"{value!r} is not {expected}")
    return sum(float(term[1]) * units[term[2]] for term in terms)


def parse_rate(value: Any) -> Any:
    """A rate from text such as `0.001`, `0.1%` or `1000 ppm`."""
    text = str(value) if isinstance(value, bool) else value
    return parse_quantity(text, {"%": 0.01, "ppm": 1e-6}, "a number; write it like 0.001, 1e-3 or 0.1%")


Rate = Annotated[float, BeforeValidator(parse_rate)]
