"""A publication in brief: a row for each bus, awarded item, period or statement, summed by the database."""

from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.store.access import Caller
from gridclear.app.store.publishing.publications import find_publication
from gridclear.app.store.publishing.published import own_rows
from gridclear.app.store.solving.results import from_cents
from gridclear.app.store.sql.database import equal_to
from gridclear.app.store.sql.tables import awards, prices, product_awards, publications, statements


class BusOverview(NamedTuple):
    bus: str
    lowest_lmp: float
    mean_lmp: float
    highest_lmp: float
    widest_congestion: float
    """The largest congestion part of the day, of either sign, as a positive number."""
    highest_ump_up: float
    lowest_ump_down: float


class ItemOverview(NamedTuple):
    participant: str
    collection: str
    item: str
    bus: str
    summed_mw: float
    """Over the periods; times a period's hours, it is MWh."""
    peak_mw: float
    peak_reserve_up_mw: float | None
    peak_reserve_down_mw: float | None


class PeriodAward(NamedTuple):
    collection: str
    period: int
    mw: float
    reserve_up_mw: float | None
    reserve_down_mw: float | None


class StatementOverview(NamedTuple):
    participant: str
    version: int
    published_at: datetime
    total: Decimal
    difference: Decimal


def bus_overviews(tx: Connection, market_id: str, version: int) -> list[BusOverview]:
    """Every role may read published prices."""
    of, at = sa.func, prices.c
    lmp = of.min(at.lmp), of.avg(at.lmp), of.max(at.lmp), of.max(of.abs(at.lmp_congestion))
    query = sa.select(at.bus, *lmp, of.max(at.ump_up), of.min(at.ump_down)).group_by(at.bus)
    result_id = find_publication(tx, market_id, version).result
    return [BusOverview._make(row) for row in tx.execute(query.where(at.result == result_id))]


def item_overviews(tx: Connection, caller: Caller, market_id: str, version: int) -> list[ItemOverview]:
    of, at = sa.func, awards.c
    names = at.participant, at.collection, at.item, at.bus
    figures = of.sum(at.mw), of.max(at.mw), of.max(at.reserve_up_mw), of.min(at.reserve_down_mw)
    query = sa.select(*names, *figures).where(_visible_awards(tx, caller, market_id, version))
    return [ItemOverview._make(row) for row in tx.execute(query.group_by(*names))]


def period_awards(tx: Connection, caller: Caller, market_id: str, version: int) -> list[PeriodAward]:
    """The caller's offers together, and its bids together. The operator's are the whole market's."""
    names = awards.c.collection, awards.c.period
    sums = map(sa.func.sum, awards.c["mw", "reserve_up_mw", "reserve_down_mw"])
    query = sa.select(*names, *sums).where(_visible_awards(tx, caller, market_id, version))
    return [PeriodAward._make(row) for row in tx.execute(query.group_by(*names).order_by(*names))]


def statement_overviews(
    tx: Connection,
    caller: Caller,
    market_id: str,
    *,
    version: int | None = None,
    participant: str | None = None,
) -> list[StatementOverview]:
    """In the order of publication. A participant sees its own alone."""
    at = statements.c
    shown = at.participant, at.version, publications.c.published_at, at.total_cents, at.difference_cents
    which = equal_to(statements, market=market_id, version=version, participant=participant)
    query = sa.select(*shown).join_from(statements, publications).order_by(at.sequence)
    rows = tx.execute(query.where(caller.visible(at.participant), *which))
    return [
        StatementOverview(name, number, moment, from_cents(total), from_cents(difference))
        for name, number, moment, total, difference in rows
    ]


def _visible_awards(tx: Connection, caller: Caller, market_id: str, version: int) -> sa.ColumnElement[bool]:
    caller.require("operator", "participant")
    result_id = find_publication(tx, market_id, version).result
    return sa.and_(awards.c.result == result_id, caller.visible(awards.c.participant))


def product_awards_mw(
    tx: Connection, caller: Caller, market_id: str, version: int, item: str | None = None
) -> dict[str, list[float]]:
    """By reserve product and period: of one offer, or of all that the caller may see together."""
    own = own_rows(
        caller, product_awards, None, item=item, result=find_publication(tx, market_id, version).result
    )
    groups = product_awards.c.product, product_awards.c.period
    query = sa.select(*groups, sa.func.sum(product_awards.c.mw)).where(*own)
    found: dict[str, list[float]] = {}
    for product, _, mw in tx.execute(query.group_by(*groups).order_by(*groups)):
        found.setdefault(product, []).append(mw)
    return found
