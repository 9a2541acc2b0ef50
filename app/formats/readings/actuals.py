"""A day's meter readings: `id`, `period` or `time`, and `actual_mw`."""

from contextlib import suppress
from itertools import groupby

from gridclear.app.formats.readings.records import Record, read_records
from gridclear.app.formats.sheets.cells import Faults, Value
from gridclear.app.formats.sheets.labelling import Labelling
from gridclear.app.formats.sheets.periods import DeliveryDay, Periods
from gridclear.app.formats.sheets.values import DecimalMark, Names, read_text
from gridclear.app.market.metering import Metering

_REQUIRED = ("id",), ("period", "time"), ("actual_mw",)
_NOT_STARTS = "is ambiguous: its times run on to midnight, so they may be ends; give each reading's start"


def read_actuals(
    content: bytes, day: DeliveryDay, metering: Metering, decimal: DecimalMark | None = None
) -> None:
    """Add a file's readings to `metering`, or raise `InputError` with every fault in it."""
    faults, names, clock = Faults(), Names(name for _, name in metering.capacities_mw), _Clock(day)
    records = read_records(content, _REQUIRED, faults, names.known, decimal)
    for _, in_sheet in groupby(records, lambda record: record.sheet.name):
        clock.settle(list(in_sheet))
    faults.raise_any()
    for record in records:
        collection = record.read("collection", _collection)
        name, minute, mw = (
            record.read("id", names.read, True),
            clock.minute_of(record),
            record.mw("actual_mw"),
        )
        if name is None:
            continue
        blamed = "id"
        try:
            key = metering.meter(name, collection)
            blamed = "actual_mw"
            if minute is not None:
                metering.add(key, minute, mw)
        except ValueError as error:
            record.refuse(blamed, str(error))
    faults.raise_any()


def _collection(cell: Value) -> str:
    if (text := read_text(cell).casefold().removesuffix("s") + "s") not in ("offers", "bids"):
        raise ValueError("must be offers or bids")
    return text


class _Clock:
    """The minute of the day at which a row's reading begins."""

    def __init__(self, day: DeliveryDay) -> None:
        self._length, self._periods = day.period_minutes, Periods(day)
        self._minutes = Periods(DeliveryDay(day.periods * day.period_minutes, 1, day.start, day.time_zone))
        self._labellings: dict[tuple[str | None, str], Labelling] = {}

    def settle(self, records: list[Record]) -> None:
        """Find out how one sheet labels its periods."""
        first = records[0]
        for name in first.columns.keys() & {"time", "period"}:
            runs: dict[Value | None, list[Value]] = {}
            for record in records:
                if (cell := record.cell(name)) is not None:
                    runs.setdefault(record.cell("id"), []).append(cell)
            try:
                settled = self._periods.settled(first.labelling(name), runs.values())
                if settled.marks is None and any(map(self._ends_at_midnight, runs.values())):
                    raise ValueError(_NOT_STARTS)
                self._labellings[first.sheet.name, name] = settled
            except ValueError as error:
                first.refuse_column(name, str(error))

    def _ends_at_midnight(self, cells: list[Value]) -> bool:
        """Whether readings within periods leap from the day's last period back to its first minute."""
        with suppress(ValueError):
            *_, before, last = (self._minutes.matching(cell)[0] for cell in cells[-2:] if ":" in str(cell))
            return len(cells) > 2 and last == 0 and before >= self._minutes.day.periods - self._length
        return False

    def minute_of(self, record: Record) -> int | None:
        given = [name for name in ("time", "period") if record.cell(name) is not None]
        if not given:
            record.refuse("period" if "period" in record.columns else "time", "is required in every row")
            return None
        blamed = given[0]
        try:
            fitting = self._matching(record, blamed)
            for blamed in (*given[1:], "date"):
                if (cell := record.cell(blamed)) is None:
                    continue
                if blamed == "date":
                    periods = self._periods.on_date(
                        cell, ends=self._labelling(record, given[0]).marks == "end"
                    )
                else:
                    periods = [minute // self._length for minute in self._matching(record, blamed)]
                if not (fitting := [minute for minute in fitting if minute // self._length in periods]):
                    raise ValueError("does not agree with the row's time; correct it or leave it empty")
            blamed = given[0]
            self._periods.only([minute // self._length for minute in fitting])
        except ValueError as error:
            record.refuse(blamed, str(error))
            return None
        within = record.read("minute", lambda cell: self._within(record.numbers.read(cell)))
        return fitting[0] if within is None else fitting[0] - fitting[0] % self._length + within

    def _labelling(self, record: Record, name: str) -> Labelling:
        return self._labellings[record.sheet.name, name]

    def _matching(self, record: Record, name: str) -> list[int]:
        cell, labelling = record.row.cells[record.columns[name]], self._labelling(record, name)
        try:
            return [t * self._length for t in self._periods.matching(cell, labelling)]
        except ValueError as error:
            # Counted in minutes, a wrong period's number would pass for a time.
            if ":" not in str(cell) and not (isinstance(cell, float) and cell > 10_000):
                raise
            if labelling.marks == "end":
                raise ValueError(f"{error}. Give a reading within a period by its start") from None
            try:
                return self._minutes.matching(cell, labelling)
            except ValueError:
                raise error from None

    def _within(self, minute: float) -> int:
        if minute not in range(self._length):
            raise ValueError(
                f"must be a whole number from 0 to {self._length - 1}, counted within the period"
            )
        return int(minute)
