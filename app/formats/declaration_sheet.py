"""Bounds as a sheet that can be uploaded as it is."""

from collections.abc import Iterable, Sequence

from gridclear.app.formats.csv_out import csv_file
from gridclear.app.formats.sheets.layouts import Rows
from gridclear.app.formats.sheets.writing import write_workbook

_HEADER = ["id", "period", "up_mw", "down_mw"]


def declaration_sheet(rows: Iterable[Sequence[object]], as_xlsx: bool, notes: Sequence[str] = ()) -> bytes:
    """Each row is an id, a period or its start, and the two bounds. Only a workbook has room for notes."""
    if not as_xlsx:
        return b"".join(csv_file(_HEADER, rows))
    sheets: dict[str, Rows] = {"uncertainties": [_HEADER, *(list(row) for row in rows)]}
    if notes:
        sheets["notes"] = [["Notes"], *([note] for note in notes)]
    return write_workbook(sheets.items())
