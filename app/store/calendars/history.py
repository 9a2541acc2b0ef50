"""A calendar's published prices and awards, over many days."""

import re
from datetime import date
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Model
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.markets import IN_FORCE
from gridclear.app.store.calendars.calendars import get_calendar
from gridclear.app.store.calendars.days import DateRange
from gridclear.app.store.publishing.published import Award, Price, ProductAward, ProductPrice, own_rows
from gridclear.app.store.sql.database import equal_to
from gridclear.app.store.sql.paging import Page, Window
from gridclear.app.store.sql.tables import (
    awards,
    markets,
    prices,
    product_awards,
    product_prices,
    publications,
)

_R = TypeVar("_R", bound=Model)

_MOST_DAYS_IN_A_QUERY = 64


class _OfDay(Model):
    delivery_date: date
    market: str
    version: int


class DayPrice(_OfDay, Price):
    pass


class DayAward(_OfDay, Award):
    pass


class DayProductPrice(_OfDay, ProductPrice):
    pass


class DayProductAward(_OfDay, ProductAward):
    pass


def read_prices(
    tx: Connection, calendar_id: str, dates: DateRange, window: Window, bus: str | None = None
) -> Page[DayPrice]:
    """Each day's latest version. Every role may read published prices."""
    return _read(tx, prices, DayPrice, calendar_id, dates, window, equal_to(prices, bus=bus))


def read_awards(
    tx: Connection,
    caller: Caller,
    calendar_id: str,
    dates: DateRange,
    window: Window,
    participant: str | None = None,
    item: str | None = None,
) -> Page[DayAward]:
    filters = own_rows(caller, awards, participant, item=item)
    return _read(tx, awards, DayAward, calendar_id, dates, window, filters)


def read_product_prices(
    tx: Connection, calendar_id: str, dates: DateRange, window: Window, product: str | None = None
) -> Page[DayProductPrice]:
    filters = equal_to(product_prices, product=product)
    return _read(tx, product_prices, DayProductPrice, calendar_id, dates, window, filters)


def read_product_awards(
    tx: Connection,
    caller: Caller,
    calendar_id: str,
    dates: DateRange,
    window: Window,
    participant: str | None = None,
    item: str | None = None,
) -> Page[DayProductAward]:
    filters = own_rows(caller, product_awards, participant, item=item)
    return _read(tx, product_awards, DayProductAward, calendar_id, dates, window, filters)


def _read(
    tx: Connection,
    table: sa.Table,
    model: type[_R],
    calendar_id: str,
    dates: DateRange,
    window: Window,
    filters: list[sa.ColumnElement[bool]],
) -> Page[_R]:
    get_calendar(tx, calendar_id)
    which = markets.c.calendar == calendar_id, *dates.conditions()
    days = list(tx.execute(IN_FORCE.where(*which).order_by(markets.c.delivery_date)))
    if window.after is not None:
        begun, position = _resume(tx, which, window.after)
        days = [begun, *(day for day in days if day.delivery_date > begun.delivery_date)]
        filters = [*filters, sa.or_(table.c.result != begun.result, table.c.position > position)]
    heads = {day.result: {name: getattr(day, name) for name in _OfDay.model_fields} for day in days}
    names = [name for name in model.model_fields if name not in _OfDay.model_fields]
    rows = _rows(tx, table, names, list(heads), filters, window.limit + 1)
    shown, cursor = rows[: window.limit], None
    if len(rows) > window.limit:
        result_id, position, *_ = shown[-1]
        cursor = f"{heads[result_id]['delivery_date']}.{heads[result_id]['version']}.{position}"
    items = [model(**heads[result_id], **dict(zip(names, own, strict=True))) for result_id, _, *own in shown]
    return Page(items=items, next=cursor)


def _rows(
    tx: Connection,
    table: sa.Table,
    names: list[str],
    results: list[int],
    filters: list[sa.ColumnElement[bool]],
    most: int,
) -> list[Any]:
    """A day may fill many pages or give a few rows, so each query takes twice the days of the last."""
    rows: list[Any] = []
    size = 1
    while results and len(rows) < most:
        batch, results = results[:size], results[size:]
        by_day = (
            [sa.case({result: k for k, result in enumerate(batch)}, value=table.c.result)] if size > 1 else []
        )
        query = sa.select(*table.c["result", "position", *names]).where(table.c.result.in_(batch), *filters)
        rows += tx.execute(query.order_by(*by_day, table.c.position).limit(most - len(rows))).all()
        size = min(2 * size, _MOST_DAYS_IN_A_QUERY)
    return rows


def _resume(tx: Connection, which: tuple[sa.ColumnElement[bool], ...], cursor: str) -> tuple[Any, int]:
    """The cursor names its day's version, so that a day's rows never mix two."""
    if parts := re.fullmatch(r"([0-9-]{10})\.([0-9]{1,9})\.([0-9]{1,9})", cursor):
        query = sa.select(publications, markets.c.delivery_date).join_from(publications, markets)
        for row in tx.execute(query.where(*which, publications.c.version == int(parts[2]))):
            if row.delivery_date.isoformat() == parts[1]:
                return row, int(parts[3])
    raise InputError([Fault(("after",), "is not a cursor of this list; pass the `next` of a page")])
