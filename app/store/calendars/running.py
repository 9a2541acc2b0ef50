"""A calendar's days going on by themselves: open, close, clear and publish.

Each step is one transaction under the calendar's lock, and reads from the database where the day stands. So
any number of workers may try it, and one may die at any moment.
"""

from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from typing import get_args

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.errors import InputError
from gridclear.app.market.fields import MAX_ITEMS
from gridclear.app.market.options import ClearingOptions
from gridclear.app.store.access import CALENDAR
from gridclear.app.store.bidding.markets import Hold, Market, close_if_due, hold_market
from gridclear.app.store.calendars.calendars import get_calendar, list_calendars
from gridclear.app.store.calendars.days import find_day, open_due_days
from gridclear.app.store.errors import Conflict, NotFound
from gridclear.app.store.publishing.publications import (
    NewPublication,
    clearing_warnings,
    publish,
    readiness_warnings,
)
from gridclear.app.store.solving.clearings import NewClearing, start_clearing, why_outdated
from gridclear.app.store.sql.database import CLOCK, Database, limit_waits, now
from gridclear.app.store.sql.paging import Window
from gridclear.app.store.sql.tables import calendars, jobs, markets, publications

# A clearing fails when its workers keep dying, as in an outage, and a new one may then succeed.
_MOST_FAILED_CLEARINGS = 3

# A day that has ever been published, and perhaps voided, is the operator's to carry on with.
_UNPUBLISHED_DAYS = sa.and_(
    markets.c.calendar.is_not(None), ~sa.exists().where(publications.c.market == markets.c.id)
)


@dataclass(frozen=True)
class CalendarHealth:
    held_days: dict[str, int]
    """By cause."""
    late_days: int
    """Those whose delivery has begun unpublished."""


class _Held(Exception):
    def __init__(self, hold: Hold, detail: str) -> None:
        self.hold, self.detail = hold, detail


def due_calendars(database: Database) -> list[str]:
    """Those with a day to open."""
    with database.read() as tx:
        moment, found = now(tx), list_calendars(tx, Window(limit=MAX_ITEMS)).items
    return [one.id for one in found if one.running and one.opening_of(one.next_date) <= moment]


def open_days(database: Database, calendar_id: str) -> None:
    with database.write() as tx:
        limit_waits(tx)
        open_due_days(tx, calendar_id)


def closed_days(database: Database) -> list[str]:
    """The markets to pass to `advance_day`, earliest first, as each waits for the one before."""
    closed = sa.or_(markets.c.closed_at.is_not(None), markets.c.gate_closes_at <= CLOCK)
    query = sa.select(markets.c.id).where(_UNPUBLISHED_DAYS, closed).order_by(markets.c.delivery_date)
    with database.read() as tx:
        return list(tx.scalars(query))


def advance_day(database: Database, market_id: str) -> str | None:
    """Take a closed day's next step, or write down why it cannot. Returns a new clearing's id."""
    with database.write() as tx:
        limit_waits(tx)
        try:
            market = hold_market(tx, market_id)
        except NotFound:
            return None
        if market.state != "closed":
            return None
        close_if_due(tx, CALENDAR, market_id)
        row = tx.execute(sa.select(markets).where(markets.c.id == market_id)).one()
        queued, hold, detail = None, None, None
        try:
            queued = _step(tx, market, row)
        except _Held as held:
            hold, detail = held.hold, held.detail
        if (hold, detail) != (row.held, row.held_detail):
            tx.execute(
                markets.update().where(markets.c.id == market_id).values(held=hold, held_detail=detail)
            )
        return queued


def calendar_health(tx: Connection) -> CalendarHealth:
    held = Counter(tx.scalars(sa.select(markets.c.held).where(markets.c.held.is_not(None))))
    held["cannot_open"] = tx.execute(sa.select(sa.func.count(calendars.c.problem))).scalar_one()
    late = sa.select(sa.func.count()).select_from(markets).where(_UNPUBLISHED_DAYS, markets.c.start <= CLOCK)
    causes = "cannot_open", *get_args(Hold)
    return CalendarHealth({cause: held[cause] for cause in causes}, tx.execute(late).scalar_one())


def _step(tx: Connection, market: Market, row: sa.Row) -> str | None:
    _require_day_before(tx, market)
    job = tx.execute(sa.select(jobs).where(jobs.c.id == row.auto_clearing)).mappings().first()
    if job is not None and job["state"] in ("queued", "running"):
        return None
    if row.auto_clearing is None or (job is not None and why_outdated(tx, job, market)):
        return _clear(tx, market)
    if job is None or job["state"] == "cancelled":
        raise _Held("clearing_failed", "The operator cancelled or deleted its clearing.")
    if job["state"] == "failed":
        failed = jobs.c.market == market.id, jobs.c.state == "failed"
        if tx.execute(sa.select(sa.func.count()).where(*failed)).scalar_one() < _MOST_FAILED_CLEARINGS:
            return _clear(tx, market)
        raise _Held("clearing_failed", f"Its clearing failed: {job['error']}")
    if job["summary"]["status"] == "infeasible":
        raise _Held("infeasible", job["summary"]["diagnosis"]["summary"])
    # A held day is looked at in every sweep, so it is spared a trial publication while a cause is plain.
    if row.held == "warnings" and (
        warnings := [*readiness_warnings(tx, CALENDAR, market), *clearing_warnings(job)]
    ):
        raise _Held("warnings", " ".join(dict.fromkeys(warnings)))
    if row.auto_publish:
        _publish(tx, market, job)
    return None


def _require_day_before(tx: Connection, market: Market) -> None:
    """A day that is void, deleted or skipped will not come by itself, so nothing waits for it."""
    assert market.calendar and market.delivery_date, "a calendar's day has both"
    yesterday = market.delivery_date - timedelta(1)
    before = find_day(tx, market.calendar, yesterday)
    if (
        before.state in ("open", "closed")
        if before
        else yesterday >= get_calendar(tx, market.calendar).next_date
    ):
        raise _Held(
            "previous_day_unpublished",
            f"Its initial states come from {yesterday}, which is not published yet.",
        )


def _clear(tx: Connection, market: Market) -> str:
    try:
        with tx.begin_nested():
            new = NewClearing(options=market.clear_on_close or ClearingOptions())
            job_id = start_clearing(tx, CALENDAR, market.id, new).id
    except (Conflict, InputError) as error:
        raise _Held("cannot_clear", str(error)) from None
    started = {"auto_clearing": job_id, "auto_cleared_at": now(tx)}
    tx.execute(markets.update().where(markets.c.id == market.id).values(started))
    return job_id


def _publish(tx: Connection, market: Market, job: sa.RowMapping) -> None:
    # Some warnings are certain only under the feed's lock, so the publication is made and undone.
    with tx.begin_nested():
        if warnings := publish(tx, CALENDAR, job["id"], NewPublication()).warnings:
            raise _Held("warnings", " ".join(warnings))
