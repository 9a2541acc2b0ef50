"""A file's rows as records of named cells, with each fault at its cell."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import TypeVar

from gridclear.app.formats.sheets.cells import Faults, Place, Sheet, SheetRow, Value, refuse_file
from gridclear.app.formats.sheets.columns import label_of
from gridclear.app.formats.sheets.csv_in import read_csv
from gridclear.app.formats.sheets.headers import has_key, nearest, no_header, role_of, split_at_header
from gridclear.app.formats.sheets.labelling import Labelling, labelling_of
from gridclear.app.formats.sheets.titles import check_title_units
from gridclear.app.formats.sheets.values import DecimalMark, Numbers
from gridclear.app.formats.sheets.xlsx_in import is_workbook, read_xlsx
from gridclear.app.market.fields import MAX_MW

_T = TypeVar("_T")

_SPELLINGS = {
    "actual_mw": "actual actuals actualmw actualsmw mw value valuemw",
    "forecast_mw": "forecast forecastmw",
    "demand_mw": "demand demandmw loadmw",
    "capacity_mw": "capacity capacitymw",
    "period": "period hour interval",
    "minute": "minute",
    "kind": "kind type",
    "collection": "collection",
    "declaration": "declaration declarationid",
    "participant": "participant participantid owner",
    "bus": "bus busid node",
}
_FIELDS = {key: name for name, keys in _SPELLINGS.items() for key in keys.split()}
#: Any other header that a submission's sheet would take for a period holds a time.
_BY_ROLE = {"id": "id", "date": "date", "period": "time"}


@dataclass(frozen=True)
class Record:
    sheet: Sheet
    row: SheetRow
    columns: dict[str, int]
    header: SheetRow
    numbers: Numbers
    faults: Faults

    def cell(self, name: str) -> Value | None:
        return self.row.cells.get(self.columns.get(name, -1))

    def labelling(self, name: str) -> Labelling:
        """What the header says of a column of times or periods."""
        return labelling_of(str(self.header.cells[self.columns[name]])) or Labelling()

    def refuse_column(self, name: str, cause: str) -> None:
        k = self.columns[name]
        self.faults.add(Place(self.sheet.name, self.header.number, k), name, cause, self.header.cells[k])

    def refuse(self, name: str, cause: str) -> None:
        place = Place(self.sheet.name, self.row.number, self.columns.get(name))
        self.faults.add(place, name, cause, self.cell(name))

    def read(self, name: str, reader: Callable[[Value], _T], required: bool = False) -> _T | None:
        """None for a blank cell, and for one that is refused."""
        try:
            if (cell := self.cell(name)) is not None:
                return reader(cell)
            if required:
                raise ValueError("is required in every row")
        except ValueError as error:
            self.refuse(name, str(error))
        return None

    def mw(self, name: str, required: bool = False) -> float | None:
        def within_range(cell: Value) -> float:
            if abs(mw := float(self.numbers.read(cell))) > MAX_MW:
                raise ValueError(f"is above {MAX_MW:,.0f} MW; check its unit")
            return mw

        return self.read(name, within_range, required)


def read_records(
    content: bytes,
    required: Collection[tuple[str, ...]],
    faults: Faults,
    names: Collection[str] = (),
    decimal: DecimalMark | None = None,
) -> list[Record]:
    """The header must name one column of each group in `required`. `names` are ids that the file may hold."""
    if not content.strip():
        refuse_file("the file is empty")
    records: list[Record] = []
    for sheet in read_xlsx(content) if is_workbook(content) else [read_csv(content, names)]:
        if (parts := split_at_header(sheet)) and has_key(parts[0]):
            records += _records(sheet, *parts, required, faults, decimal)
        elif sheet.name is None and (found := no_header(sheet, _in_words(required), _SPELLINGS))[0]:
            faults.add(Place(None, found[0]), "", found[1])
    faults.raise_any()
    if not records:
        refuse_file(
            f"the file holds no figures; fill in rows below a header that names {_in_words(required)}"
        )
    return records


def _in_words(required: Collection[tuple[str, ...]]) -> str:
    return ", ".join(group[0] for group in required)


def _records(
    sheet: Sheet,
    header: SheetRow,
    rows: list[SheetRow],
    required: Collection[tuple[str, ...]],
    faults: Faults,
    decimal: DecimalMark | None,
) -> Iterator[Record]:
    columns = _columns(sheet, header, rows, faults)
    check_title_units(sheet, header, faults)
    for group in required:
        if not columns.keys() & group:
            faults.add(Place(sheet.name, header.number), group[0], "is required; add a column for it")
    figures = [k for name, k in columns.items() if name.endswith("_mw")]
    numbers = Numbers(sheet, (row.cells[k] for row in rows for k in figures if k in row.cells), decimal)
    first = min(header.cells)
    for row in rows:
        for k in row.cells.keys() - header.cells.keys():
            if k > first:
                cause = "has no header; give it one, or quote a number that holds the separator"
                faults.add(Place(sheet.name, row.number, k), "", cause, row.cells[k])
        # A note may stand alone below the table.
        if row.cells.keys() & (set(columns.values()) - {columns.get("id")}):
            yield Record(sheet, row, columns, header, numbers, faults)


def _redundant_ends(header: SheetRow) -> list[int]:
    """A column of ends adds nothing beside one of starts."""
    marks = {k: found.marks for k, cell in header.cells.items() if (found := labelling_of(str(cell)))}
    return [k for k, mark in marks.items() if mark == "end" and "start" in marks.values()]


def _columns(sheet: Sheet, header: SheetRow, rows: list[SheetRow], faults: Faults) -> dict[str, int]:
    columns: dict[str, int] = {}
    labels = {k: label_of(str(cell)) for k, cell in header.cells.items()}
    has_id = any(role_of(header.cells[k]) == "id" and label.key != "name" for k, label in labels.items())
    for k, cell in header.cells.items():
        role, place = role_of(cell), Place(sheet.name, header.number, k)
        if role == "note" or (labels[k].key == "name" and has_id):
            continue
        name = _FIELDS.get(labels[k].key) or _BY_ROLE.get(role or "")
        if name == "time" and k in _redundant_ends(header):
            continue
        if name is None and any(k in row.cells for row in rows):
            cause = "is not a known column; correct its spelling or unit, or rename it `notes` to skip it"
            if close := nearest(str(cell), _SPELLINGS):
                cause += f". The nearest that would work is `{close}`"
            faults.add(place, str(cell)[:100], cause)
        elif name is not None and columns.setdefault(name, k) != k:
            faults.add(place, str(cell)[:100], "says the same as an earlier column; keep one")
    return columns
