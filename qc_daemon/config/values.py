"""Values as people write them: `0.1%`, `5 min`, `16 MB`, and paths relative to the file."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from hardware_drivers.text.quantities import NUMBER, parse_quantity

_SECONDS = {
    name: seconds
    for names, seconds in [
        ("ms millisecond milliseconds", 0.001),
        ("s sec secs second seconds", 1),
        ("m min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86_400),
        ("w week weeks", 604_800),
        ("y year years", 31_557_600),
    ]
    for name in names.split()
}
_BYTES = {"b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix, base in [("b", 1000), ("ib", 1024)]
}


def parse_duration(value: Any) -> Any:
    """Seconds, from text such as `5 min`."""
    return parse_quantity(value, _SECONDS, "a duration; write it like 500ms, 30s, 5 min, 2h or 90 days")


def _parse_retention(value: Any) -> Any:
    """Stricter than other durations: a misreading here erases history."""
    text = str(value).strip()
    # Nobody means 86,400 days, so from a day on a bare number can only be seconds.
    if re.fullmatch(NUMBER, text) and parse_duration(value) < _SECONDS["day"]:
        raise ValueError(f"{text} has no unit; write it like {text} days, or {text} s")
    if doubtful := re.search(rf"({NUMBER})\s*(m|mo|mos|months?)(?![a-z])", text[:100], re.IGNORECASE):
        why = "could mean minutes or months" if len(doubtful[2]) == 1 else "has no fixed length"
        raise ValueError(f"{doubtful[0]!r} {why}; write it like 180 days, 26 weeks, 2 years or 30 min")
    return parse_duration(value)


def spell_duration(seconds: float) -> str:
    """In the largest unit that does not make it less than 1, to show how a setting was read."""
    name = next((name for name in ("day", "hour", "minute") if seconds >= _SECONDS[name]), "second")
    number = f"{seconds / _SECONDS[name]:,.6g}"
    return f"{number} {name}{'s' * (number != '1')}"


def _parse_size(value: Any) -> Any:
    size = parse_quantity(value, _BYTES, "a size; write it like 500 kB, 16 MiB or 20 GB")
    return round(size) if isinstance(size, float) and abs(size) < 1e30 else size


def _parse_count(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.000", value.strip()):
        raise ValueError(f"{value!r} could mean two numbers; write it with no separator")
    if isinstance(value, str) and re.fullmatch(NUMBER, value.strip()):
        return float(value)
    return value


def _check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .+/-]{0,99}", name):
        raise ValueError("this is not a usable name; use up to 100 letters, digits, spaces and _ . + / -")
    return name


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("a path cannot hold a NUL character; remove it")
    directory: Path = (info.context or {}).get("directory", Path())
    return directory / path


Duration = Annotated[float, BeforeValidator(parse_duration)]
Retention = Annotated[float, BeforeValidator(_parse_retention), Field(gt=0)]
Size = Annotated[int, BeforeValidator(_parse_size), Field(ge=0)]
Count = Annotated[int, BeforeValidator(_parse_count)]
Name = Annotated[str, AfterValidator(_check_name)]
FilePath = Annotated[Path, AfterValidator(_beside_file)]


class Section(BaseModel):
    """A block of the file. An empty block means its defaults."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _empty_means_defaults(cls, value: Any) -> Any:
        return {} if value is None else value
