"""Markets and their gates.

Submitters share a market's lock and read the database's clock while they hold it. Closing takes the lock
alone. So a submission is either committed before the gate is seen closed, or refused.
"""

from dataclasses import replace
from datetime import date, datetime
from typing import Annotated, Any, Literal, TypeVar

import sqlalchemy as sa
from pydantic import AfterValidator, Field
from sqlalchemy import Connection

from gridclear.app.market.case import CalendarDate, Moment, PeriodMinutes, TimeZone, network_faults
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import MAX_PRICE, Id, Model, Name
from gridclear.app.market.local_clock import delivery_periods, on_local_clock
from gridclear.app.market.network import Network
from gridclear.app.market.network_changes import Rating, rerated
from gridclear.app.market.options import ClearingOptions
from gridclear.app.market.products import ReserveProduct, ReserveProducts, product_faults
from gridclear.app.market.rules import PositivePrice, Rules
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import Action, note
from gridclear.app.store.errors import Conflict, NotFound
from gridclear.app.store.registry.networks import hold_network, load_network
from gridclear.app.store.sql.database import CLOCK, equal_to, lock, new_id, now, upsert
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import markets, publications

_M = TypeVar("_M", bound=Model)

MarketId = Annotated[str, Field(max_length=100, pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]*$")]


def _deliverable(day: date) -> date:
    first, last = date(1970, 1, 1), date(2998, 12, 31)
    if not first <= day <= last:
        raise ValueError(f"must be from {first} to {last}")
    return day


DeliveryDate = Annotated[CalendarDate, AfterValidator(_deliverable)]
Hold = Literal["previous_day_unpublished", "cannot_clear", "clearing_failed", "infeasible", "warnings"]


class NewMarketRules(Rules):
    """A market that takes others' submissions has price limits unless it declines them."""

    price_cap: PositivePrice | None = 10_000.0
    """The highest price that an offer or a bid may name, in $/MWh; null for no cap."""
    price_floor: Annotated[float, Field(strict=True, ge=-MAX_PRICE, le=0)] | None = -1_000.0
    """The lowest; null for no floor."""


class NewMarket(Model):
    id: MarketId | None = None
    """Letters, digits, `.`, `_` and `-`; made up if not given."""
    name: Name | None = None
    """The delivery date by default."""
    network: Id
    delivery_date: DeliveryDate
    time_zone: TimeZone
    period_minutes: PeriodMinutes = 60
    rules: NewMarketRules = NewMarketRules()
    gate_closes_at: Moment | None = None
    """Without it, the gate stays open until the operator closes it."""
    clear_on_close: ClearingOptions | None = None
    """Clear the market when its gate closes, with these options; `{}` takes the defaults."""
    reserve_products: ReserveProducts = []


class Market(Model):
    id: str
    name: str
    state: Literal["open", "closed", "published", "void"]
    network: str
    delivery_date: date | None
    time_zone: str
    period_minutes: PeriodMinutes
    periods: int
    start: datetime | None
    """When period 1 begins, in UTC; null for an imported case that has no `start`."""
    rules: Rules
    gate_closes_at: datetime | None
    closed_at: datetime | None
    clear_on_close: ClearingOptions | None
    auto_cleared_at: datetime | None
    """When `clear_on_close` was acted on."""
    published_version: int | None
    created_at: datetime
    calendar: str | None = None
    held: Hold | None = None
    """Why a calendar's day does not go on by itself. The operator finds more in the calendar's `days`."""
    warnings: list[str] = []
    reserve_products: list[ReserveProduct] = []
    network_changes: dict[str, Rating] = {}
    """This day's outages and derates, by the id of the line, link or interface."""

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60


_versions = publications.alias("versions")
_LATEST_VERSION = sa.and_(
    publications.c.market == markets.c.id,
    publications.c.version
    == sa.select(sa.func.max(_versions.c.version))
    .where(_versions.c.market == markets.c.id)
    .correlate(markets)
    .scalar_subquery(),
)
#: The markets that are published and not void, each with its latest publication.
IN_FORCE = (
    sa.select(publications, *markets.c["delivery_date", "start", "periods", "period_minutes"])
    .join_from(markets, publications, _LATEST_VERSION)
    .where(publications.c.void_reason.is_(None))
)
_MARKETS = sa.select(
    markets,
    publications.c.version.label("published_version"),
    publications.c.void_reason,
    CLOCK.label("read_at"),
).outerjoin_from(markets, publications, _LATEST_VERSION)
_ONE = _MARKETS.where(markets.c.id == sa.bindparam("id"))


def open_market(tx: Connection, caller: Caller, new: NewMarket) -> Market:
    caller.require("operator")
    start, periods = delivery_periods(new.delivery_date, new.time_zone, new.period_minutes)
    hold_network(tx, new.network)
    network = load_network(tx, new.network)
    faults = terms_faults(new.network, network, new.reserve_products, periods, "this day")
    if new.gate_closes_at is not None and new.gate_closes_at <= now(tx):
        cause = "has passed; give a later time, or none"
        faults.append(Fault(("gate_closes_at",), cause, new.gate_closes_at.isoformat()))
    if faults:
        raise InputError(faults)
    name = new.name or new.delivery_date.isoformat()
    row = new.model_dump() | {"name": name, "start": start, "periods": periods}
    return add_market(tx, caller, "market.open", row)


def terms_faults(
    network_id: str, network: Network, products: list[ReserveProduct], periods: int, day: str
) -> list[Fault]:
    """What keeps a network and reserve products from serving a day, which `day` names in words."""
    faults = [
        Fault(("network",), f"does not fit {day}: its {replace(one, location=one.location[1:])}", network_id)
        for one in network_faults(network, periods)
    ]
    return faults + product_faults(products, {bus.id for bus in network.buses}, periods)


def require_same_directions(old: list[ReserveProduct], new: list[ReserveProduct]) -> None:
    """Offers name a product by its id alone, so they would be held to a service that they never priced."""
    before = {product.id: product.direction for product in old}
    cause = "cannot change, as offers may name this product; give the new one another id"
    if faults := [
        Fault(("reserve_products", k, "direction"), cause, product.direction)
        for k, product in enumerate(new)
        if before.get(product.id, product.direction) != product.direction
    ]:
        raise InputError(faults)


def add_market(tx: Connection, caller: Caller, action: Action, row: dict[str, Any]) -> Market:
    row = row | {"id": row["id"] or new_id(), "created_at": now(tx)}
    if tx.scalar(upsert(tx, markets).values(row).on_conflict_do_nothing().returning(markets.c.id)) is None:
        raise Conflict(f"The market {row['id']!r} exists already; choose another id.")
    market = get_market(tx, row["id"])
    noted = {"network", "rules", "gate_closes_at", "clear_on_close", "reserve_products"}
    terms = market.model_dump(mode="json", include=noted)
    note(tx, caller, action, market.id, market.id, **terms)
    return market


def get_market(tx: Connection, market_id: str) -> Market:
    """Every role may see a market."""
    row = tx.execute(_ONE, {"id": market_id}).mappings().first()
    if row is None:
        raise NotFound(f"There is no market {market_id!r}.")
    return _market(row)


def find_markets(tx: Connection, *conditions: sa.ColumnElement[bool]) -> list[Market]:
    """In the order of delivery."""
    query = _MARKETS.where(*conditions).order_by(markets.c.delivery_date, markets.c.id)
    return [_market(row) for row in tx.execute(query).mappings()]


def hold_market(tx: Connection, market_id: str) -> Market:
    """Keep every other writer from the market, and from its calendar, until the transaction ends."""
    if calendar := get_market(tx, market_id).calendar:
        lock(tx, f"calendar {calendar}")
    lock(tx, f"market {market_id}")
    return get_market(tx, market_id)


def hold_row(tx: Connection, market_id: str, *, to_delete: bool = False) -> None:
    """Keep a deletion and a new job apart, without holding up submitters as the market's lock would."""
    row = sa.select(markets.c.id).where(markets.c.id == market_id)
    if tx.scalar(row.with_for_update(read=not to_delete, key_share=not to_delete)) is None:
        raise NotFound(f"There is no market {market_id!r}.")


def network_of(tx: Connection, market: Market) -> Network:
    """With the day's outages and derates."""
    return rerated(registered_network(tx, market), market.network_changes, market.periods)


def registered_network(tx: Connection, market: Market) -> Network:
    return fitted_to(market, load_network(tx, market.network))


def fitted_to(market: Market, model: _M) -> _M:
    """A calendar's terms serve days of every length, so their series follow the local clock."""
    if market.calendar is None or market.start is None:
        return model
    return on_local_clock(model, market.start, market.time_zone, market.period_minutes, market.periods)


def list_markets(
    tx: Connection, window: Window, delivery_date: date | None = None, calendar: str | None = None
) -> Page[Market]:
    query = _MARKETS.where(*equal_to(markets, delivery_date=delivery_date, calendar=calendar))
    return read_page(tx, query, [markets.c.id], window, _market)


def newest_markets(tx: Connection, search: str, skip: int, most: int) -> list[Market]:
    """Those with this text in their name or id."""
    matches = sa.or_(*(markets.c[name].icontains(search, autoescape=True) for name in ("name", "id")))
    query = _MARKETS.where(matches).order_by(markets.c.created_at.desc(), markets.c.id)
    return [_market(row) for row in tx.execute(query.offset(skip).limit(most)).mappings()]


def hold_gate_open(tx: Connection, market_id: str, *, alone: bool = False) -> Market:
    """Pass the gate, or be refused. Closing waits for this transaction; `alone`, so do other submitters."""
    lock(tx, f"market {market_id}", shared=not alone)
    market = get_market(tx, market_id)
    if market.closed_at is not None:
        raise Conflict(
            f"The gate of {market_id!r} closed at {market.closed_at.isoformat(timespec='seconds')}."
        )
    return market


def close_market(tx: Connection, caller: Caller, market_id: str) -> Market:
    """Close the gate, once the submissions that passed it are in. Closing it again changes nothing."""
    caller.require("operator")
    lock(tx, f"market {market_id}")
    # A closure by time is written down too, so that a clock that steps back cannot open the gate again.
    passed = get_market(tx, market_id).closed_at
    unwritten = markets.update().where(markets.c.id == market_id, markets.c.closed_at.is_(None))
    if tx.execute(unwritten.values(closed_at=passed or now(tx))).rowcount:
        note(tx, caller, "market.close", market_id, market_id, by_clock=passed is not None)
    return get_market(tx, market_id)


def close_if_due(tx: Connection, caller: Caller, market_id: str) -> Market:
    """Write down a closure by the clock. A gate that has been reopened meanwhile stays open."""
    lock(tx, f"market {market_id}")
    market = get_market(tx, market_id)
    return market if market.state == "open" else close_market(tx, caller, market_id)


def _market(row: sa.RowMapping) -> Market:
    gate, start = row["gate_closes_at"], row["start"]
    closed_at = row["closed_at"] or (gate if gate is not None and gate <= row["read_at"] else None)
    state = "closed" if closed_at else "open"
    if row["published_version"] and closed_at:
        state = "void" if row["void_reason"] else "published"
    warnings = Rules.model_validate(row["rules"]).warnings()
    if gate is not None and start is not None and gate > start:
        warnings.append("The gate falls after delivery begins, so participants can submit with hindsight.")
    fields = {name: row[name] for name in Market.model_fields if name in row}
    fields |= {
        "reserve_products": row["reserve_products"] or [],
        "network_changes": row["network_changes"] or {},
    }
    return Market.model_validate(fields | {"closed_at": closed_at, "state": state, "warnings": warnings})
