"""Cases and results as JSON."""

import json
import re
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from gridclear.app.market.case import Case
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.parsing import parse
from gridclear.app.market.result import Result

MAX_DEPTH = 32
_CONTAINERS = frozenset((dict, list))
_COMMENTS = ("//", "/*", "#")
_LEADING_COMMENTS = re.compile(rb"(?:\s++|(?://|#)[^\r\n]*+|/\*.*?\*/)*+", re.DOTALL)
_TOO_DEEP = f"the JSON is nested too deeply; the limit is {MAX_DEPTH} levels"


def load_json(content: bytes | str) -> Any:
    """Parse JSON in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        return _shallow(json.loads(content, object_pairs_hook=_without_repeats))
    except json.JSONDecodeError as error:
        cause = f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
        if error.doc.startswith(_COMMENTS, error.pos):
            cause = f"line {error.lineno} has a comment, which JSON does not allow; remove it"
    except UnicodeDecodeError as error:
        cause = f"not UTF-8 or UTF-16 text at byte {error.start}; save it as UTF-8"
    except RecursionError:
        cause = _TOO_DEEP
    except InputError:
        raise
    except ValueError:
        cause = "the JSON holds a number with too many digits"
    raise InputError([Fault((), cause)])


def looks_like_json(content: bytes) -> bool:
    # Byte-order marks, and the zeros of UTF-16, may come before the first bracket.
    head = content.lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n")[:100_000].replace(b"\0", b"")
    return _LEADING_COMMENTS.sub(b"", head, count=1)[:1] in (b"{", b"[")


def read_bytes(path: str | PathLike[str]) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError([Fault((), f"cannot read {path}: {error.strerror}")]) from None


def read_case(path: str | PathLike[str]) -> Case:
    """Read a case file, or raise `InputError`."""
    return parse(Case, _document(path, "case", other="result", mark="settlement"))


def read_result(path: str | PathLike[str]) -> Result:
    """Read a result file, or raise `InputError`."""
    return parse(Result, _document(path, "result", other="case", mark="network"))


def _document(path: str | PathLike[str], wanted: str, other: str, mark: str) -> Any:
    """`mark` is a field that only the `other` kind of file has."""
    if (content := read_bytes(path)).startswith(b"PK"):
        raise InputError(
            [Fault((), "is a workbook; `gridclear convert` makes a case file of a case's workbook")]
        )
    if isinstance(document := load_json(content), dict) and mark in document:
        raise InputError([Fault((), f"is a {other}, where a {wanted} is expected")])
    return document


def _shallow(document: Any) -> Any:
    level: list[Any] = [[document]]
    for _ in range(MAX_DEPTH + 1):
        values = chain.from_iterable(outer.values() if isinstance(outer, dict) else outer for outer in level)
        level = [value for value in values if type(value) in _CONTAINERS]
        if not level:
            return document
    raise InputError([Fault((), _TOO_DEEP)])


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError([Fault((), f"the key {key[:100]!r} is given twice in one object; keep one")])
            seen.add(key)
    return found
