"""A result as it is stored: the whole document, and rows that SQL can query."""

import gzip
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any

from sqlalchemy import Connection

from gridclear.app.market.case import Case
from gridclear.app.market.fields import Model
from gridclear.app.market.flows import all_flows
from gridclear.app.market.result import Result
from gridclear.app.store.sql import tables
from gridclear.app.store.sql.database import bulk_load

#: A period, then the columns that are the table's own.
_Row = tuple[Any, ...]


def pack(document: Model) -> bytes:
    return gzip.compress(document.model_dump_json().encode(), compresslevel=1)


def unpack(document: bytes) -> bytes:
    return gzip.decompress(document)


def to_cents(amount: Decimal) -> int:
    cents = amount * 100
    if cents != int(cents):
        raise ValueError(f"{amount} is not a whole number of cents")
    return int(cents)


def from_cents(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


def write_result(tx: Connection, document: bytes) -> int:
    insert = tables.results.insert().values(document=document).returning(tables.results.c.id)
    return tx.execute(insert).scalar_one()


def write_rows(tx: Connection, result_id: int, case: Case, result: Result) -> None:
    starts = dict(enumerate(case.period_starts() or (), start=1))

    def numbered(rows: Iterable[_Row]) -> Iterator[_Row]:
        for position, (period, *rest) in enumerate(rows):
            yield result_id, position, period, starts.get(period), *rest

    bulk_load(tx, tables.prices, numbered(_prices(result)))
    bulk_load(tx, tables.awards, numbered(_awards(case, result)))
    bulk_load(tx, tables.flows, numbered(_flows(result)))
    bulk_load(tx, tables.entries, numbered(_entries(result)))
    bulk_load(tx, tables.product_prices, numbered(_product_prices(result)))
    bulk_load(tx, tables.product_awards, numbered(_product_awards(case, result)))
    overloads = ((one.period, one.line, one.after_loss, one.mw) for one in result.overloads)
    bulk_load(tx, tables.overloads, numbered(overloads))


def _by_period(periods: int, labels: _Row, *series: Sequence[Any] | None) -> Iterator[_Row]:
    columns = [[None] * periods if values is None else values for values in series]
    for period, values in enumerate(zip(*columns, strict=True), start=1):
        yield period, *labels, *values


def _prices(result: Result) -> Iterator[_Row]:
    for bus, at in result.buses.items():
        series = at.lmp, at.lmp_energy, at.lmp_congestion, at.ump_up, at.ump_down
        yield from _by_period(result.periods, (bus,), *series)


def _awards(case: Case, result: Result) -> Iterator[_Row]:
    if result.status == "infeasible":
        return
    for offer in case.offers:
        won = result.offers[offer.id]
        series = won.mw, won.reserve_up_mw, won.reserve_down_mw, won.committed, won.stored_mwh
        labels = offer.participant, "offers", offer.id, offer.bus
        yield from ((*row, offer.fuel) for row in _by_period(result.periods, labels, *series))
    for bid in case.bids:
        labels = bid.participant, "bids", bid.id, bid.bus
        yield from _by_period(result.periods, labels, result.bids[bid.id].mw, None, None, None, None, None)


def _flows(result: Result) -> Iterator[_Row]:
    for kind, name, on in all_flows(result):
        series = on.flow_mw, on.shadow_price, on.transmission_reserve_mw
        yield from ((*row, kind) for row in _by_period(result.periods, (name,), *series))


def _product_prices(result: Result) -> Iterator[_Row]:
    for name, one in result.products.items():
        series = one.price, one.shadow_price, one.awarded_mw, one.shortage_mw
        yield from _by_period(result.periods, (name,), *series)


def _product_awards(case: Case, result: Result) -> Iterator[_Row]:
    for offer in () if result.status == "infeasible" else case.offers:
        for product, mw in result.offers[offer.id].products.items():
            yield from _by_period(result.periods, (offer.participant, offer.id, offer.bus, product), mw)


def _entries(result: Result) -> Iterator[_Row]:
    for e in result.settlement.entries:
        yield e.period, e.participant, e.item, e.kind, e.quantity, e.price, to_cents(e.amount), e.product
