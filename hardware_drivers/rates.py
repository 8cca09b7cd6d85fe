"""The type of an option that people write as 0.05 or as 5%."""

from typing import Annotated

from pydantic import BeforeValidator


def _read_rate(value: object) -> object:
    try:
        if isinstance(value, str) and value.rstrip().endswith("%"):
            return float(value.rstrip()[:-1]) / 100
        if not isinstance(value, bool):
            return value
    except ValueError:
        pass
    raise ValueError("expected a rate such as 0.05 or 5%")


Rate = Annotated[float, BeforeValidator(_read_rate)]
