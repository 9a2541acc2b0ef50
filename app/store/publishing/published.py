"""The prices, awards, flows and overloads of a published clearing."""

import re
from dataclasses import replace
from datetime import datetime
from typing import Generic, Literal, TypeVar

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.fields import Model
from gridclear.app.market.flows import FlowKind
from gridclear.app.market.result import Overload
from gridclear.app.store.access import Caller
from gridclear.app.store.errors import NotFound
from gridclear.app.store.publishing.publications import find_publication
from gridclear.app.store.sql.database import equal_to
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import awards, flows, overloads, prices, product_awards, product_prices

_R = TypeVar("_R", bound=Model)


class Price(Model):
    bus: str
    period: int
    period_start: datetime | None
    lmp: float
    """$/MWh."""
    lmp_energy: float
    lmp_congestion: float
    ump_up: float
    """$/MW an hour."""
    ump_down: float


class Award(Model):
    participant: str
    collection: Literal["offers", "bids"]
    item: str
    bus: str
    period: int
    period_start: datetime | None
    mw: float
    """An offer's output, or a bid's demand served."""
    reserve_up_mw: float | None
    reserve_down_mw: float | None
    committed: bool | None
    stored_mwh: float | None
    fuel: str | None = None


class Flow(Model):
    line: str
    period: int
    period_start: datetime | None
    flow_mw: float
    """Positive from the line's `from_bus` to its `to_bus`."""
    shadow_price: float
    """$/MWh, positive at the forward limit."""
    transmission_reserve_mw: float
    kind: FlowKind = "line"
    """What `line` is the id of."""


class ProductPrice(Model):
    product: str
    period: int
    period_start: datetime | None
    price: float
    """$/MW an hour: its shadow price, plus those of the products that it counts toward."""
    shadow_price: float
    awarded_mw: float
    shortage_mw: float


class ProductAward(Model):
    participant: str
    item: str
    bus: str
    product: str
    period: int
    period_start: datetime | None
    mw: float
    """Positive in both directions."""


class PublishedOverload(Overload):
    period_start: datetime | None


class PublishedPage(Page[_R], Generic[_R]):
    version: int


def read_prices(
    tx: Connection,
    market_id: str,
    window: Window,
    version: int | None = None,
    bus: str | None = None,
    period: int | None = None,
) -> PublishedPage[Price]:
    """Every role may read published prices."""
    return _read(tx, prices, Price, market_id, version, window, equal_to(prices, bus=bus, period=period))


def read_awards(
    tx: Connection,
    caller: Caller,
    market_id: str,
    window: Window,
    version: int | None = None,
    participant: str | None = None,
    item: str | None = None,
    period: int | None = None,
) -> PublishedPage[Award]:
    filters = own_rows(caller, awards, participant, item=item, period=period)
    return _read(tx, awards, Award, market_id, version, window, filters)


def read_product_prices(
    tx: Connection,
    market_id: str,
    window: Window,
    version: int | None = None,
    product: str | None = None,
    period: int | None = None,
) -> PublishedPage[ProductPrice]:
    filters = equal_to(product_prices, product=product, period=period)
    return _read(tx, product_prices, ProductPrice, market_id, version, window, filters)


def read_product_awards(
    tx: Connection,
    caller: Caller,
    market_id: str,
    window: Window,
    version: int | None = None,
    participant: str | None = None,
    item: str | None = None,
    product: str | None = None,
    period: int | None = None,
) -> PublishedPage[ProductAward]:
    filters = own_rows(caller, product_awards, participant, item=item, product=product, period=period)
    return _read(tx, product_awards, ProductAward, market_id, version, window, filters)


def own_rows(
    caller: Caller, table: sa.Table, participant: str | None, **equal: str | int | None
) -> list[sa.ColumnElement[bool]]:
    """The conditions on a table of awards, of which a participant sees its own alone."""
    caller.require("operator", "participant")
    if participant is not None:
        caller.require_own(participant)
    return [caller.visible(table.c.participant), *equal_to(table, participant=participant, **equal)]


def read_flows(
    tx: Connection,
    caller: Caller,
    market_id: str,
    window: Window,
    version: int | None = None,
    line: str | None = None,
    period: int | None = None,
) -> PublishedPage[Flow]:
    """The flows out of a plant's bus are its output, which beside the prices there traces its offer."""
    caller.require("operator", "reader")
    return _read(tx, flows, Flow, market_id, version, window, equal_to(flows, line=line, period=period))


def read_overloads(
    tx: Connection,
    caller: Caller,
    market_id: str,
    window: Window,
    version: int | None = None,
    line: str | None = None,
    period: int | None = None,
) -> PublishedPage[PublishedOverload]:
    """An overload gives a flow away, so it has the same readers."""
    caller.require("operator", "reader")
    filters = equal_to(overloads, line=line, period=period)
    return _read(tx, overloads, PublishedOverload, market_id, version, window, filters)


def _read(
    tx: Connection,
    table: sa.Table,
    model: type[_R],
    market_id: str,
    version: int | None,
    window: Window,
    filters: list[sa.ColumnElement[bool]],
) -> PublishedPage[_R]:
    # The cursor names its version, so that pages never mix two if the market is published again meanwhile.
    if window.after and (pinned := re.fullmatch(r"([0-9]{1,9})\.(.+)", window.after)):
        version, window = int(pinned[1]), replace(window, after=pinned[2])
    publication = find_publication(tx, market_id, version)
    if publication.void_reason is not None:
        raise NotFound(
            f"Version {publication.version} voided the market {market_id!r}; the earlier ones can be read."
        )
    query = sa.select(table).where(table.c.result == publication.result, *filters)
    names = list(model.model_fields)
    page = read_page(tx, query, [table.c.position], window, lambda row: model(**{n: row[n] for n in names}))
    cursor = page.next and f"{publication.version}.{page.next}"
    return PublishedPage(items=page.items, next=cursor, version=publication.version)
