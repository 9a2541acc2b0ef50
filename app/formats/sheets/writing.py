"""Rows as a workbook that reads back exactly."""

import io
import re
from collections.abc import Iterable
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from gridclear.app.formats.sheets.layouts import Rows

_BOLD = Font(bold=True)


def write_workbook(sheets: Iterable[tuple[str, Rows]]) -> bytes:
    """The first row of each sheet is its header."""
    book = Workbook(write_only=True)
    for name, rows in sheets:
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "B2"
        for k, values in enumerate(zip(*rows[:50], strict=True), 1):
            widest = max(len(str(value)) for value in values)
            sheet.column_dimensions[get_column_letter(k)].width = min(max(widest + 2, 9), 120)
        header = [_cell(sheet, str(value)) for value in rows[0]]
        for cell in header:
            cell.font = _BOLD
        sheet.append(header)
        for row in rows[1:]:
            sheet.append([_cell(sheet, value) for value in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet reads _x0041_ as "A" unless its first underscore is escaped.
        cell = WriteOnlyCell(sheet, re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", value))
        cell.data_type = "s"
        if value.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True
        return cell
    if isinstance(value, float) and float(f"{value:.16g}") != value:
        # openpyxl writes 16 digits, and this number needs 17.
        cell = WriteOnlyCell(sheet, repr(value))
        cell.data_type = "n"
        return cell
    return value
