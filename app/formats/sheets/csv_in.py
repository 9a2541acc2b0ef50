"""CSV as people save it: the encoding and the separator are found from the content."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

from gridclear.app.formats.sheets.cells import (
    MAX_CELLS,
    MAX_COLUMNS,
    Place,
    Sheet,
    SheetRow,
    refuse_file,
    trimmed,
)
from gridclear.app.formats.sheets.headers import TITLE_ROWS, find_header, header_score
from gridclear.app.market.errors import InputError

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    *(f"cp{n}" for n in (*range(1253, 1259), 874, 932, 936, 949, 950)),
]
_CODE_PAGES += ["cp850", "mac-roman"]
GZIP_MARK = b"\x1f\x8b"
SEPARATORS = ",;\t|"
_NOT_TEXT = "the file is neither an xlsx workbook nor text; save it as xlsx or as CSV UTF-8"
# The apostrophe that keeps a spreadsheet from running a name as a formula, and Excel's ="007".
_GUARDED = re.compile(r"""'([' ]*[=+\-@].*)|="([^"]*)\"""")


def read_csv(content: bytes, names: Collection[str]) -> Sheet:
    """`names` are those that the file may hold, which tell one code page from another."""
    if content.startswith(GZIP_MARK):
        refuse_file("the file is packed with gzip; unpack it, and send the CSV file or the workbook")
    text, guessed = decoded(content, names)
    separator = max(SEPARATORS, key=lambda one: _fit(text[:200_000], one))
    rows, count = [], 0
    for row in _rows(text, separator):
        count += len(row.cells)
        if count > MAX_CELLS:
            refuse_file(f"the file has more than {MAX_CELLS:,} cells; split it")
        rows.append(row)
    return Sheet(None, rows, point_may_group=separator != ",", code_page_guessed=guessed)


def decoded(content: bytes, names: Collection[str] = ()) -> tuple[str, bool]:
    """The text, and whether its code page is a guess."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and (head := content[:1000]).count(0) > len(head) / 10:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            refuse_file(_NOT_TEXT)
        return _in_code_page(content, [name for name in names if not name.isascii()])
    return text, False


def _in_code_page(content: bytes, names: list[str]) -> tuple[str, bool]:
    best, most = "", -1
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            text = content.decode(page)
            if (found := sum(name in text for name in names[:200])) > most:
                best, most = text, found
    # UTF-8 with a stray byte, such as one in a pasted note.
    text = content.decode(errors="replace")
    if sum(name in text for name in names[:200]) > most:
        return text, True
    return best, most == 0


def _fit(text: str, separator: str) -> tuple[int, int]:
    """How good a header it gives; and, for a file that has none, how many rows it splits."""
    rows: list[SheetRow] = []
    with suppress(InputError):
        rows.extend(islice(_rows(text, separator), TITLE_ROWS))
    header = find_header(rows)
    return header_score(header) if header else 0, sum(max(row.cells) > 0 for row in rows)


def _rows(text: str, separator: str) -> Iterator[SheetRow]:
    number = 0
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        for number, texts in enumerate(reader, 1):
            if len(texts) > MAX_COLUMNS:
                refuse_file(f"has more than {MAX_COLUMNS:,} columns", Place(None, number))
            if any(("\n" in one or "\r" in one) and one.count(separator) > 1 for one in texts):
                _refuse_swallowed_rows(texts, separator, number)
            if cells := {k: _unguarded(cell) for k, one in enumerate(texts) if (cell := trimmed(one))}:
                yield SheetRow(number, dict(cells))
    except csv.Error:
        refuse_file("has an unclosed quotation mark; close it", Place(None, number + 1))


def _refuse_swallowed_rows(texts: list[str], separator: str, number: int) -> None:
    """An unclosed quotation mark in a note would take the rows below it for part of the note."""
    for k, text in enumerate(texts):
        if any(line.count(separator) >= max(k, 2) for line in text.splitlines()[1:]):
            refuse_file(
                "has a cell that runs over the rows below; close its quotation mark", Place(None, number, k)
            )


def _unguarded(text: str) -> str:
    found = _GUARDED.fullmatch(text) if text[0] in "'=" else None
    return (found[1] or found[2] or text) if found else text
