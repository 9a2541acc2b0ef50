"""Delivery days, and series that follow the local clock when a day has 23 or 25 hours."""

from datetime import UTC, date, datetime, time, timedelta
from typing import Any, TypeVar, get_args
from zoneinfo import ZoneInfo

from gridclear.app.market.case import PeriodMinutes
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Model, listed_series
from gridclear.app.market.parsing import parse

_M = TypeVar("_M", bound=Model)

MINUTES_A_DAY = 24 * 60


def local_moment(day: date, clock: time, time_zone: str) -> datetime:
    """In UTC. A time that occurs twice is the first, and one that is skipped comes an hour later."""
    return datetime.combine(day, clock, ZoneInfo(time_zone)).astimezone(UTC)


def delivery_periods(day: date, time_zone: str, period_minutes: int) -> tuple[datetime, int]:
    """The UTC start of a delivery day, and its number of periods."""
    start, end = (local_moment(day + timedelta(days), time(), time_zone) for days in (0, 1))
    periods, rest = divmod(end - start, timedelta(minutes=period_minutes))
    if rest or not periods:
        hours = (end - start) / timedelta(hours=1)
        cause = f"does not divide this day, which has {hours:g} hours in {time_zone}"
        raise InputError([Fault(("period_minutes",), cause, period_minutes)])
    return start, periods


def on_local_clock(model: _M, start: datetime, time_zone: str, period_minutes: int, periods: int) -> _M:
    """An item or a network whose series span a 24-hour day, with each period given its clock time's value.

    So a skipped hour's value is dropped, and a repeated hour's is used twice. A series in longer periods is
    repeated within them. Any other is left as it is, for the check of lengths to name.
    """
    series = list(listed_series(model))
    if not series:
        return model
    zone, step = ZoneInfo(time_zone), timedelta(minutes=period_minutes)
    clocks = [(start + t * step).astimezone(zone) for t in range(periods)]
    minutes = [60 * clock.hour + clock.minute for clock in clocks]
    fitting = {MINUTES_A_DAY // length for length in get_args(PeriodMinutes) if length >= period_minutes}
    fields = model.model_dump()
    for (*path, name), values in series:
        holder: Any = fields
        for part in path:
            holder = holder[part]
        if len(values) in fitting:
            holder[name] = [values[minute * len(values) // MINUTES_A_DAY] for minute in minutes]
    return parse(type(model), fields)


def in_periods_of(model: _M, period_minutes: int) -> _M:
    """For a day of 24 hours, with each series in longer periods repeated within them."""
    any_midnight = datetime(2000, 1, 1, tzinfo=UTC)
    return on_local_clock(model, any_midnight, "UTC", period_minutes, MINUTES_A_DAY // period_minutes)
