"""A table that another tool wrote, as it is or after a spreadsheet has saved it."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import Any, NoReturn
from unicodedata import normalize

from gridclear.app.formats.conversion import GUESSED_CODE_PAGE, Notes
from gridclear.app.formats.sheets.cells import Sheet, trimmed
from gridclear.app.formats.sheets.csv_in import SEPARATORS, decoded
from gridclear.app.formats.sheets.headers import TITLE_ROWS
from gridclear.app.formats.sheets.values import Numbers, read_flag
from gridclear.app.formats.sources.folders import Folder
from gridclear.app.market.errors import Fault, InputError

_KEY_HEADERS = {"name", "snapshot", "year", "uid", "genuid", "busid", "simulation", "reserveproduct"}
_NO_VALUE = ("", "na", "nan", "n/a")
_WITH_COMMA = re.compile(r"[-+]?[0-9.]*,[0-9.,]+(?:[eE][-+]?[0-9]+)?")


class Table:
    """Its cells are texts, or numbers where the file has types."""

    def __init__(self, name: str, header: Sequence[str], rows: Sequence[tuple[int, Sequence[Any]]]) -> None:
        self.name, self.header = name, list(header)
        self._exact = {column: k for k, column in enumerate(header)}
        self._loose = {_key(column): k for k, column in enumerate(header)}
        self.rows = [Row(self, number, cells) for number, cells in rows]

    def __iter__(self) -> Iterator["Row"]:
        return iter(self.rows)

    def place(self, column: str) -> int | None:
        """A header may have any letter case and spacing."""
        return self._exact[column] if column in self._exact else self._loose.get(_key(column))

    def has(self, name: str) -> bool:
        """For a column that an id heads, in which the case matters. The first column is the index."""
        return bool(self._exact.get(name))

    def refuse(self, cause: str) -> NoReturn:
        raise InputError([Fault((self.name,), cause)])

    @cached_property
    def numbers(self) -> Numbers | None:
        """None if no figure has a comma, so that all are as a program writes them."""
        cells = {cell for row in self.rows for cell in row.cells if isinstance(cell, str)}
        if not any("," in cell and _WITH_COMMA.fullmatch(cell) for cell in cells):
            return None
        return Numbers(Sheet(self.name, [], point_may_group=True), cells, None)


@dataclass(frozen=True, slots=True)
class Row:
    table: Table
    number: int
    cells: Sequence[Any]

    def text(self, column: str, default: str | None = None) -> str:
        """Without a `default`, the cell is required."""
        cell = self._cell(column)
        if cell == "" and default is None:
            self.refuse(column, "is required")
        return str(cell) if cell != "" else default or ""

    def figure(self, column: str, default: float | None = None, *, unbounded: bool = False) -> float:
        cell = self._cell(column)
        try:
            if self.table.numbers is None and math.isfinite(value := float(cell)):
                return value
        except (ValueError, TypeError):
            pass
        if str(cell).casefold() in _NO_VALUE:
            return self.refuse(column, "is required") if default is None else default
        try:
            numbers = self.table.numbers if isinstance(cell, str) and "inf" not in cell.lower() else None
            value = numbers.read(cell) if numbers else float(cell)
        except (ValueError, TypeError) as error:
            self.refuse(column, str(error) if self.table.numbers else "must be a number", cell)
        return value if unbounded or math.isfinite(value) else self.refuse(column, "must be finite", cell)

    def flag(self, column: str, default: bool) -> bool:
        try:
            return default if (cell := self._cell(column)) == "" else read_flag(cell)
        except ValueError as error:
            self.refuse(column, str(error), cell)

    def refuse(self, column: str, cause: str, value: Any = None) -> NoReturn:
        place = f"{self.table.name}, row {self.number}, {column[:100]}"
        raise InputError([Fault((place,), cause, None if value is None else str(value)[:100])]) from None

    def _cell(self, column: str) -> Any:
        k = self.table.place(column)
        return self.cells[k] if k is not None and k < len(self.cells) else ""


def read_table(folder: Folder, path: str, notes: Notes) -> Table:
    """A title may stand above its header."""
    name, content = path.rpartition("/")[2], folder.read(path)
    try:
        text, guessed = decoded(content)
        separator = max(SEPARATORS, key=lambda one: _fit(text[:200_000], one))
        rows = list(_rows(text, separator))
    except (csv.Error, InputError):
        raise InputError(
            [Fault((name,), "is not CSV text, or has a quotation mark that is never closed")]
        ) from None
    if guessed:
        notes.add(GUESSED_CODE_PAGE, name)
    if not rows:
        raise InputError([Fault((name,), "is empty; export it again, or remove it")])
    top = _header_among(rows[:TITLE_ROWS])
    table = Table(name, rows[top][1], [row for row in rows[top + 1 :] if row[1] != rows[top][1]])
    if repeated := [column for column, count in Counter(table.header).items() if column and count > 1]:
        table.refuse(f"has two columns headed {repeated[0][:100]!r}; keep one")
    for row in table:
        if len(row.cells) > len(table.header):
            row.refuse(f"column {len(row.cells)}", "has no header; quote a number that holds the separator")
    return table


def _header_among(rows: list[tuple[int, list[str]]]) -> int:
    """The row that names a key column, or else the first with more cells than the one of a title."""
    keyed = (k for k, (_, cells) in enumerate(rows) if _KEY_HEADERS & set(map(_key, cells[:50])))
    return next(chain(keyed, (k for k, (_, cells) in enumerate(rows) if len(cells) > 1)), 0)


def _fit(text: str, separator: str) -> tuple[int, int]:
    """The right separator gives the header two cells or more, and no row below it more than that."""
    rows = list(islice(_rows(text, separator), TITLE_ROWS))
    widths = [len(cells) for _, cells in rows[_header_among(rows) :]]
    return (sum(1 < width <= widths[0] for width in widths), widths[0]) if widths else (0, 0)


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    for number, texts in enumerate(reader, 1):
        cells = [one.strip() if one.isascii() else normalize("NFC", trimmed(one)) for one in texts]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not (number == 1 and cells[0].startswith("sep=")):
            yield number, cells


def _key(column: str) -> str:
    return re.sub(r"[\s_-]", "", column.casefold())
