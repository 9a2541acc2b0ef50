"""Opening a calendar's days, and listing them."""

from datetime import date, timedelta

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Model
from gridclear.app.market.local_clock import delivery_periods, on_local_clock
from gridclear.app.store.access import CALENDAR, Caller
from gridclear.app.store.bidding.markets import Market, add_market, find_markets
from gridclear.app.store.calendars.calendars import Calendar, get_calendar, hold_calendar
from gridclear.app.store.calendars.copies import copy_standing
from gridclear.app.store.errors import Conflict
from gridclear.app.store.sql.database import new_id, now
from gridclear.app.store.sql.tables import calendars, markets

# After a long outage, the rest follow at the next sweep, so that no transaction runs for long.
_MOST_OPENED_AT_ONCE = 31


class DateRange(Model):
    """Delivery dates, with both ends included. An end that is not given is open."""

    from_date: date | None = None
    to_date: date | None = None

    def conditions(self) -> list[sa.ColumnElement[bool]]:
        day = markets.c.delivery_date
        return [day >= (self.from_date or date.min), day <= (self.to_date or date.max)]


class Day(Market):
    held_detail: str | None
    """`held` in words. It may name submissions, so it is null for all but the operator."""


class Days(Model):
    items: list[Day]


def date_range(from_date: date | None, to_date: date | None) -> DateRange:
    if from_date and to_date and to_date < from_date:
        raise InputError([Fault(("to",), f"is before `from`, which is {from_date}", to_date.isoformat())])
    return DateRange(from_date=from_date, to_date=to_date)


def open_day(tx: Connection, caller: Caller, calendar_id: str, day: date) -> Market:
    """The day's market, which is opened unless it exists."""
    caller.require("operator")
    return _market_of(tx, caller, hold_calendar(tx, calendar_id), day)


def open_due_days(tx: Connection, calendar_id: str) -> None:
    """Open the days whose time has come, in order. One that cannot be opened stops the rest, and says why."""
    for _ in range(_MOST_OPENED_AT_ONCE):
        calendar = hold_calendar(tx, calendar_id)
        day, update = calendar.next_date, calendars.update().where(calendars.c.id == calendar_id)
        if not calendar.running or calendar.opening_of(day) > now(tx):
            return
        try:
            with tx.begin_nested():
                _market_of(tx, CALENDAR, calendar, day)
        except (Conflict, InputError) as error:
            tx.execute(update.values(problem=f"{day} cannot be opened: {error}"))
            return
        tx.execute(update.values(next_date=day + timedelta(1), problem=None))


def list_days(tx: Connection, caller: Caller, calendar_id: str, dates: DateRange) -> Days:
    get_calendar(tx, calendar_id)
    which = markets.c.calendar == calendar_id, *dates.conditions()
    held = sa.select(markets.c.id, markets.c.held_detail).where(*which, markets.c.held.is_not(None))
    details = {row.id: row.held_detail for row in tx.execute(held)} if caller.role == "operator" else {}
    return Days(items=[Day(**dict(one), held_detail=details.get(one.id)) for one in find_markets(tx, *which)])


def find_day(tx: Connection, calendar_id: str, day: date) -> Market | None:
    found = find_markets(tx, markets.c.calendar == calendar_id, markets.c.delivery_date == day)
    return found[0] if found else None


def _market_of(tx: Connection, caller: Caller, calendar: Calendar, day: date) -> Market:
    if market := find_day(tx, calendar.id, day):
        return market
    if not calendar.first_date <= day <= (calendar.last_date or day):
        span = f"from {calendar.first_date}" + (f" to {calendar.last_date}" if calendar.last_date else " on")
        raise InputError(
            [Fault(("date",), f"is not a day of the calendar, which runs {span}", day.isoformat())]
        )
    start, periods = delivery_periods(day, calendar.time_zone, calendar.period_minutes)
    name = f"{calendar.id}-{day}"
    if tx.scalar(sa.select(sa.exists().where(markets.c.id == name))):
        # A market outside the calendar has it, and may be published, so that it can never be freed.
        name = f"{name}.{new_id()[-8:]}"
    row = calendar.model_dump(include={"network", "time_zone", "period_minutes", "rules", "auto_publish"})
    row |= {"id": name, "name": name, "calendar": calendar.id, "delivery_date": day}
    row |= {"start": start, "periods": periods, "gate_closes_at": calendar.gate_of(day)}
    row["reserve_products"] = [
        on_local_clock(product, start, calendar.time_zone, calendar.period_minutes, periods).model_dump()
        for product in calendar.reserve_products
    ]
    market = add_market(tx, caller, "market.open", row | {"clear_on_close": calendar.options.model_dump()})
    copy_standing(tx, market)
    return market
