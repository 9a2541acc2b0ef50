"""Finding a sheet's header, and what the columns that are not fields are for."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import pairwise
from typing import Literal

from gridclear.app.formats.sheets.cells import Sheet, SheetRow, Value
from gridclear.app.formats.sheets.columns import MODELS, header_names, keys_of, label_of
from gridclear.app.formats.sheets.labelling import labelling_of
from gridclear.app.formats.sheets.titles import says_hour_ending
from gridclear.app.market.wording import names_in_words

#: The header is among this many rows that are not empty.
TITLE_ROWS = 30

Role = Literal["id", "period", "date", "number", "field", "value", "note"]
_SPELLINGS: dict[Role, str] = {
    "id": """id resource resourceid resourcename unit unitid unitname item itemid offer offerid bid bidid
        right ftr ftrid name generator generatorid genuid asset assetid""",
    "date": "date day deliverydate operatingdate operatingday oprdate tradedate tradingdate tradingday",
    "number": "segment step block",
    "field": "field series",
    "value": "value valuemw all",
    "note": "note notes comment comments remark remarks description unnamed",
}
_ROLES = {key: role for role, keys in _SPELLINGS.items() for key in keys.split()}
_FIELDS = frozenset().union(*map(keys_of, MODELS))
_BUS_KEYS = ("bus", "busid", "node")
_UNIT = re.compile(
    r"[(\[]?(?P<unit>(?:[kmg]wh?|\$|usd|€|eur|c|h|hrs?|hours?|min|minutes|%|p\.?u\.?|utc)"
    r"(?: ?/ ?[a-z/ -]{1,10})?)[)\]]?"
    r"|[(\[]?(?:[-–#]|units?|text|hh:mm|local)[)\]]?",
    re.IGNORECASE,
)
_TOTAL = re.compile("(grand|daily|day|sub)?(totals?|sum|average|avg)(mwh?)?")
_WANTED = "an `id` column and the fields, or a `period` column and the ids"
_KEY_HEADERS = ("id", "unit", "resource", "bus", "period", "hour", "hour ending", "time", "interval start")


def role_of(header: Value) -> Role | None:
    if not isinstance(header, str):
        return None
    label = label_of(header)
    role = _ROLES.get(label.key) or ("period" if labelling_of(header) else None)
    return role if label.number is None or role == "note" else None


def names_a_field(header: Value) -> bool:
    return isinstance(header, str) and label_of(header).key in _FIELDS


def heads_buses(header: Value) -> bool:
    """`Bus` does, and `Bus 4` heads the figures of one."""
    return isinstance(header, str) and label_of(header)[:2] in [(key, None) for key in _BUS_KEYS]


def is_total(cell: Value | None) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(label_of(cell).key))


def has_key(row: SheetRow) -> bool:
    """Whether it heads a column of ids or of periods. Dates or buses, which a title has too, do not."""
    return any(role_of(cell) in ("id", "period") for cell in row.cells.values())


def header_score(row: SheetRow) -> int:
    """How much a row looks like a header; 0 if it cannot be one."""
    roles = [role_of(cell) for cell in row.cells.values()]
    keyed = has_key(row)
    if len(roles) < 2 or not (keyed or "date" in roles or any(map(heads_buses, row.cells.values()))):
        return 0
    known = sum(
        bool(role) or names_a_field(cell) for role, cell in zip(roles, row.cells.values(), strict=True)
    )
    return keyed * 100 + known * 100 + min(len(roles), 99)


def find_header(rows: list[SheetRow]) -> SheetRow | None:
    """Among a sheet's first rows."""
    return max(filter(header_score, [*rows, *_with_index_named(rows)]), key=header_score, default=None)


def split_at_header(sheet: Sheet) -> tuple[SheetRow, list[SheetRow]] | None:
    """The header, with any row of units joined to it, and the rows below, without the header's repeats."""
    if (header := find_header(sheet.rows[:TITLE_ROWS])) is None:
        return None
    written = next(row.cells for row in sheet.rows if row.number == header.number)
    rows = [row for row in sheet.rows if row.number > header.number and row.cells != written]
    if rows and (with_units := _with_units(header, rows[0])):
        header, rows = with_units, [row for row in rows if row.cells != rows[0].cells]
    if says_hour_ending(sheet, header):
        header = _with_ends(header)
    return _with_whole_dates(header, rows)


