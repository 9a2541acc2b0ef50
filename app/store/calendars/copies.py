"""Standing submissions, copied into each open day that has no submission of its own.

A copy is a revision like any other, so the gate, the record and every reader treat it as one.
"""

from collections.abc import Collection as Among
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Generic, TypeVar

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.errors import InputError
from gridclear.app.market.item import Collection, Item
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.local_clock import on_local_clock
from gridclear.app.store.access import CALENDAR
from gridclear.app.store.bidding.checks import item_faults
from gridclear.app.store.bidding.markets import Market
from gridclear.app.store.bidding.revisions import (
    Change,
    Revision,
    RevisionHead,
    append,
    latest_revisions,
    stored_item,
)
from gridclear.app.store.sql.database import among
from gridclear.app.store.sql.tables import standing

_T = TypeVar("_T")

#: A collection and an id.
ItemKey = tuple[Collection, str]

_later = standing.alias("later")
LATEST_STANDING = sa.select(standing).where(
    ~sa.exists().where(
        *(_later.c[name] == standing.c[name] for name in ("calendar", "collection", "id")),
        _later.c.revision > standing.c.revision,
    )
)


class Standing(RevisionHead, Generic[_T]):
    calendar: str
    item: _T | None
    """Null in a withdrawal."""
    from_date: date | None
    to_date: date | None
    """The last day on which it counts."""

    def covers(self, day: date) -> bool:
        return self.item is not None and (self.from_date or day) <= day <= (self.to_date or day)


@dataclass
class Copies:
    copied: dict[ItemKey, Change] = field(default_factory=dict)
    unfit: dict[ItemKey, str] = field(default_factory=dict)
    """Why a standing submission that covers the day cannot count on it."""


def latest_standing(
    tx: Connection, calendar_id: str, only: Among[ItemKey] | None = None
) -> list[Standing[Any]]:
    """Withdrawals too."""
    query = LATEST_STANDING.where(standing.c.calendar == calendar_id)
    if only is not None:
        query = query.where(among(standing.c.id, {item_id for _, item_id in only}))
    found: list[Standing[Any]] = [Standing.model_validate(row) for row in tx.execute(query).mappings()]
    return [one for one in found if only is None or (one.collection, one.id) in only]


def copy_standing(tx: Connection, market: Market, only: Among[ItemKey] | None = None) -> Copies:
    """Bring a day's copies up to date. The caller holds the market's lock alone."""
    if market.calendar is None:
        return Copies()
    ids = None if only is None else {item_id for _, item_id in only}
    latest = {(one.collection, one.id): one for one in latest_revisions(tx, market.id, ids=ids)}
    wanted = [
        one
        for one in latest_standing(tx, market.calendar, only)
        if not is_the_days_own(latest.get((one.collection, one.id)))
    ]
    copies, changes = copies_for(tx, market, wanted), []
    for one in wanted:
        copy, held = copies.copied.get((one.collection, one.id)), latest.get((one.collection, one.id))
        held_revision = held.standing_revision if held and held.item else None
        if copy and held_revision != one.revision:
            changes.append(copy)
        elif not copy and held and held.item:
            changes.append(Change(one.collection, one.id, held.participant, None, one.revision))
    append(tx, CALENDAR, market.id, changes)
    return copies


def is_the_days_own(latest: Revision[Any] | None) -> bool:
    """True for a submission to the day itself, and for a copy that somebody has withdrawn from the day."""
    if latest is None or latest.key_id == CALENDAR.key_id:
        return False
    return latest.item is not None or latest.standing_revision is not None


def copies_for(tx: Connection, market: Market, wanted: list[Standing[Any]]) -> Copies:
    """Each is checked again, as the rules or the resource's registration may have changed since."""
    assert market.delivery_date and market.start, "a calendar's day has both"
    copies = Copies()
    for collection in COLLECTIONS:
        fitted: list[tuple[Standing[Any], Item]] = []
        for one in wanted:
            if one.collection == collection and one.covers(market.delivery_date):
                item = stored_item(collection, one.item)
                try:
                    item = on_local_clock(
                        item, market.start, market.time_zone, market.period_minutes, market.periods
                    )
                    fitted.append((one, item))
                except InputError as error:
                    copies.unfit[collection, one.id] = str(error.faults[0])
        items = [item for _, item in fitted]
        for k, fault in item_faults(tx, CALENDAR, market, collection, items, forbid=False) if items else ():
            # A day without one of the offer's products takes the rest of it.
            if fault.location[:-1] != ("products",):
                copies.unfit.setdefault((collection, items[k].id), str(fault))
        for one, item in fitted:
            if (collection, one.id) not in copies.unfit:
                copies.copied[collection, one.id] = Change(
                    collection, one.id, one.participant, item, one.revision
                )
    return copies
