"""The folder `RTS_Data` of RTS-GMLC: its tables, and the series that its pointers file names."""

import posixpath
from collections import defaultdict
from datetime import date
from functools import cache
from itertools import groupby

import numpy as np

from gridclear.app.formats.conversion import Notes
from gridclear.app.formats.sources.folders import Folder
from gridclear.app.formats.sources.tables import Row, Table, read_table
from gridclear.app.market.fields import Array

#: The files by which its folder `SourceData` is known.
MARKS = ("gen.csv", "bus.csv", "branch.csv")
DAY_AHEAD, REAL_TIME = "DAY_AHEAD", "REAL_TIME"
HOURS = 24
_DATE = ("Year", "Month", "Day")


class Series:
    """A file with a row for each period and a column for each object, or else a row for each day."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.days: dict[date, list[Row]] = defaultdict(list)
        places = [table.place(part) or 0 for part in _DATE]
        # A year of five-minute rows has few dates, and each is read once.
        for _, group in groupby(table, lambda row: [row.cells[k : k + 1] for k in places]):
            row = (rows := list(group))[0]
            try:
                self.days[date(*(int(row.figure(part)) for part in _DATE))] += rows
            except (ValueError, OverflowError):
                row.refuse("Day", "must make a date with `Year` and `Month`")

    def hourly(self, name: str, day: date) -> Array:
        """Shorter periods are averaged."""
        rows = self.days.get(day) or self.table.refuse(f"has no figures for {day}")
        if self.table.place("Period") is None:
            columns = [column for column in self.table.header if column.isdecimal()]
            numbered = [(float(column), row.figure(column)) for row in rows for column in columns]
        else:
            numbered = [(row.figure("Period"), row.figure(name)) for row in rows]
        periods, figures = np.array(sorted(numbered)).reshape(-1, 2).T
        if not len(periods) or len(periods) % HOURS or (periods != np.arange(1, len(periods) + 1)).any():
            self.table.refuse(f"must have each period of {day} once, numbered from 1")
        return figures.reshape(HOURS, -1).mean(axis=1)


class RtsFolder:
    def __init__(self, folder: Folder, source: str, notes: Notes) -> None:
        """`source` is the path of `SourceData` within the folder."""
        self._folder, self._source, self.notes = folder, source, notes
        self.table, self._series = cache(self._table), cache(self._read_series)
        self._pointers = {
            tuple(row.text(column) for column in ("Simulation", "Category", "Object", "Parameter")): row.text(
                "Data File"
            )
            for row in self.table("timeseries_pointers")
        }

    def optional(self, name: str) -> list[Row]:
        return self.table(name).rows if self._path(f"{name}.csv") in self._folder else []

    def pointer(self, simulation: str, category: str, name: str, parameter: str) -> str | None:
        file = self._pointers.get((simulation, category, name, parameter))
        return file and self._path(file)

    def series(self, *pointer: str) -> Series | None:
        """None if no pointer names one. The figures are in MW already, whatever the `Scaling Factor`."""
        path = self.pointer(*pointer)
        return self._series(path) if path else None

    def has(self, *pointer: str) -> bool:
        """Whether the file is there too."""
        return (self.pointer(*pointer) or "") in self._folder

    def _path(self, file: str) -> str:
        return posixpath.normpath(posixpath.join(self._source, file.replace("\\", "/")))

    def _table(self, name: str) -> Table:
        return read_table(self._folder, self._path(f"{name}.csv"), self.notes)

    def _read_series(self, path: str) -> Series:
        return Series(read_table(self._folder, path, self.notes))
