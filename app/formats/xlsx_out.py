"""Tables as a workbook in which text stays text and numbers stay numbers."""

import re
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import IO, Any

from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from gridclear.app.formats.table_columns import Table

#: What Excel holds under a header.
SHEET_ROWS = 2**20 - 1
_EXCEL_DIGITS = 15
# Excel reads _x0041_ as the letter A, unless its first underscore is itself written in that way.
_ESCAPE_START = re.compile("_(?=x[0-9A-Fa-f]{4}_)")


def write_xlsx(tables: Iterable[Table], file: IO[bytes]) -> None:
    """A sheet for each table, in flat memory. One too long for a sheet goes on in `prices 2` and so on."""
    book = Workbook(write_only=True)
    try:
        for table in tables:
            sheet = _new_sheet(book, table, table.name)
            for count, row in enumerate(table.rows()):
                if count and count % SHEET_ROWS == 0:
                    sheet = _new_sheet(book, table, f"{table.name} {count // SHEET_ROWS + 1}")
                sheet.append([_cell(sheet, value) for value in row])
    finally:
        # Only saving makes openpyxl delete its temporary files before the process ends.
        book.save(file)


def _new_sheet(book: Workbook, table: Table, title: str) -> Any:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    header = []
    for position, column in enumerate(table.columns, start=1):
        width = {"count": 0, "utc": 18, "local": 26}.get(column.kind, 16)
        sheet.column_dimensions[get_column_letter(position)].width = max(width, len(column.header) + 3)
        header.append(WriteOnlyCell(sheet, column.header))
        header[-1].font = Font(name="Calibri", size=11, bold=True)
    sheet.append(header)
    return sheet


def _cell(sheet: Any, value: object) -> object:
    if isinstance(value, str):
        text = _ESCAPE_START.sub("_x005F_", value)
        return _quoted(sheet, text) if text.startswith(("=", "+", "-", "@", "#")) else text
    if isinstance(value, datetime):
        return value.replace(tzinfo=None)
    return _money(sheet, value) if isinstance(value, Decimal) else value


def _quoted(sheet: Any, text: str) -> Cell:
    """openpyxl would take =A1 for a formula and #N/A for an error, and so would Excel after an edit."""
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"
    cell.quotePrefix = True
    return cell


def _money(sheet: Any, amount: Decimal) -> Cell:
    """Written digit for digit, where openpyxl would go through a float and give 9.949999999999999."""
    if len(amount.as_tuple().digits) > _EXCEL_DIGITS:
        return _quoted(sheet, f"{amount:f}")
    cell = WriteOnlyCell(sheet, f"{amount:f}")
    cell.data_type = "n"
    cell.number_format = "#,##0.00"
    return cell
