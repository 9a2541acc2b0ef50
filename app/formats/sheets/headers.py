"""Finding a sheet's header, and what the columns that are not fields are for."""

from typing import Literal

from gridclear.app.formats.sheets.cells import Sheet, SheetRow, Value
from gridclear.app.formats.sheets.columns import MODELS, keys_of, label_of

#: The header is among this many rows that are not empty.
TITLE_ROWS = 30

Role = Literal["id", "period", "date", "number", "field", "value", "note"]
_SPELLINGS: dict[Role, str] = {
    "id": "id resource resourceid unit unitid item itemid offer offerid bid bidid right ftr ftrid name",
    "period": """period hour interval time timestamp datetime start starttime periodstart startlocal localtime
        localstart periodstartlocal startutc timeutc timestamputc periodstartutc""",
    "date": "date day deliverydate",
    "number": "segment step block",
    "field": "field series",
    "value": "value all",
    "note": "note notes comment comments remark remarks description unnamed",
}
_ROLES = {key: role for role, keys in _SPELLINGS.items() for key in keys.split()}
_FIELDS = frozenset().union(*map(keys_of, MODELS))


def role_of(header: Value) -> Role | None:
    if not isinstance(header, str):
        return None
    label = label_of(header)
    role = _ROLES.get(label.key)
    # "Hour 3" heads one period, and is not the column of periods.
    return role if label.number is None or role == "note" else None


def names_a_field(header: Value) -> bool:
    return isinstance(header, str) and label_of(header).key in _FIELDS


def header_score(row: SheetRow) -> int:
    """How much a row looks like a header; 0 if it cannot be one."""
    roles = [role_of(cell) for cell in row.cells.values()]
    if len(roles) < 2 or not {"id", "period"} & set(roles):
        return 0
    known = sum(
        bool(role) or names_a_field(cell) for role, cell in zip(roles, row.cells.values(), strict=True)
    )
    return known * 100 + min(len(roles), 99)


def split_at_header(sheet: Sheet) -> tuple[SheetRow, list[SheetRow]] | None:
    """The header and the rows below it, without the header's repeats."""
    header = max(sheet.rows[:TITLE_ROWS], key=header_score, default=None)
    if header is None or not header_score(header):
        return None
    return header, [row for row in sheet.rows if row.number > header.number and row.cells != header.cells]
