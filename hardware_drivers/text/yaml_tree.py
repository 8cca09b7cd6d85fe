"""YAML, and so JSON, as a tree of text with line numbers.

PyYAML's own loaders read `NO` as false, `0012` as 10 and `1e-3` as text, and let a repeated key win. So
scalars stay text here, and whoever reads the tree gives them their type.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
_SPECIAL_SPACE = re.compile(r"^[^#\n]*?([\u00a0\u2007\u202f\u3000])", re.MULTILINE)


class Unreadable(Exception):
    """A mistake in a document, with its line."""

    def __init__(self, message: str, line: int) -> None:
        super().__init__(f"line {line}: {message}")
        self.message, self.line = message, line


class Node(NamedTuple):
    """One value. Its methods give it as the expected kind, or raise `Unreadable` naming `what`."""

    value: "str | list[Node] | dict[str, Node]"
    line: int
    plain: bool = False
    """A scalar that was written without quotes."""
    size: int = 1
    """Its keys, values and brackets once aliases are expanded."""
    depth: int = 0

    @property
    def quoted(self) -> str:
        return repr(str(self.value)[:40])

    def invalid(self, cause: str) -> Unreadable:
        return Unreadable(cause, self.line)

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


class Composer:
    """Builds the tree of one document, within limits on its depth and size."""

    def __init__(self, *, max_depth: int, max_size: int, aliases: bool) -> None:
        self._max_depth, self._max_size, self._aliases = max_depth, max_size, aliases
        self._anchors: dict[str | None, Node] = {}
        self.duplicates: list[tuple[Node, int]] = []
        """Each repeated key, with its first line. Reading goes on past them, so that all can be reported."""

    def read(self, text: str) -> Node | None:
        """The document's root, or None if there is no document."""
        root = None
        try:
            events = iter(yaml.parse(text, Loader=_PARSER))
            for event in events:
                if isinstance(event, yaml.DocumentStartEvent):
                    node = self._node(next(events), events, 0)
                    if root and node.value != "":
                        raise Unreadable("a file holds one document; remove the `---`", _line(event))
                    root = root or node
        except yaml.MarkedYAMLError as error:
            raise _syntax_error(error, text) from None
        except (yaml.YAMLError, UnicodeError):
            bad = _CONTROL_CHARACTER.search(text)
            line = text.count("\n", 0, bad.start()) + 1 if bad else 1
            raise Unreadable(
                "control characters are not allowed in JSON or YAML; remove them", line
            ) from None
        return root

    def _node(self, event: Any, events: Iterator[Any], depth: int) -> Node:
        line = _line(event)
        if isinstance(event, yaml.AliasEvent):
            if not self._aliases:
                raise Unreadable("YAML aliases are not allowed in this file", line)
            if event.anchor not in self._anchors:
                raise Unreadable(f"unknown alias *{event.anchor}; define it first, or quote the text", line)
            return self._anchors[event.anchor]
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise Unreadable(f"tags are not supported; remove {event.tag!r:.80}", line)
        if isinstance(event, yaml.ScalarEvent):
            node = Node(event.value, line, plain=not event.style and event.tag is None)
        else:
            node = self._collection(event, events, depth)
        self._anchors[event.anchor] = node
        return node

    def _collection(self, start: yaml.Event, events: Iterator[Any], depth: int) -> Node:
        children: list[Node] = []
        size = below = 1
        while not isinstance(event := next(events), yaml.CollectionEndEvent):
            if depth + below > self._max_depth:
                message = f"nested deeper than {self._max_depth} levels; remove some nesting"
                raise Unreadable(message, _line(start))
            children.append(child := self._node(event, events, depth + 1))
            size, below = size + child.size, max(below, child.depth + 1)
            if size > self._max_size:
                expanded = " once aliases are expanded" * self._aliases
                message = f"more than the limit of {self._max_size:,} keys, values and brackets{expanded}"
                raise Unreadable(message, _line(event))
        value = children if isinstance(start, yaml.SequenceStartEvent) else self._mapping(children)
        return Node(value, _line(start), size=size, depth=below)

    def _mapping(self, children: list[Node]) -> dict[str, Node]:
        """Each value takes the line of its key."""
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
        for key, value in zip(children[::2], children[1::2], strict=True):
            name = key.text("a key")
            if name == "<<" and key.plain:
                for source in value.value if isinstance(value.value, list) else [value]:
                    merged = source.mapping("what `<<` merges") | merged
            elif name in own:
                self.duplicates.append((key, own[name].line))
            else:
                own[name] = value._replace(line=key.line)
        return merged | own


def _syntax_error(error: yaml.MarkedYAMLError, text: str) -> Unreadable:
    line = error.problem_mark.line if error.problem_mark else 0
    source = "".join(text.split("\n")[line : line + 1])
    if re.match(r" *\t", source):
        return Unreadable("YAML does not allow a tab here; replace the tab with spaces", line + 1)
    if odd := _SPECIAL_SPACE.search(text):
        message = f"YAML does not read the no-break space or special space {odd[1]!a}; type a plain one"
        return Unreadable(message, text.count("\n", 0, odd.end()) + 1)
    if source.startswith("```"):
        return Unreadable("this is a Markdown fence, not YAML; remove it", line + 1)
    cause = " ".join(filter(None, (error.problem, error.context)))
    return Unreadable(f"not valid JSON or YAML: {cause}; check indentation, quotes and brackets", line + 1)


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1
