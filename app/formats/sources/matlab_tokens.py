"""A MATLAB file as tokens."""

import re
from bisect import bisect_right
from contextlib import suppress
from typing import NamedTuple

_TOKEN = re.compile(
    r"""(?P<space>(?:[^\S\n]+|[%#][^\n]*|\.\.\.[^\n]*\n?)*+)
    (?:(?P<number>(?:\d+(?:\.(?![*/^]|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?(?!\w|\.\d))
      |(?P<string>'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*")
      |(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
      |(?P<mark>\.[*/^]|[=~!<>]=|\w+|.|\n)
      |(?P<over>\Z))""",
    re.VERBOSE | re.ASCII,
)
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t,]++(?=[;\n%\]])")


class Token(NamedTuple):
    kind: str
    """`number`, `string`, `name`, `mark`, or `over` at the file's end."""
    text: str
    spaced: bool
    """Whether a space comes before it, which in a table parts one cell from the next."""
    start: int
    end: int


class Tokens:
    """Without comments."""

    def __init__(self, text: str) -> None:
        lines, depth = re.split(r"\r\n?|\n", text.replace("\xa0", " ").rstrip("\x1a")), 0
        for k, content in enumerate(lines):
            depth += content.strip() == "%{"
            if depth:
                lines[k], depth = "", depth - (content.strip() == "%}")
        self._text = "\n".join(lines) + "\n"
        self._line_ends = [found.end() for found in re.finditer("\n", self._text)]
        self.next = self._at(0)

    @property
    def line(self) -> int:
        return bisect_right(self._line_ends, self.next.start) + 1

    @property
    def after_next(self) -> Token:
        return self._at(self.next.end)

    def take(self) -> Token:
        taken, self.next = self.next, self._at(self.next.end)
        return taken

    def take_if(self, *texts: str) -> str | None:
        return self.take().text if self.next.text in texts else None

    def take_plain_row(self) -> list[float] | None:
        """A table's row of nothing but numbers. Nearly all are, and token by token they would be slow."""
        with suppress(ValueError):
            if found := _PLAIN_ROW.match(self._text, self.next.start):
                values = list(map(float, found[0].replace(",", " ").split()))
                self.next = self._at(found.end())
                return values
        return None

    def _at(self, position: int) -> Token:
        found = _TOKEN.match(self._text, position)
        assert found and found.lastgroup, "the last branches match anything"
        kind = found.lastgroup
        return Token(kind, found[kind], bool(found["space"]), found.start(kind), found.end())
