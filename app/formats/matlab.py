"""Reads the literal assignments of a MATLAB file. Nothing is ever run.

Some case files convert their units in code after the data. A reader that searched for the tables and skipped
the rest would take ohms for per-unit values without a word, so every statement must be understood.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from gridclear.app.market.errors import Fault, InputError

_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|Inf|inf|NaN|nan)"
_STRING = r"""'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
_TOKEN = re.compile(
    rf"""(?P<skip>[^\S\n]+|[%#][^\n]*|\.\.\.[^\n]*\n?)
      |(?P<number>{_NUMBER}(?=[\s,;\]}}%#]|\.\.\.|$))
      |(?P<string>{_STRING})
      |(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
      |(?P<mark>[^\s\w.+-]|\n)
      |(?P<other>[^\s,;\]]+)""",
    re.VERBOSE | re.ASCII,
)
_HARMLESS = {"end", "endfunction", "return", "define_constants"}
_ENDS = {"\n", ";", ","}


@dataclass(frozen=True)
class MatrixRow:
    line: int
    values: list[float]


#: A cell array is read as None: it holds names, which a case does not keep.
Value = float | str | list[MatrixRow] | None
_Token = tuple[str, str, int]


def read_assignments(text: str) -> dict[str, Value]:
    """The file's values by name, without the name of the struct that holds them."""
    tokens, found = _tokens(text), {}
    for kind, word, line in tokens:
        if word == "function":
            _skip_to("\n", tokens)
        elif word not in _ENDS | _HARMLESS:
            if kind != "name" or next(tokens)[1] != "=":
                raise _code(line)
            found[word.split(".", 1)[-1]] = _value(tokens)
            if next(tokens)[1] not in _ENDS:
                raise _code(line)
    return found


def _tokens(text: str) -> Iterator[_Token]:
    """Without comments, and with a line end to spare so that a reader can always look ahead."""
    lines, depth = re.split(r"\r\n?|\n", text.replace("\xa0", " ")), 0
    for k, content in enumerate(lines):
        depth += content.strip() == "%{"
        if depth:
            lines[k], depth = "", depth - (content.strip() == "%}")
    line = 1
    for match in _TOKEN.finditer("\n".join(lines) + "\n\n\n"):
        if match.lastgroup != "skip":
            yield str(match.lastgroup), match[0], line
        line += match[0].endswith("\n")


def _value(tokens: Iterator[_Token]) -> Value:
    kind, word, line = next(tokens)
    if kind == "number":
        return _number(word)
    if kind == "string":
        return word[1:-1]
    if word == "[":
        return _matrix(tokens, line)
    if word == "{" and _skip_to("}", tokens):
        return None
    raise _code(line)


def _matrix(tokens: Iterator[_Token], opened: int) -> list[MatrixRow]:
    rows: list[MatrixRow] = []
    in_row = False
    for kind, word, line in tokens:
        if word == "]":
            return rows
        if kind == "number":
            if not in_row:
                rows.append(MatrixRow(line, []))
            rows[-1].values.append(_number(word))
        elif word not in _ENDS:
            raise InputError([Fault((f"line {line}",), "a table may hold only plain numbers", word[:100])])
        in_row = kind == "number" or (in_row and word == ",")
    raise InputError(
        [Fault((f"line {opened}",), "this table is never closed by `]`; the file may be cut short")]
    )


def _skip_to(end: str, tokens: Iterator[_Token]) -> bool:
    return any(word == end for _, word, _ in tokens)


def _number(word: str) -> float:
    return float(word.lower().replace("d", "e"))


def _code(line: int) -> InputError:
    cause = "is MATLAB code, which is never run; load the case in MATPOWER and write it out with `savecase`"
    return InputError([Fault((f"line {line}",), cause)])
