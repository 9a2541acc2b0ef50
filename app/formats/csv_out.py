"""Tables as CSV that is safe to open in a spreadsheet."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import chain, islice

# A spreadsheet runs a cell that begins with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def csv_chunks(header: Sequence[str], rows: Iterable[Iterable[object]]) -> Iterator[str]:
    """The table a thousand rows at a time, so that one of any length streams in flat memory."""
    remaining = chain([header], rows)
    while batch := list(islice(remaining, 1000)):
        text = io.StringIO()
        csv.writer(text).writerows(map(_cell, row) for row in batch)
        yield text.getvalue()


def csv_file(header: Sequence[str], rows: Iterable[Iterable[object]]) -> Iterator[bytes]:
    """UTF-8 with a byte-order mark, without which Excel garbles accented names."""
    yield codecs.BOM_UTF8
    yield from (chunk.encode() for chunk in csv_chunks(header, rows))


def _cell(value: object) -> object:
    if isinstance(value, str):
        # Looking past apostrophes keeps the names =a and '=a apart.
        return f"'{value}" if value.lstrip("' ").startswith(_FORMULA_STARTS) else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    return value
