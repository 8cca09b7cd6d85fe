"""Mistakes in a configuration, worded with their place and a way out."""

import difflib
import typing
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from qc_daemon.errors import UsageError

KeyPath = tuple[str | int, ...]

_BOUNDS = {"gt": "above", "ge": "of at least", "lt": "below", "le": "of at most"}
_EXPECTED = {
    "int": "a whole number, such as 31",
    "float": "a number, such as 0.5",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "a single word or a quoted text",
    "path": "a file name",
    "dict": "a block of `key: value` lines",
    "model": "a block of `key: value` lines",
    "list": "a list, such as [a, b]",
    "tuple": "a list, such as [a, b]",
    "frozen": "a list, such as [a, b]",
}


@dataclass(frozen=True, slots=True)
class Problem:
    """One mistake, at a key or on a line."""

    at: KeyPath
    message: str
    line: int | None = None


class ConfigError(UsageError):
    """Every mistake found in one file, a line each."""

    def __init__(
        self, file: Path, problems: Iterable[Problem], lines: Mapping[KeyPath, int] | None = None
    ) -> None:
        placed = sorted((p.line or _nearest_line(p.at, lines or {}), _describe(p)) for p in problems)
        self.problems = [f"{file}:{line}: {text}" for line, text in placed]
        super().__init__("\n".join(self.problems))


def _describe(problem: Problem) -> str:
    path = ".".join(str(part) if str(part).isprintable() else repr(part) for part in problem.at)
    return f"{path}: {problem.message}" if path else problem.message


def _nearest_line(at: KeyPath, lines: Mapping[KeyPath, int]) -> int:
    return next((lines[at[:n]] for n in range(len(at), 0, -1) if at[:n] in lines), 1)


def suggest(word: str, choices: Iterable[str]) -> str:
    """What to say after an unknown word: the nearest choice, or all of them."""
    known = list(choices)
    close = difflib.get_close_matches(word.lower()[:100], known, n=1)
    if close:
        return f"did you mean {close[0]!r}?"
    return f"use one of: {', '.join(known)}" if known else "remove it"


def from_validation(error: ValidationError, model: type[BaseModel], at: KeyPath = ()) -> Iterator[Problem]:
    """Pydantic's errors, in words that say what to write instead."""
    for detail in error.errors(include_url=False):
        path = tuple(part for part in detail["loc"] if part != "[key]")
        yield Problem(at + path, _reword(detail, model, quote_value="options" not in at + path))


def _reword(detail: ErrorDetails, model: type[BaseModel], *, quote_value: bool) -> str:
    """A driver's options are not quoted, since someone may have pasted a secret among them."""
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "extra_forbidden":
        key = str(detail["loc"][-1])
        return f"unknown key {key!r}; {suggest(key, _keys_at(model, detail['loc'][:-1]))}"
    if kind == "missing":
        return "this key is required; add it"
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        return f"unknown value {value!r}; {suggest(str(value), choices)}"
    if kind == "too_short":
        return "this is empty; add at least one entry"
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"{value} is out of range; use a value {words} {context[bound]}"
    if expected := _EXPECTED.get(kind.partition("_")[0]):
        found = "no value" if value is None else f"{value!r:.60}" if quote_value else "something else"
        return f"found {found}; write {expected}"
    return detail["msg"]


def _keys_at(annotation: Any, path: KeyPath) -> list[str]:
    """The keys that the schema allows in the block at `path`."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if not path:
            return list(annotation.model_fields)
        field = annotation.model_fields.get(str(path[0]))
        return _keys_at(field.annotation, path[1:]) if field else []
    below = path[1:] if typing.get_origin(annotation) in (dict, list, tuple) else path
    return [key for inner in typing.get_args(annotation) for key in _keys_at(inner, below)]