def no_header(
    sheet: Sheet, wanted: str = _WANTED, fields: Iterable[str] | None = None
) -> tuple[int | None, str]:
    """The row that is most like a header, and what keeps it from being one."""
    row = max(sheet.rows[:TITLE_ROWS], key=lambda one: len(_words(one)), default=None)
    if row is None or len(row.cells) < 2 or not (words := _words(row)):
        return None, f"has no header; one of the first rows must name {wanted}"
    known = [*_KEY_HEADERS, *(fields or (name for collection in MODELS for name in header_names(collection)))]
    unknown = (word for word in words[:12] if not role_of(word) and not names_a_field(word))
    near = [f"`{close}` for {word!r}" for word in unknown if (close := nearest(word, known))]
    return row.number, (
        f"has the headers {names_in_words(map(repr, words), most=12)}, but needs {wanted}"
        + (f"; the nearest that would work: {names_in_words(near)}" if near else "")
    )


def nearest(word: str, known: Iterable[str]) -> str | None:
    spelled = {re.sub(r"[\W_]", "", name.casefold()): name for name in known}
    close = get_close_matches(re.sub(r"[\W_]", "", word[:100].casefold()), spelled, n=1, cutoff=0.6)
    return spelled[close[0]] if close else None


def _words(row: SheetRow) -> list[str]:
    texts = (cell for cell in row.cells.values() if isinstance(cell, str))
    return [text[:40] for text in texts if text.isprintable() and any(map(str.isalpha, text))]


def _with_index_named(rows: list[SheetRow]) -> list[SheetRow]:
    """pandas leaves the header of its index blank. The index holds periods, or else ids."""
    if any(has_key(row) and header_score(row) for row in rows):
        return []
    for row, below in pairwise(rows):
        k = min(below.cells)
        blank = k not in row.cells or label_of(str(row.cells[k])).key in ("unnamed", "index")
        if blank and k <= min(row.cells) and len(below.cells) > 1:
            by_period = not re.match(r"(?!he ?[0-9])[^\W\d]", str(below.cells[k]), re.IGNORECASE)
            cells = row.cells | {k: "period" if by_period else "id"}
            return [SheetRow(row.number, dict(sorted(cells.items())))]
    return []


def _with_units(header: SheetRow, row: SheetRow) -> SheetRow | None:
    """The header with the row's units, if the row holds nothing else. They are checked as a header's are."""
    found = {k: _UNIT.fullmatch(cell) if isinstance(cell, str) else None for k, cell in row.cells.items()}
    if not all(found.values()) or not found.keys() <= header.cells.keys():
        return None
    cells = dict(header.cells)
    for k, match in found.items():
        unit = match["unit"] if match else None
        if unit and (role_of(cells[k]) in (None, "value") or unit.casefold() == "utc"):
            cells[k] = f"{cells[k]} ({unit})"
    return SheetRow(header.number, cells) if cells != header.cells or len(found) > 1 else None


def _with_ends(header: SheetRow) -> SheetRow:
    """Under the title "Hour ending", a header such as `Time` heads ends."""
    cells = dict(header.cells)
    for k, cell in header.cells.items():
        if (found := labelling_of(str(cell))) and found.marks is None:
            cells[k] = f"hour ending {found.zone}".strip()
    return SheetRow(header.number, cells)


def _with_whole_dates(header: SheetRow, rows: list[SheetRow]) -> tuple[SheetRow, list[SheetRow]]:
    """`Year`, `Month` and `Day` become one column of dates, in the place of `Day`."""
    places = {label_of(str(cell)): k for k, cell in header.cells.items()}
    parts = [k for name in ("year", "month", "day") if (k := places.get(label_of(name))) is not None]
    if len(parts) < 3:
        return header, rows

    def joined(row: SheetRow) -> SheetRow:
        words = [str(row.cells[k]).removesuffix(".0") for k in parts if k in row.cells]
        words = [word for word in words if is_total(word)] or words
        rest = {k: cell for k, cell in row.cells.items() if k not in parts}
        return SheetRow(row.number, rest | ({parts[-1]: "-".join(words)} if words else {}))

    kept = {k: cell for k, cell in header.cells.items() if k not in parts[:-1]}
    return SheetRow(header.number, kept), list(map(joined, rows))
