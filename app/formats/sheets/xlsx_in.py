"""A workbook's cells, read within limits."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from openpyxl import load_workbook
from openpyxl.packaging.manifest import Manifest
from openpyxl.xml.constants import XLSM, XLSX, XLTM, XLTX
from openpyxl.xml.functions import fromstring

from gridclear.app.formats.sheets.cells import (
    MAX_CELLS,
    Sheet,
    SheetRow,
    Unreadable,
    Value,
    refuse_file,
    trimmed,
)
from gridclear.app.market.errors import InputError

MAX_UNPACKED_BYTES = 64_000_000
MAX_SHEETS = 100

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ESCAPED = re.compile("_x(005F|000D)_")
_NO_RESULT = Unreadable("is a formula with no saved result; open the workbook in a spreadsheet and save it")

# It warns of what it would lose on saving, such as drop-down lists, and nothing is saved here.
warnings.filterwarnings("ignore", category=UserWarning, module=r"openpyxl\.")


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def read_xlsx(content: bytes) -> list[Sheet]:
    if content.startswith(_OLD_EXCEL):
        refuse_file("the workbook is in the old xls format or has a password; save it as plain xlsx")
    try:
        return _sheets(content)
    except InputError:
        raise
    except Exception:
        # openpyxl lets through whatever its zip, XML and number parsers raise.
        refuse_file("the file is damaged or is not an xlsx workbook; save it again as xlsx")


def _sheets(content: bytes) -> list[Sheet]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # A part is never unpacked past the size that it declares.
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            refuse_file(f"the workbook unpacks to more than {MAX_UNPACKED_BYTES:,} bytes; split it")
        index = archive.read(_main_part(archive))
    if len(re.findall(rb"[<:]sheet\s", index)) > MAX_SHEETS:
        refuse_file(f"the workbook has more than {MAX_SHEETS} sheets")
    # Some libraries save 0 as every formula's result, and ask the spreadsheet to work them out.
    uncalculated = re.search(rb'fullCalcOnLoad="(1|true)"', index) is not None
    sheets: dict[str, dict[int, dict[int, Value]]] = {}
    formulas = set()
    for name, cell in _cells(content, results=False):
        if cell.data_type == "f":
            formulas.add((name, cell.row, cell.column))
        elif (value := _value(cell)) is not None:
            sheets.setdefault(name, {}).setdefault(cell.row, {})[cell.column - 1] = value
    for name, cell in _cells(content, results=True) if formulas else ():
        if (name, cell.row, cell.column) in formulas:
            absent = (cell.value is None and cell.data_type != "str") or (uncalculated and cell.value == 0)
            if (value := _NO_RESULT if absent else _value(cell)) is not None:
                sheets.setdefault(name, {}).setdefault(cell.row, {})[cell.column - 1] = value
    return [
        Sheet(name, [SheetRow(number, dict(sorted(rows[number].items()))) for number in sorted(rows)])
        for name, rows in sheets.items()
    ]


def _main_part(archive: zipfile.ZipFile) -> str:
    """The part that openpyxl will read. Most programs name it `xl/workbook.xml`, but not all."""
    tree: Any = fromstring(archive.read("[Content_Types].xml"))
    manifest: Any = Manifest.from_tree(tree)
    parts = (manifest.find(kind) for kind in (XLTM, XLTX, XLSM, XLSX))
    return next((part.PartName.removeprefix("/") for part in parts if part), "xl/workbook.xml")


def _cells(content: bytes, *, results: bool) -> Iterator[tuple[str, Any]]:
    book = load_workbook(io.BytesIO(content), read_only=True, data_only=results, keep_links=False)
    count = spanned = 0
    with closing(book):
        sheet: Any
        for sheet in book.worksheets:
            # The size that a sheet declares is often wrong, and would cut it short.
            sheet.reset_dimensions()
            for row in sheet.iter_rows():
                stored = [cell for cell in row if hasattr(cell, "row")]
                count, spanned = count + len(stored), spanned + len(row) + 1
                if count > MAX_CELLS or spanned > 10 * MAX_CELLS:
                    refuse_file(f"the workbook has more than {MAX_CELLS:,} cells; split it")
                yield from ((sheet.title, cell) for cell in stored)


def _value(cell: Any) -> Value | None:
    if cell.data_type == "e":
        return Unreadable(f"holds the error {str(cell.value)[:20]}; correct its formula")
    if isinstance(cell.value, str):
        return trimmed(_ESCAPED.sub(lambda found: chr(int(found[1], 16)), cell.value)) or None
    if isinstance(cell.value, int | float) and not abs(cell.value) < 1e300:
        return Unreadable("is too large a number")
    return cell.value
