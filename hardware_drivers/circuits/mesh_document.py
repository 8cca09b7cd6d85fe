"""A mesh file as a tree of text with line numbers.

The tree is built from the parser's events, so YAML's guesses at types, its tags and its aliases never apply.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from hardware_drivers.errors import InvalidUnit

_DEEPEST = 4
"""A mesh, its matrix, a row, a complex entry."""
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F][0-9a-fA-F]{2}")
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Node(NamedTuple):
    value: "str | list[Node] | dict[str, Node]"
    line: int

    @property
    def quoted(self) -> str:
        return repr(str(self.value)[:40])

    def invalid(self, cause: str) -> InvalidUnit:
        return InvalidUnit(f"line {self.line}: {cause}")

    def text(self, what: str) -> str:
        if not isinstance(self.value, str):
            raise self.invalid(f"{what} must be a single value")
        return self.value.strip()

    def items(self, what: str) -> "list[Node]":
        if not isinstance(self.value, list):
            raise self.invalid(f"{what} must be a list")
        return self.value

    def mapping(self, what: str) -> "dict[str, Node]":
        if not isinstance(self.value, dict):
            raise self.invalid(f"{what} must be a mapping of keys to values")
        return self.value


def parse_document(text: str, most_values: int) -> Node:
    text = text.removeprefix("\ufeff")
    if text.lstrip().startswith("{"):
        # What JSON allows and YAML does not. Only a name can hold such a character.
        text = _SURROGATE_ESCAPE.sub(r"\\ufffd", text.replace("\t", " "))
    try:
        events = _at_most(most_values, yaml.parse(text, Loader=_LOADER))
        root = None
        for event in events:
            if isinstance(event, yaml.NodeEvent):
                node = _build(event, events, 1)
                if root is None:
                    root = node
                elif node.value != "":
                    raise node.invalid("a mesh file holds one document")
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InvalidUnit(
            f"line {line}: not valid JSON or YAML: {error.problem}{_hint(text, line)}"
        ) from None
    except (yaml.YAMLError, UnicodeError):
        raise InvalidUnit("not valid JSON or YAML: it holds control characters or broken text") from None
    if root is None:
        raise InvalidUnit("the mesh is empty")
    return root


def _at_most(values: int, events: Iterator[Any]) -> Iterator[Any]:
    for count, event in enumerate(events):
        if count > values:
            line = event.start_mark.line + 1
            raise InvalidUnit(f"line {line}: more than the limit of {values:,} keys, values and brackets")
        yield event


def _hint(text: str, line: int) -> str:
    """Name what the eye cannot see."""
    nearby = "".join(text.split("\n")[max(line - 2, 0) : line])
    for character, name in (("\t", "tab"), ("\xa0", "no-break space")):
        if character in nearby:
            return f"; replace the {name} on or above this line with plain spaces"
    return ""


def _build(event: Any, events: Iterator[Any], depth: int) -> Node:
    line = event.start_mark.line + 1
    if isinstance(event, yaml.AliasEvent) or event.tag:
        raise InvalidUnit(f"line {line}: YAML aliases and tags are not allowed in a mesh")
    if isinstance(event, yaml.ScalarEvent):
        return Node(event.value, line)
    if depth > _DEEPEST:
        raise InvalidUnit(f"line {line}: nested deeper than any mesh is")
    is_list = isinstance(event, yaml.SequenceStartEvent)
    children: list[Node] = []
    while not isinstance(event := next(events), yaml.CollectionEndEvent):
        children.append(_build(event, events, depth + 1))
    if is_list:
        return Node(children, line)
    fields: dict[str, Node] = {}
    for key, value in zip(children[::2], children[1::2], strict=True):
        if (name := key.text("a key")) in fields:
            raise key.invalid(f"the key {key.quoted} appears twice")
        fields[name] = value
    return Node(fields, line)
