"""A calendar's published days, what each participant is due for them, and the markets that are like it."""

from datetime import date
from decimal import Decimal

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.markets import IN_FORCE
from gridclear.app.store.calendars.calendars import Calendar
from gridclear.app.store.calendars.days import DateRange
from gridclear.app.store.solving.results import from_cents
from gridclear.app.store.sql.database import equal_to
from gridclear.app.store.sql.tables import markets, revisions, statements, submissions


def latest_published(
    tx: Connection, calendar_id: str, dates: DateRange, most: int
) -> list[tuple[date, str, int]]:
    """The date, the market and the version of the last days in the range, the earliest first."""
    query = IN_FORCE.where(markets.c.calendar == calendar_id, *dates.conditions())
    rows = tx.execute(query.order_by(markets.c.delivery_date.desc()).limit(most)).all()
    return [(row.delivery_date, row.market, row.version) for row in reversed(rows)]


def invoice_totals(tx: Connection, caller: Caller, calendar_id: str, dates: DateRange) -> dict[str, Decimal]:
    """By participant. A participant sees its own alone."""
    at = statements.c
    query = (
        sa.select(at.participant, sa.func.sum(at.difference_cents))
        .join_from(statements, markets, markets.c.id == at.market)
        .where(markets.c.calendar == calendar_id, *dates.conditions(), caller.visible(at.participant))
    )
    return {name: from_cents(int(cents)) for name, cents in tx.execute(query.group_by(at.participant))}


def markets_to_copy(tx: Connection, caller: Caller, calendar: Calendar) -> list[str]:
    """Those with its network and the periods of its 24-hour day, the newest first.

    Each holds a submission of the caller's, or for the operator an FTR, that is not itself a standing one.
    """
    terms = {name: getattr(calendar, name) for name in ("network", "periods", "period_minutes")}
    at, is_ftr = revisions.c, revisions.c.collection == "ftrs"
    own = is_ftr if caller.role == "operator" else ~is_ftr & caller.visible(at.participant)
    current = sa.select(at.id).join_from(revisions, submissions).where(at.revision == submissions.c.revision)
    held = current.where(at.market == markets.c.id, own, at.item.is_not(None), at.standing_revision.is_(None))
    query = sa.select(markets.c.id).where(*equal_to(markets, **terms), held.exists())
    return list(tx.scalars(query.order_by(markets.c.created_at.desc(), markets.c.id)))
