"""A sheet in any of its layouts, as entries that each say: this item, this field, this period."""

import re
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar

from gridclear.app.formats.sheets.cells import Faults, Place, Sheet, SheetRow, Value
from gridclear.app.formats.sheets.columns import (
    MAIN_SERIES,
    NAMING_KEYS,
    NUMBERED_KEYS,
    Label,
    header_names,
    keys_of,
    label_of,
    with_unit,
)
from gridclear.app.formats.sheets.headers import (
    Role,
    heads_buses,
    is_total,
    names_a_field,
    nearest,
    role_of,
)
from gridclear.app.formats.sheets.periods import Periods
from gridclear.app.formats.sheets.resources import Resources
from gridclear.app.formats.sheets.table_periods import TablePeriods, may_be_period, without_mw
from gridclear.app.formats.sheets.titles import check_title_units
from gridclear.app.formats.sheets.values import read_text

_T = TypeVar("_T")
UNKNOWN_COLUMN = "correct its spelling or unit, or rename it `notes` to skip it"
_KEY_ROLES: tuple[Role, ...] = ("id", "period", "date")


class Entry(NamedTuple):
    item: str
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
    names: Container[str] | None = None
    """The ids that it may hold. With None it may hold any, so a `Total` is an id like another."""
    notes: list[str] = field(default_factory=list)
    """What the sender might not expect of how it was read."""
    _by_bus: bool = False
    _roles: dict[Role, list[int]] = field(default_factory=dict)
    _others: dict[int, Value] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for k, cell in self.header.cells.items():
            if role := role_of(cell):
                self._roles.setdefault(role, []).append(k)
            else:
                self._others[k] = cell
        self._name_key_columns()
        if self.names is not None:
            self._drop_totals(self.names)

    @cached_property
    def _when(self) -> TablePeriods:
        return TablePeriods(
            self.sheet, self.header, self.rows, self._roles, self.periods, self.faults, self.notes
        )

    def keys(self) -> set[str]:
        """The fields that it names."""
        named = [row.cells[k] for k in self._roles.get("field", ()) for row in self.rows if k in row.cells]
        return {label_of(cell).key for cell in {*self._others.values(), *named} if isinstance(cell, str)}

    def known_among(self, resources: Resources) -> int:
        """How many of these it names."""
        cells, count = set(self._others.values()), 0
        if "id" in self._roles:
            cells = set(self._column(self._roles["id"][0]))
        for cell in cells:
            try:
                count += self._item(cell, resources)[0] in resources.ids.known
            except (ValueError, LookupError) as error:
                # One that is ambiguous, or in another unit, is among them all the same.
                count += isinstance(error, ValueError)
        return count

    def entries(self, collection: str, resources: Resources) -> Iterator[Entry]:
        self._check_headers()
        self.notes += check_title_units(self.sheet, self.header, self.faults)
        main = label_of(MAIN_SERIES[collection])
        if "id" in self._roles:
            return self._by_rows(collection, main, resources)
        return self._by_columns(main, resources)

    def _name_key_columns(self) -> None:
        ids = self._roles.get("id", [])
        # Beside an `id`, a name only describes the item.
        ids[:] = [k for k in ids if self._key(k) != "name"] or ids
        buses = [k for k, cell in self._others.items() if heads_buses(cell)]
        if buses and not ids:
            self._roles["id"], self._by_bus = buses[:1], True
            del self._others[buses[0]]
        # A corner cell such as "Hour ending" may head the periods beside it, with the ids below.
        corner = self._roles.get("period", [])[:1]
        if corner and "id" not in self._roles and self._lists_ids(corner[0]):
            self._roles["id"] = [self._roles["period"].pop(0)]
        dates = self._roles.get("date", [])
        if "period" not in self._roles and dates and len(set(map(str, self._column(dates[0])))) > 1:
            times = (cell for cell in self._column(dates[0]) if re.search(r"[1-9]0?:[0-9]", str(cell)))
            if any(times):
                self._roles["period"] = [dates.pop(0)]

    def _lists_ids(self, k: int) -> bool:
        words = (cell for cell in self._column(k) if isinstance(cell, str) and not may_be_period(cell))
        return any(word in (self.names or ()) and word.casefold() != "all" for word in words)

    def _drop_totals(self, names: Container[str]) -> None:
        keys = [k for role in _KEY_ROLES for k in self._roles.get(role, ())]

        def heads_total(cell: Value | None) -> bool:
            return is_total(cell) and cell not in names

        def holds_totals(row: SheetRow) -> bool:
            """A row that names no item or period may have the word anywhere, such as under `notes`."""
            return any(map(heads_total, [row.cells[k] for k in keys if k in row.cells] or row.cells.values()))

        rows = [row for row in self.rows if not holds_totals(row)]
        others = {k: cell for k, cell in self._others.items() if not heads_total(cell)}
        if (len(rows), len(others)) != (len(self.rows), len(self._others)):
            self.notes.append("The sheet's totals are not read.")
        self.rows, self._others = rows, others

    def _column(self, k: int) -> list[Value]:
        return [row.cells[k] for row in self.rows if k in row.cells]

    def _item(self, cell: Value, resources: Resources) -> tuple[str, Label | None]:
        if "id" not in self._roles:
            return resources.headed(cell)
        return resources.at(cell) if self._by_bus else resources.ids.read(cell), None

    def _item_at(self, row: SheetRow, k: int, resources: Resources) -> tuple[str, Label | None] | None:
        try:
            return self._item(row.cells[k], resources)
        except (ValueError, LookupError) as error:
            self.faults.add(self._at(row, k), "bus" if self._by_bus else "id", str(error), row.cells[k])
            return None

    def _by_columns(self, main: Label, resources: Resources) -> Iterator[Entry]:
        """A row for each period, and a column for each item."""
        if all(map(names_a_field, self._others.values())) and not self.known_among(resources):
            self.faults.add(
                self._at(self.header), "id", "is required; add a column that names each row's item"
            )
            return
        if "period" not in self._roles and len(self.rows) > 1:
            self.faults.add(
                self._at(self.header), "period", "is required; add a column that names each row's"
            )
            return
        items = {k: item for k in self._others if (item := self._item_at(self.header, k, resources))}
        for row in self.rows:
            period = self._when.of(row)
            for k, (name, label) in items.items():
                if k in row.cells:
                    at = self._at(self.header, k)
                    yield Entry(name, at, label or main, period, row.cells[k], self._at(row, k))

    def _by_rows(self, collection: str, main: Label, resources: Resources) -> Iterator[Entry]:
        fields, periods = self._sort_columns(collection)
        periods |= dict.fromkeys(self._roles.get("value", ()))
        at_id = self._roles["id"][0]
        # One figure is enough to have an id refused as unregistered, so its others are not read.
        must_be_known = self.names is not None and collection != "ftrs"
        refused: set[str] = set()
        for row in self.rows:
            if at_id not in row.cells:
                if row.cells.keys() & {*fields, *periods}:
                    self.faults.add(self._at(row, at_id), "id", "is required in every row")
                continue
            if (found := self._item_at(row, at_id, resources)) is None or found[0] in refused:
                continue
            unregistered = must_be_known and found[0] not in resources.ids.known
            item = found[0], self._at(row, at_id)
            yield Entry(*item, Label("id"), None, *item)
            period, number = self._when.of(row), self._cell(row, "number", _ordinal)
            named = self._cell(row, "field", lambda cell: label_of(read_text(cell))) or main
            for k, value in row.cells.items():
                if k in fields or k in periods:
                    label, when = fields.get(k, named), periods.get(k)
                    if label.number is None and label.key in NUMBERED_KEYS:
                        label = Label(label.key, number)
                    yield Entry(*item, label, period if when is None else when, value, self._at(row, k))
                    if unregistered and label.key not in NAMING_KEYS:
                        refused.add(found[0])
                        break

    def _sort_columns(self, collection: str) -> tuple[dict[int, Label], dict[int, int | None]]:
        fields: dict[int, Label] = {}
        across: dict[int, Value] = {}
        used = {k for row in self.rows for k in row.cells}
        # Beside a price, `MW` is a segment's or a step's.
        priced = any("price" in key for key in self.keys())
        for k, cell in self._others.items():
            # `1 (MW)` is a period, where `MW 1` is a segment or a step.
            label = label_of(bare if (bare := without_mw(str(cell))).isdecimal() else str(cell))
            if label == Label("mw") and not priced:
                fields[k] = label_of(MAIN_SERIES[collection])
            elif isinstance(cell, str) and label.key in keys_of(collection):
                fields[k] = label
            elif k not in used:
                continue
            elif isinstance(cell, str) and ((label.key and names_a_field(cell)) or not may_be_period(cell)):
                cause = f"is not a column of {collection}; {UNKNOWN_COLUMN}"
                if close := nearest(cell, header_names(collection)):
                    cause += f". The nearest that would work is `{with_unit(close)}`"
                self.faults.add(self._at(self.header, k), cell[:100], cause)
            else:
                across[k] = cell
        return fields, self._when.across(across)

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
