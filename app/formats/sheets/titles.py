"""What the rows above a header say of the figures below it."""

import re
from collections.abc import Iterator

from gridclear.app.formats.sheets.cells import Faults, Place, Sheet, SheetRow

#: After a number, as in "the 500 kW site", it is not the table's unit.
_OTHER_POWER = re.compile(r"(?<![0-9] )(?<![a-z0-9])[kg]wh?(?![a-z0-9])|\b(?:kilo|giga)watt", re.IGNORECASE)
_MW = re.compile(r"(?<![a-z/])mw", re.IGNORECASE)
_HOUR_ENDING = re.compile(r"(?i:\bhours?[ _-]ending\b)|^HE$")
#: After a time, it is that of a stamp such as "Made at 14:00 UTC".
_UTC = re.compile(r"(?<![0-9] )\b(?:UTC|GMT)\b")


def check_title_units(sheet: Sheet, header: SheetRow, faults: Faults) -> list[str]:
    """Refuse a table whose title has another unit. If its headers say MW all the same, give a note."""
    for place, text in _texts(sheet, header):
        if found := _OTHER_POWER.search(text):
            if any(_MW.search(str(cell)) for cell in header.cells.values()):
                return [f"The title speaks of {found[0]}, but the figures are read in MW, as headed."]
            cause = f"says that the figures are in {found[0]}; give them in MW, and correct the title"
            faults.add(place, "", cause, text)
    return []


def says_hour_ending(sheet: Sheet, header: SheetRow) -> bool:
    return any(_HOUR_ENDING.search(text) for _, text in _texts(sheet, header))


def says_utc(sheet: Sheet, header: SheetRow) -> bool:
    return any(_UTC.search(text) for _, text in _texts(sheet, header))


def _texts(sheet: Sheet, header: SheetRow) -> Iterator[tuple[Place, str]]:
    for row in sheet.rows:
        if row.number >= header.number:
            return
        for k, cell in row.cells.items():
            if isinstance(cell, str):
                yield Place(sheet.name, row.number, k), cell
