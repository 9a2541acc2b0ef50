"""The period of each row or column of a table."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from gridclear.app.formats.sheets.cells import Faults, Place, Sheet, SheetRow, Value
from gridclear.app.formats.sheets.columns import label_of
from gridclear.app.formats.sheets.headers import TITLE_ROWS, Role
from gridclear.app.formats.sheets.labelling import Labelling, labelling_of
from gridclear.app.formats.sheets.periods import Periods
from gridclear.app.formats.sheets.titles import says_hour_ending, says_utc

#: In place of a period that was refused. Its item is still checked, but not for gaps.
UNKNOWN_PERIOD = -1
_WHOLE_DAY = ("all", "all day")
_PERIOD_WORDS = ("", "p", "h", "t", "he", "hb", "hr", "hour", "hourending", "period")
_WITH_MW = re.compile(r" ?[(\[]MW[)\]]$", re.IGNORECASE)


@dataclass
class TablePeriods:
    sheet: Sheet
    header: SheetRow
    rows: Sequence[SheetRow]
    roles: Mapping[Role, Sequence[int]]
    periods: Periods
    faults: Faults
    notes: list[str]
    _labellings: dict[int, Labelling | None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for k in self.roles.get("period", ()):
            self._labellings[k] = self._settled(k, labelling_of(str(self.header.cells[k])), self._runs(k))

    def of(self, row: SheetRow) -> int | None:
        """The one period that all of a row's numbers, times and dates agree on."""
        fitting: list[int] | None = None
        given = [k for k in self._labellings if _names_a_period(row, k)]
        labellings = {k: one for k in given if (one := self._labellings[k])}
        if len(labellings) < len(given):
            return UNKNOWN_PERIOD
        ends = any(one.marks == "end" for one in labellings.values())
        dates = [k for k in self.roles.get("date", ()) if k in row.cells]
        k = 0
        try:
            for k in given + dates:
                if k in dates:
                    found = self.periods.on_date(row.cells[k], ends=ends)
                else:
                    found = self.periods.matching(row.cells[k], labellings[k])
                fitting = found if fitting is None else [t for t in fitting if t in found]
                if not fitting:
                    raise ValueError("does not agree with the row's period; correct it or leave it empty")
            if not given or fitting is None:
                return None
            k = given[0]
            return self.periods.only(fitting)
        except ValueError as error:
            self.faults.add(self._at(row, k), "period", str(error), row.cells[k])
            return UNKNOWN_PERIOD

    def across(self, headers: dict[int, Value]) -> dict[int, int | None]:
        periods: dict[int, int | None] = dict.fromkeys(headers, UNKNOWN_PERIOD)
        cells = {k: without_mw(cell) if isinstance(cell, str) else cell for k, cell in headers.items()}
        if cells and (labelling := self._settled(min(cells), self._title(), [list(cells.values())])):
            for k, cell in cells.items():
                try:
                    periods[k] = self.periods.only(self.periods.matching(cell, labelling))
                except ValueError as error:
                    self.faults.add(self._at(self.header, k), "period", str(error), cell)
        return periods

    def _title(self) -> Labelling | None:
        """Periods that run across may have a heading such as "Hour ending" above or before them."""
        above = [row for row in self.sheet.rows[:TITLE_ROWS] if row.number < self.header.number]
        cells = [self.header.cells[k] for k in self.roles.get("id", ())]
        cells += [cell for row in above[-1:] for cell in row.cells.values()]
        cells += ["hour ending"] * says_hour_ending(self.sheet, self.header)
        found = (labelling_of(str(cell)) for cell in cells)
        return next((one for one in found if one and (one.marks or one.utc)), None)

    def _runs(self, k: int) -> Iterable[list[Value]]:
        """A column of periods, item by item."""
        keys = [at for role in ("id", "number", "field") for at in self.roles.get(role, ())]
        runs: dict[tuple[Value | None, ...], list[Value]] = {}
        for row in self.rows:
            if _names_a_period(row, k):
                runs.setdefault(tuple(row.cells.get(at) for at in keys), []).append(row.cells[k])
        return runs.values()

    def _settled(self, k: int, stated: Labelling | None, runs: Iterable[list[Value]]) -> Labelling | None:
        """None if the column is refused as a whole."""
        stated, runs = stated or Labelling(), list(runs)
        try:
            settled = self.periods.settled(stated, runs)
        except ValueError as error:
            self.faults.add(self._at(self.header, k), "period", str(error), self.header.cells[k])
            return None
        if settled.marks == "end" != stated.marks:
            self.notes.append("The times run on to the end of the day, so each is read as a period's end.")
        if settled.from_zero:
            self.notes.append("The periods are numbered from 0, so 0 is read as the first.")
        if not settled.utc and self.periods.day.time_zone != "UTC" and says_utc(self.sheet, self.header):
            self.notes.append(
                "The title speaks of UTC, but a time is in UTC only if it or its header says so."
            )
        self.notes += self.periods.surprises(settled, runs)
        return settled

    def _at(self, row: SheetRow, column: int) -> Place:
        return Place(self.sheet.name, row.number, column)


def _names_a_period(row: SheetRow, k: int) -> bool:
    return k in row.cells and str(row.cells[k]).casefold() not in _WHOLE_DAY


def without_mw(header: str) -> str:
    return _WITH_MW.sub("", header)


def may_be_period(header: str) -> bool:
    label = label_of(without_mw(header))
    return (
        ":" in header
        or label.key.isdecimal()
        or (label.key.removesuffix("x") in _PERIOD_WORDS and label.number is not None)
    )
