"""Is tomorrow all right? The next gates, and what waits for the operator."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.fields import MAX_ITEMS
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.markets import IN_FORCE, Market, find_markets
from gridclear.app.store.bidding.readiness import read_readiness
from gridclear.app.store.calendars.calendars import list_calendars
from gridclear.app.store.credentials.keys import LIVE_KEYS
from gridclear.app.store.overviews.market_overview import Overview, overview
from gridclear.app.store.publishing.publications import why_unpublishable
from gridclear.app.store.solving.clearings import Clearing, newest_clearings
from gridclear.app.store.sql.database import now
from gridclear.app.store.sql.paging import Window
from gridclear.app.store.sql.tables import actuals, jobs, keys, markets, publications

_MOST_GATES = 3
_KEY_NOTICE = timedelta(days=7)
#: A job is taken within a sweep or two, unless the workers are gone.
_LONG_WAIT = timedelta(minutes=5)

Step = Literal[
    "calendar", "close", "clear", "diagnose", "publish", "void", "held", "no_worker", "reconcile", "renew_key"
]


@dataclass(frozen=True)
class Decision:
    step: Step
    subject: str
    """The id of a market or a calendar, or a key's holder."""
    detail: str = ""
    clearing: str | None = None


@dataclass(frozen=True)
class Gate:
    view: Overview
    warnings: list[str]


@dataclass(frozen=True)
class Outlook:
    tomorrow: list[Market]
    """Those that deliver tomorrow, each by its own clock."""
    gates: list[Gate]
    """The next of each calendar, and the next among the other markets."""
    decisions: list[Decision]
    """Empty for all but the operator."""


def outlook(tx: Connection, caller: Caller) -> Outlook:
    moment = now(tx)
    near = markets.c.delivery_date.between(moment.date(), moment.date() + timedelta(2))
    tomorrow = [one for one in find_markets(tx, near) if _days_until(one, moment) == 1]
    pending = find_markets(tx, markets.c.id.not_in(IN_FORCE.with_only_columns(publications.c.market)))
    gates = [
        Gate(
            overview(tx, caller, market, clearings=0),
            [] if caller.role == "reader" else read_readiness(tx, caller, market.id).warnings,
        )
        for market in _next_to_close(pending)
    ]
    decisions = list(_decisions(tx, caller, pending, moment)) if caller.role == "operator" else []
    return Outlook(tomorrow, gates, decisions)


def _days_until(market: Market, moment: datetime) -> int | None:
    today = moment.astimezone(ZoneInfo(market.time_zone)).date()
    return None if market.delivery_date is None else (market.delivery_date - today).days


def _next_to_close(pending: list[Market]) -> list[Market]:
    """A market with neither a gate time nor a date, such as an imported case, counts only if it is alone."""
    still_open = [market for market in pending if market.state == "open"]
    still_open = [one for one in still_open if one.gate_closes_at or one.delivery_date] or still_open
    still_open.sort(key=lambda one: (one.gate_closes_at is None, one.gate_closes_at or one.created_at))
    first: dict[str | None, Market] = {}
    for market in still_open:
        first.setdefault(market.calendar, market)
    return list(first.values())[:_MOST_GATES]


def _decisions(tx: Connection, caller: Caller, pending: list[Market], moment: datetime) -> Iterator[Decision]:
    for market in pending:
        if decision := _for_market(tx, caller, market, moment):
            yield decision
    for calendar in list_calendars(tx, Window(limit=MAX_ITEMS)).items:
        if calendar.problem:
            yield Decision("calendar", calendar.id, calendar.problem)
        elif calendar.paused and calendar.next_date <= (calendar.last_date or calendar.next_date):
            yield Decision("calendar", calendar.id, "It is paused, so it opens no days.")
    newest = sa.select(sa.func.max(actuals.c.revision)).where(actuals.c.market == markets.c.id)
    behind = newest.scalar_subquery() > sa.func.coalesce(publications.c.actuals_revision, 0)
    for market in find_markets(tx, publications.c.version.is_not(None), behind):
        if market.state == "published" and market.rules.charges_excess:
            yield Decision("reconcile", market.id)
    for key in tx.execute(LIVE_KEYS.where(keys.c.expires_at < moment + _KEY_NOTICE).order_by(keys.c.id)):
        yield Decision("renew_key", key.participant or key.role, f"{key.expires_at:%Y-%m-%d %H:%M} UTC")


def _for_market(tx: Connection, caller: Caller, market: Market, moment: datetime) -> Decision | None:
    days = _days_until(market, moment)
    if market.state == "open":
        due = market.gate_closes_at is None and days is not None and days <= 1
        return Decision("close", market.id) if due else None
    if market.state == "void":
        # A day that has been delivered may stay void for good.
        return Decision("void", market.id) if days is not None and days >= 0 else None
    clearing = next(iter(newest_clearings(tx, caller, market.id, 1)), None)
    if clearing and clearing.state in ("queued", "running"):
        return Decision("no_worker", market.id, "", clearing.id) if _is_stuck(tx, clearing, moment) else None
    if market.held == "previous_day_unpublished":
        return None
    detail = tx.scalar(sa.select(markets.c.held_detail).where(markets.c.id == market.id)) or ""
    if clearing is None:
        return Decision("held" if market.held else "clear", market.id, detail)
    if clearing.summary is None or clearing.summary.diagnosis:
        diagnosis = clearing.summary and clearing.summary.diagnosis
        cause = diagnosis.summary if diagnosis else clearing.error or "It was cancelled."
        return Decision("diagnose", market.id, cause, clearing.id)
    if outdated := why_unpublishable(tx, caller, clearing.id, market):
        return Decision("held" if market.held else "clear", market.id, detail or outdated)
    return Decision("publish", market.id, detail, clearing.id)


def _is_stuck(tx: Connection, clearing: Clearing, moment: datetime) -> bool:
    busy = tx.scalar(sa.select(sa.exists().where(jobs.c.state == "running")))
    return not busy and moment - clearing.created_at > _LONG_WAIT
