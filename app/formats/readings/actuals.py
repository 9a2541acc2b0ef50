"""A day's meter readings: `id`, `period` or `time`, and `actual_mw`."""

from gridclear.app.formats.readings.records import Record, read_records
from gridclear.app.formats.sheets.cells import Faults, Value
from gridclear.app.formats.sheets.periods import DeliveryDay, Periods
from gridclear.app.formats.sheets.values import DecimalMark, Names, read_text
from gridclear.app.market.metering import Metering

_REQUIRED = ("id",), ("period", "time"), ("actual_mw",)


def read_actuals(
    content: bytes, day: DeliveryDay, metering: Metering, decimal: DecimalMark | None = None
) -> None:
    """Add a file's readings to `metering`, or raise `InputError` with every fault in it."""
    faults, names, clock = Faults(), Names(name for _, name in metering.capacities_mw), _Clock(day)
    for record in read_records(content, _REQUIRED, faults, names.known, decimal):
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
                    periods = self._periods.on_date(cell)
                else:
                    periods = [minute // self._length for minute in self._matching(record, blamed)]
                if not (fitting := [minute for minute in fitting if minute // self._length in periods]):
                    raise ValueError("does not agree with the row's time; mend it or clear it")
            blamed = given[0]
            self._periods.only([minute // self._length for minute in fitting])
        except ValueError as error:
            record.refuse(blamed, str(error))
            return None
        within = record.read("minute", lambda cell: self._within(record.numbers.read(cell)))
        return fitting[0] if within is None else fitting[0] - fitting[0] % self._length + within

    def _matching(self, record: Record, name: str) -> list[int]:
        cell, header = record.row.cells[record.columns[name]], record.header_key(name)
        try:
            return [t * self._length for t in self._periods.matching(cell, header)]
        except ValueError as error:
            # Counted in minutes, a wrong period's number would pass for a time.
            if ":" not in str(cell) and not (isinstance(cell, float) and cell > 10_000):
                raise
            try:
                return self._minutes.matching(cell, header)
            except ValueError:
                raise error from None

    def _within(self, minute: float) -> int:
        if minute not in range(self._length):
            raise ValueError(
                f"must be a whole number from 0 to {self._length - 1}, counted within the period"
            )
        return int(minute)
