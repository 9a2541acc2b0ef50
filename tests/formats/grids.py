"""Small grids in other tools' formats, and ways to save a folder."""

import csv
import io
import re
import zipfile
from pathlib import Path

GRIDS = Path(__file__).parents[1] / "inputs/grids"


def files_of(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*.csv")}


def zipped(files, top="grid/"):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(top + name, text)
            archive.writestr(f"__MACOSX/{top}{name}", b"\0")
    return content.getvalue()


def resaved(text, separator, encoding, line_end):
    """As a spreadsheet would. With semicolons go decimal commas."""
    rows = list(csv.reader(io.StringIO(text)))
    if separator == ";":
        rows = [[re.sub(r"^(-?\d+)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in rows]
    csv.writer(file := io.StringIO(), delimiter=separator, lineterminator=line_end).writerows(rows)
    return file.getvalue().encode(encoding)


SAVINGS = [(";", "cp1252", "\r\n"), ("\t", "utf-16", "\r\n"), (",", "utf-8-sig", "\r")]
