"""Split OpenQASM into tokens, a line at a time, so that plain lines need not be split at all."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from hardware_drivers.circuits.assembly import refusal
from hardware_drivers.errors import InvalidUnit

_TOKEN = re.compile(
    r"""[^\W\d]\w*+                                   # name
    | [;,()\[\]]
    | 0[xXbBoO][0-9a-fA-F_]++
    | (?:[0-9][0-9_]*+\.?[0-9_]*+ | \.[0-9][0-9_]*+) (?:[eE][-+]?[0-9]++)?
    | \$[0-9]++                                       # physical qubit
    | "[^"]*+" | '[^']*+'
    | \#pragma\b | -> | \*\* | \+\+ | [=!<>]= | << | >> | && | \|\|
    | \S""",
    re.VERBOSE,
)
_BLOCK_COMMENT = re.compile(r"//[^\n]*|(/\*.*?(?:(\*/)|\Z))", re.DOTALL)
_LONG_LINE = 10_000


def _without_block_comments(text: str) -> str:
    def blank(found: re.Match[str]) -> str:
        if found[1] and not found[2]:
            raise refusal(text.count("\n", 0, found.start()) + 1, "this comment is never closed")
        return " " + "\n" * found[0].count("\n")

    return _BLOCK_COMMENT.sub(blank, text) if "/*" in text else text


class Tokens:
    """A cursor over the tokens. The empty token marks the end of the text."""

    def __init__(self, text: str, nesting: int) -> None:
        self.lines = _without_block_comments(text).split("\n")
        self.row = 0
        """How many lines have been started."""
        self.line = 1
        """The line of the token that was taken last."""
        self.taken = 0
        """Tokens so far, as a measure of the work of evaluating them. A register of bits counts as many."""
        self.depth = 0
        self.nesting = nesting
        self._rest: Iterator[str] = iter(())
        self._next = ""

    @property
    def at_line_end(self) -> bool:
        """Whether every token of the lines started so far is taken."""
        return not self._next

    def start_line(self) -> None:
        """Split the next line into tokens."""
        code = self.lines[self.row].partition("//")[0]
        self.row += 1
        lazily = len(code) > _LONG_LINE
        self._rest = (found[0] for found in _TOKEN.finditer(code)) if lazily else iter(_TOKEN.findall(code))
        self._next = next(self._rest, "")

    def peek(self) -> str:
        """The next token, which stays the next."""
        while not self._next and self.row < len(self.lines):
            self.start_line()
        return self._next

    def take(self) -> str:
        """The next token. The end of the text is an error."""
        token = self._next or self.peek()
        if not token:
            raise self.error("the text ends in the middle of a statement; is the file cut off?")
        self.line = self.row
        self.taken += 1
        self._next = next(self._rest, "")
        return token

    def accept(self, token: str) -> bool:
        """Take the next token if it is this one."""
        if (self._next or self.peek()) != token:
            return False
        self.take()
        return True

    def expect(self, token: str) -> None:
        """Take this token, or refuse the text."""
        line, found = self.line, self.take()
        if found != token:
            raise refusal(line, f"expected {token!r} before {found!r}")

    def name(self) -> str:
        """Take an identifier."""
        token = self.take()
        if not token.isidentifier():
            raise self.error(f"expected a name, not {token!r}")
        return token

    def until(self, closer: str) -> Iterator[None]:
        """Yield once for each item of a list with commas, then take its `closer`."""
        while not self.accept(closer):
            yield
            if not self.accept(","):
                self.expect(closer)
                return

    def check_depth(self, further: int) -> None:
        """Refuse the text if that many more levels would pass `limits.nesting`."""
        if self.depth + further > self.nesting:
            raise self.error(f"nested more than {self.nesting} levels deep (limits.nesting)")

    @contextmanager
    def nested(self) -> Iterator[None]:
        """One more level of brackets or blocks."""
        self.check_depth(1)
        self.depth += 1
        yield
        self.depth -= 1

    def error(self, cause: str) -> InvalidUnit:
        """The refusal for a cause on the present line."""
        return refusal(self.line, cause)
