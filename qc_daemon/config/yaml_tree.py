"""YAML as plain data with a line for every key.

PyYAML's own loaders read `NO` as false, `0012` as 10 and `1e-3` as text, and let a repeated key win. So
scalars stay text here and the schema gives them their type.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from qc_daemon.config.problems import KeyPath, Problem

MAX_DEPTH = 32
MAX_VALUES = 100_000
# These blocks go to a driver, which has no schema for all of them, so numbers there are read as numbers.
_FREE_FORM = {"options", "location"}
_Parser = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Unreadable(Exception):
    def __init__(self, message: str, line: int) -> None:
        self.problem = Problem((), message, line)


@dataclass(slots=True)
class _Node:
    line: int
    value: "str | list[_Node] | dict[str, _Node]"
    plain: bool = False
    size: int = 1
    """Values below it once aliases are expanded."""
    depth: int = 0


@dataclass
class Tree:
    data: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)
    duplicates: list[Problem] = field(default_factory=list)


def read_yaml(text: str) -> Tree:
    tree = Tree()
    try:
        events = iter(yaml.parse(text, Loader=_Parser))
        documents = 0
        for event in events:
            if isinstance(event, yaml.DocumentStartEvent):
                documents += 1
                root = _Composer(events, tree.duplicates).node(next(events), 0)
                if documents > 1 and root.value != "":
                    raise Unreadable("a second YAML document starts here; remove the `---`", _line(event))
                if documents == 1:
                    tree.data = _plain(root, (), tree.lines)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text) from None
    except yaml.YAMLError:
        bad = re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text)
        line = text.count("\n", 0, bad.start()) + 1 if bad else 1
        raise Unreadable("a control character is not allowed in YAML; remove it", line) from None
    return tree


def _syntax_error(error: yaml.MarkedYAMLError, text: str) -> Unreadable:
    line = error.problem_mark.line if error.problem_mark else 0
    source = "".join(text.split("\n")[line : line + 1])
    if re.match(r" *\t", source):
        return Unreadable("YAML does not allow a tab as indentation; use spaces", line + 1)
    if odd := re.search(r"^[^#\n]*?([\u00a0\u2007\u202f\u3000])", text, re.MULTILINE):
        message = f"YAML does not read the special space {odd[1]!a} as a space; type a plain one"
        return Unreadable(message, text.count("\n", 0, odd.end()) + 1)
    if source.startswith("```"):
        return Unreadable("this is a Markdown fence, not YAML; remove it", line + 1)
    context = f" {error.context}" if error.context else ""
    return Unreadable(f"{error.problem}{context}; check indentation, quotes and brackets", line + 1)


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


class _Composer:
    def __init__(self, events: Iterator[yaml.Event], duplicates: list[Problem]) -> None:
        self._events = events
        self._duplicates = duplicates
        self._anchors: dict[str | None, _Node] = {}

    def node(self, event: Any, depth: int) -> _Node:
        line = _line(event)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise Unreadable(f"unknown alias *{event.anchor}; define it first, or quote the text", line)
            return self._anchors[event.anchor]
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise Unreadable(f"the tag {event.tag!r} is not supported; remove it", line)
        if isinstance(event, yaml.ScalarEvent):
            node = _Node(line, event.value, plain=not event.style and event.tag is None)
        else:
            node = self._collection(event, depth)
        self._anchors[event.anchor] = node
        return node

    def _collection(self, start: yaml.Event, depth: int) -> _Node:
        node = _Node(_line(start), "")
        children: list[_Node] = []
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            if depth + node.depth > MAX_DEPTH:
                raise Unreadable(f"nesting is deeper than {MAX_DEPTH} levels; flatten it", node.line)
            children.append(child := self.node(event, depth + 1))
            node.size += child.size
            node.depth = max(node.depth, child.depth + 1)
            if node.size > MAX_VALUES:
                message = f"more than {MAX_VALUES} values once aliases are expanded; use fewer aliases"
                raise Unreadable(message, _line(event))
        node.value = children if isinstance(start, yaml.SequenceStartEvent) else self._mapping(children)
        return node

    def _mapping(self, children: list[_Node]) -> dict[str, _Node]:
        own: dict[str, _Node] = {}
        merged: dict[str, _Node] = {}
        for key, value in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key.value, str):
                raise Unreadable("a key must be a plain name", key.line)
            if key.value == "<<" and key.plain:
                for source in value.value if isinstance(value.value, list) else [value]:
                    if not isinstance(source.value, dict):
                        raise Unreadable("`<<` merges blocks only; give it an alias of one", key.line)
                    merged = source.value | merged
            elif key.value in own:
                message = f"duplicate key {key.value!r}, first on line {own[key.value].line}; remove one"
                self._duplicates.append(Problem((), message, key.line))
            else:
                own[key.value] = _Node(key.line, value.value, value.plain)
        return merged | own


def _plain(node: _Node, path: KeyPath, lines: dict[KeyPath, int]) -> Any:
    lines[path] = node.line
    if isinstance(node.value, dict):
        return {key: _plain(child, (*path, key), lines) for key, child in node.value.items()}
    if isinstance(node.value, list):
        return [_plain(child, (*path, index), lines) for index, child in enumerate(node.value)]
    if not node.plain:
        return node.value
    if node.value.lower() in ("", "~", "null"):
        return None
    return _typed(node.value) if _FREE_FORM.intersection(path[2:-1]) else node.value


def _typed(text: str) -> bool | int | float | str:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if re.fullmatch(r"[+-]?(0|[1-9]\d{0,30})", text):
        return int(text)
    if re.fullmatch(r"[+-]?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][+-]?\d+)?", text):
        return float(text)
    return text
