"""A calendar's terms. A day takes them when it opens, and keeps them."""

from datetime import date, datetime, time, timedelta
from typing import Annotated, Any, Self

import sqlalchemy as sa
from pydantic import Field, StrictBool, model_validator
from sqlalchemy import Connection

from gridclear.app.market.case import PeriodMinutes, TimeZone
from gridclear.app.market.errors import Fault, InputError, refuse
from gridclear.app.market.fields import WHOLE, Id, Model
from gridclear.app.market.local_clock import MINUTES_A_DAY, in_periods_of, local_moment
from gridclear.app.market.options import ClearingOptions
from gridclear.app.market.parsing import parse
from gridclear.app.market.products import ReserveProducts
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import note
from gridclear.app.store.bidding.markets import (
    DeliveryDate,
    NewMarketRules,
    require_same_directions,
    terms_faults,
)
from gridclear.app.store.errors import Conflict, NotFound
from gridclear.app.store.registry.networks import hold_network, load_network
from gridclear.app.store.sql.database import CLOCK, lock, now, upsert
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import calendars, markets

#: Short enough to leave room for a date in a market's id.
CalendarId = Annotated[str, Field(max_length=80, pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$")]
GateTime = Annotated[str, Field(pattern=r"^([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?$", examples=["10:00"])]
DaysAhead = Annotated[int, Field(strict=True, ge=1, le=60), WHOLE]

_CALENDARS = sa.select(calendars, CLOCK.label("read_at"))


class CalendarRules(NewMarketRules):
    make_whole_must_run: StrictBool = False
    """True pays make-whole for the periods that a unit forced on itself too."""


class NewCalendar(Model):
    id: CalendarId
    """Letters, digits, `.`, `_` and `-`. A day's market has the id `ID-DATE`."""
    network: Id
    time_zone: TimeZone
    period_minutes: PeriodMinutes = 60
    rules: CalendarRules = CalendarRules()
    """As for a market, but `make_whole_must_run` is false by default."""
    first_date: DeliveryDate
    last_date: DeliveryDate | None = None
    """Without it, the calendar runs on."""
    gate_time: GateTime
    """The local time at which the gate closes, on the day before delivery."""
    days_ahead: DaysAhead = 2
    """A day opens at local midnight, this many days before its delivery begins."""
    options: ClearingOptions = ClearingOptions()
    auto_publish: StrictBool = False
    """Whether a day with no warnings publishes itself."""
    paused: StrictBool = False
    """A paused calendar opens no day by itself. Its open days go on."""
    reserve_products: ReserveProducts = []
    """Their series span 24 hours, and follow the local clock."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.last_date is not None and self.last_date < self.first_date:
            refuse([Fault(("last_date",), "is before `first_date`", self.last_date.isoformat())])
        if self.days_ahead == 1 and time.fromisoformat(self.gate_time) == time():
            refuse([Fault(("days_ahead",), "must be at least 2, or each day would close as it opens", 1)])
        return self

    @property
    def periods(self) -> int:
        """Of a day of 24 hours."""
        return MINUTES_A_DAY // self.period_minutes

    def gate_of(self, day: date) -> datetime:
        return local_moment(day - timedelta(1), time.fromisoformat(self.gate_time), self.time_zone)

    def opening_of(self, day: date) -> datetime:
        return local_moment(day - timedelta(self.days_ahead), time(), self.time_zone)


class CalendarChange(Model):
    """The fields that are given replace the calendar's, and within `rules` and `options` likewise."""

    network: Id | None = None
    time_zone: TimeZone | None = None
    period_minutes: PeriodMinutes | None = None
    rules: CalendarRules | None = None
    first_date: DeliveryDate | None = None
    last_date: DeliveryDate | None = None
    gate_time: GateTime | None = None
    days_ahead: DaysAhead | None = None
    options: ClearingOptions | None = None
    auto_publish: StrictBool | None = None
    paused: StrictBool | None = None
    reserve_products: ReserveProducts | None = None


class Calendar(NewCalendar):
    next_date: date
    """The next day that it will open by itself."""
    problem: str | None
    """Why that day could not be opened."""
    created_at: datetime
    warnings: list[str] = []

    @property
    def running(self) -> bool:
        return not self.paused and self.next_date <= (self.last_date or self.next_date)


def create_calendar(tx: Connection, caller: Caller, new: NewCalendar) -> Calendar:
    caller.require("operator")
    _require_network(tx, new)
    row = _row(new) | {"next_date": new.first_date, "created_at": now(tx)}
    insert = upsert(tx, calendars).values(row).on_conflict_do_nothing()
    if tx.scalar(insert.returning(calendars.c.id)) is None:
        raise Conflict(f"The calendar {new.id!r} exists already; choose another id.")
    note(tx, caller, "calendar.create", new.id, **new.model_dump(mode="json", exclude={"id"}))
    return get_calendar(tx, new.id)


def change_calendar(tx: Connection, caller: Caller, calendar_id: str, change: CalendarChange) -> Calendar:
    caller.require("operator")
    old = hold_calendar(tx, calendar_id)
    terms = old.model_dump(mode="json", include=set(NewCalendar.model_fields))
    given = change.model_dump(mode="json", exclude_unset=True)
    merged = {name: terms[name] | given[name] for name in ("rules", "options") if given.get(name) is not None}
    new = parse(NewCalendar, terms | given | merged)
    _require_network(tx, new)
    require_same_directions(old.reserve_products, new.reserve_products)
    next_date = old.next_date if new.first_date == old.first_date else new.first_date
    if tx.scalar(sa.select(sa.exists().where(markets.c.calendar == calendar_id))):
        # Another zone would bill some hours twice, or not at all.
        fixed = [name for name in ("time_zone", "first_date") if getattr(new, name) != getattr(old, name)]
        if fixed:
            cause = "cannot change once a day is open; end this calendar with `last_date`, and create another"
            raise InputError(Fault((name,), cause, given[name]) for name in fixed)
        moment = now(tx)
        # Nobody could submit to the days that passed while it stood still, so they are not run now.
        while not old.running and next_date > old.first_date and new.gate_of(next_date) <= moment:
            next_date += timedelta(1)
    row = _row(new) | {"next_date": next_date, "problem": None}
    tx.execute(calendars.update().where(calendars.c.id == calendar_id).values(row))
    note(tx, caller, "calendar.change", calendar_id, **given, next_date=next_date.isoformat())
    return get_calendar(tx, calendar_id)


def get_calendar(tx: Connection, calendar_id: str) -> Calendar:
    """Every role may see a calendar."""
    row = tx.execute(_CALENDARS.where(calendars.c.id == calendar_id)).mappings().first()
    if row is None:
        raise NotFound(f"There is no calendar {calendar_id!r}.")
    return _calendar(row)


def hold_calendar(tx: Connection, calendar_id: str) -> Calendar:
    """Its terms, its standing submissions and its set of days stay as they are until the transaction ends."""
    lock(tx, f"calendar {calendar_id}")
    return get_calendar(tx, calendar_id)


def list_calendars(tx: Connection, window: Window) -> Page[Calendar]:
    return read_page(tx, _CALENDARS, [calendars.c.id], window, _calendar)


def _require_network(tx: Connection, new: NewCalendar) -> None:
    hold_network(tx, new.network)
    network = in_periods_of(load_network(tx, new.network), new.period_minutes)
    products = [in_periods_of(product, new.period_minutes) for product in new.reserve_products]
    if faults := terms_faults(new.network, network, products, new.periods, "a day of 24 hours"):
        raise InputError(faults)


def _row(new: NewCalendar) -> dict[str, Any]:
    return {
        "id": new.id,
        "network": new.network,
        "terms": new.model_dump(mode="json", exclude={"id", "network"}),
    }


def _calendar(row: sa.RowMapping) -> Calendar:
    own = {name: row[name] for name in ("id", "network", "next_date", "problem", "created_at")}
    calendar = Calendar.model_validate(row["terms"] | own)
    day = calendar.next_date
    if day > (calendar.last_date or day) or calendar.gate_of(day) > row["read_at"]:
        return calendar
    if calendar.paused and day > calendar.first_date:
        warning = f"The gate of {day} has passed. Resuming skips the days whose gates have passed."
    else:
        warning = f"The gate of {day} has passed, so only standing submissions will count on that day."
    return calendar.model_copy(update={"warnings": [warning]})
