"""A sheet in any of its layouts, as entries that each say: this item, this field, this period."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from gridclear.app.formats.sheets.cells import Faults, Place, Sheet, SheetRow, Value
from gridclear.app.formats.sheets.columns import MAIN_SERIES, NUMBERED_KEYS, Label, keys_of, label_of
from gridclear.app.formats.sheets.headers import Role, names_a_field, role_of
from gridclear.app.formats.sheets.periods import Periods
from gridclear.app.formats.sheets.values import read_text

_T = TypeVar("_T")
#: In place of a period that was refused. Its item is still checked, but not for gaps.
UNKNOWN_PERIOD = -1
_WHOLE_DAY = ("all", "all day")


class Entry(NamedTuple):
    item: Value
    item_place: Place
    label: Label
    period: int | None
    """From 0, or None for the whole day."""
    value: Value
    place: Place


@dataclass
class Table:
    sheet: Sheet
    header: SheetRow
    rows: list[SheetRow]
    periods: Periods
    faults: Faults
    _roles: dict[Role, list[int]] = field(default_factory=dict)
    _others: dict[int, Value] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for k, cell in self.header.cells.items():
            if role := role_of(cell):
                self._roles.setdefault(role, []).append(k)
            else:
                self._others[k] = cell
        ids = self._roles.get("id", [])
        # Beside an `id`, a name only describes the item.
        ids[:] = [k for k in ids if self._key(k) != "name"] or ids

    def keys(self) -> set[str]:
        """The fields that it names."""
        named = [row.cells[k] for k in self._roles.get("field", ()) for row in self.rows if k in row.cells]
        return {label_of(cell).key for cell in {*self._others.values(), *named} if isinstance(cell, str)}

    def ids(self) -> set[Value]:
        if "id" not in self._roles:
            return set(self._others.values())
        return {row.cells[k] for k in self._roles["id"][:1] for row in self.rows if k in row.cells}

    def entries(self, collection: str) -> Iterator[Entry]:
        self._check_headers()
        main = label_of(MAIN_SERIES[collection])
        return self._by_rows(collection, main) if "id" in self._roles else self._by_columns(main)

    def _by_columns(self, main: Label) -> Iterator[Entry]:
        """A row for each period, and a column for each item."""
        if all(map(names_a_field, self._others.values())):
            self.faults.add(
                self._at(self.header), "id", "is required; add a column that names each row's item"
            )
            return
        for row in self.rows:
            period = self._period(row)
            for k, name in self._others.items():
                if k in row.cells:
                    yield Entry(name, self._at(self.header, k), main, period, row.cells[k], self._at(row, k))

    def _by_rows(self, collection: str, main: Label) -> Iterator[Entry]:
        fields, periods = self._sort_columns(collection)
        periods |= dict.fromkeys(self._roles.get("value", ()))
        at_id = self._roles["id"][0]
        for row in self.rows:
            if at_id not in row.cells:
                if row.cells.keys() & {*fields, *periods}:
                    self.faults.add(self._at(row, at_id), "id", "is required in every row")
                continue
            item = row.cells[at_id], self._at(row, at_id)
            yield Entry(*item, Label("id"), None, *item)
            period, number = self._period(row), self._cell(row, "number", _ordinal)
            named = self._cell(row, "field", lambda cell: label_of(read_text(cell))) or main
            for k, value in row.cells.items():
                if k in fields or k in periods:
                    label, when = fields.get(k, named), periods.get(k)
                    if label.number is None and label.key in NUMBERED_KEYS:
                        label = Label(label.key, number)
                    yield Entry(*item, label, period if when is None else when, value, self._at(row, k))

    def _sort_columns(self, collection: str) -> tuple[dict[int, Label], dict[int, int | None]]:
        fields: dict[int, Label] = {}
        periods: dict[int, int | None] = {}
        used = {k for row in self.rows for k in row.cells}
        # Beside a price, `MW` is a segment's or a step's.
        priced = any("price" in key for key in self.keys())
        for k, cell in self._others.items():
            label = label_of(str(cell))
            if label == Label("mw") and not priced:
                fields[k] = label_of(MAIN_SERIES[collection])
            elif isinstance(cell, str) and label.key in keys_of(collection):
                fields[k] = label
            elif k not in used:
                continue
            elif isinstance(cell, str) and (names_a_field(cell) or not _may_be_period(cell)):
                cause = f"is not a column of {collection}; mend its spelling or unit, or head it `notes`"
                self.faults.add(self._at(self.header, k), cell[:100], cause)
            else:
                try:
                    periods[k] = self.periods.only(self.periods.matching(cell))
                except ValueError as error:
                    self.faults.add(self._at(self.header, k), "period", str(error), cell)
                    periods[k] = UNKNOWN_PERIOD
        return fields, periods

    def _check_headers(self) -> None:
        for role in ("id", "number", "field"):
            for k in self._roles.get(role, [])[1:]:
                cause = "says the same as an earlier column; keep one"
                self.faults.add(self._at(self.header, k), str(self.header.cells[k]), cause)
        # To the left of the table there may be row numbers. To the right, a figure has lost its column.
        first = min(self.header.cells)
        for row in self.rows:
            for k in row.cells.keys() - self.header.cells.keys():
                if k > first:
                    cause = "has no header; give it one, or quote a number that holds the separator"
                    self.faults.add(self._at(row, k), "", cause, row.cells[k])

    def _period(self, row: SheetRow) -> int | None:
        """The one period that all of a row's numbers, times and dates agree on."""
        fitting: list[int] | None = None
        given = [
            k
            for k in self._roles.get("period", ())
            if k in row.cells and str(row.cells[k]).casefold() not in _WHOLE_DAY
        ]
        dates = [k for k in self._roles.get("date", ()) if k in row.cells]
        k = 0
        try:
            for k in given + dates:
                if k in dates:
                    found = self.periods.on_date(row.cells[k])
                else:
                    found = self.periods.matching(row.cells[k], self._key(k))
                fitting = found if fitting is None else [t for t in fitting if t in found]
                if not fitting:
                    raise ValueError("does not agree with the row's period; mend it or clear it")
            if not given or fitting is None:
                return None
            k = given[0]
            return self.periods.only(fitting)
        except ValueError as error:
            self.faults.add(self._at(row, k), "period", str(error), row.cells[k])
            return UNKNOWN_PERIOD

    def _cell(self, row: SheetRow, role: Role, read: Callable[[Value], _T]) -> _T | None:
        for k in self._roles.get(role, ()):
            try:
                return read(row.cells[k]) if k in row.cells else None
            except ValueError as error:
                self.faults.add(self._at(row, k), str(self.header.cells[k]), str(error), row.cells[k])
        return None

    def _key(self, k: int) -> str:
        return label_of(str(self.header.cells[k])).key

    def _at(self, row: SheetRow, column: int | None = None) -> Place:
        return Place(self.sheet.name, row.number, column)


def _ordinal(cell: Value) -> int:
    text = read_text(cell).removesuffix(".0")
    if not text.isdecimal() or len(text) > 4:
        raise ValueError("must be a whole number from 1")
    return int(text)


def _may_be_period(header: str) -> bool:
    label = label_of(header)
    return (
        ":" in header
        or label.key.isdecimal()
        or (label.key in ("", "p", "h", "t", "he", "hour", "period") and label.number is not None)
    )
