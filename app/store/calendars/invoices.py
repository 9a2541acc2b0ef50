"""A participant's bill for a run of days."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import Any, NamedTuple, get_args

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.fields import OPERATOR, Model
from gridclear.app.market.statements import EntryKind
from gridclear.app.store.access import Caller
from gridclear.app.store.calendars.calendars import get_calendar
from gridclear.app.store.calendars.days import DateRange
from gridclear.app.store.errors import NotFound
from gridclear.app.store.registry.participants import unregistered
from gridclear.app.store.solving.results import from_cents
from gridclear.app.store.sql.tables import entries, markets, publications, statements

_NOTHING = from_cents(0)

#: Cents by kind of entry and reserve product.
_Cents = Counter[tuple[EntryKind, str | None]]
ByProduct = dict[EntryKind, dict[str, Decimal]]


class Correction(Model):
    """What a later version of a day changed."""

    version: int
    published_at: datetime
    void_reason: str | None
    differences: dict[EntryKind, Decimal]
    difference: Decimal
    products: ByProduct = {}
    """The `differences` of the kinds that have a reserve product, split by it."""


class InvoiceDay(Model):
    delivery_date: date
    market: str
    version: int
    void: bool
    totals: dict[EntryKind, Decimal]
    """Of the latest statement, so the corrections are in them."""
    total: Decimal
    corrections: list[Correction]
    products: ByProduct = {}
    """The `totals` of the kinds that have a reserve product, split by it."""


class InvoiceLine(NamedTuple):
    """A row of the invoice as a file."""

    delivery_date: date
    market: str
    version: int
    participant: str
    kind: EntryKind
    amount: Decimal
    correction: Decimal
    product: str | None = None


class Invoice(Model):
    calendar: str
    participant: str
    from_date: date | None
    to_date: date | None
    days: list[InvoiceDay]
    totals: dict[EntryKind, Decimal]
    total: Decimal
    """Positive is paid to the participant. It is the sum of the feed's `difference` for these days."""
    corrections: Decimal
    """The part of `total` that comes from versions after the first."""
    unpublished: list[date]
    """The days in the range that have opened, and are not billed yet."""

    def lines(self) -> Iterator[InvoiceLine]:
        for day in self.days:
            for kind, amount in day.totals.items():
                head = day.delivery_date, day.market, day.version, self.participant
                for product, part in day.products.get(kind, {}).items():
                    changes = (one.products.get(kind, {}).get(product, _NOTHING) for one in day.corrections)
                    yield InvoiceLine(*head, kind, part, _sum(changes), product)
                if kind not in day.products:
                    correction = _sum(one.differences.get(kind, _NOTHING) for one in day.corrections)
                    yield InvoiceLine(*head, kind, amount, correction)


def read_invoice(
    tx: Connection, caller: Caller, calendar_id: str, participant: str, dates: DateRange
) -> Invoice:
    caller.require_own(participant)
    get_calendar(tx, calendar_id)
    if participant != OPERATOR and unregistered(tx, {participant}):
        raise NotFound(f"There is no participant {participant!r}.")
    which = markets.c.calendar == calendar_id, *dates.conditions()
    issued = (
        sa.select(publications, markets.c.delivery_date)
        .join_from(statements, publications)
        .join(markets, markets.c.id == publications.c.market)
        .where(statements.c.participant == participant, *which)
    )
    versions = tx.execute(issued.order_by(markets.c.delivery_date, publications.c.version)).all()
    cents = _cents_by_kind(tx, participant, [one.result for one in versions])
    days = [_day(list(of_day), cents) for _, of_day in groupby(versions, lambda one: one.market)]
    never = ~sa.exists().where(publications.c.market == markets.c.id)
    return Invoice(
        calendar=calendar_id,
        participant=participant,
        from_date=dates.from_date,
        to_date=dates.to_date,
        days=days,
        totals={
            kind: _sum(day.totals.get(kind, _NOTHING) for day in days)
            for kind in _in_order({kind for day in days for kind in day.totals})
        },
        total=_sum(day.total for day in days),
        corrections=_sum(one.difference for day in days for one in day.corrections),
        unpublished=sorted(tx.scalars(sa.select(markets.c.delivery_date).where(*which, never))),
    )


def _cents_by_kind(tx: Connection, participant: str, results: list[int]) -> dict[int, _Cents]:
    groups = entries.c.result, entries.c.kind, entries.c.product
    query = sa.select(*groups, sa.func.sum(entries.c.amount_cents))
    query = query.where(entries.c.participant == participant, entries.c.result.in_(results))
    cents: dict[int, _Cents] = defaultdict(Counter)
    for result_id, kind, product, total in tx.execute(query.group_by(*groups)):
        cents[result_id][kind, product] = int(total)
    return cents


def _day(versions: list[Any], cents: dict[int, _Cents]) -> InvoiceDay:
    keys = {key for one in versions for key in cents[one.result]}
    corrections = []
    # A participant that first appears in a later version had nothing due before it.
    for old, new in zip([None, *versions], versions, strict=False):
        if new.version > 1:
            before, after = cents[old.result] if old else Counter(), cents[new.result]
            changed, products = _split(
                {key: after[key] - before[key] for key in keys if after[key] != before[key]}
            )
            corrections.append(
                Correction(
                    version=new.version,
                    published_at=new.published_at,
                    void_reason=new.void_reason,
                    differences=changed,
                    products=products,
                    difference=_sum(changed.values()),
                )
            )
    latest = versions[-1]
    totals, products = _split({key: cents[latest.result][key] for key in keys})
    return InvoiceDay(
        delivery_date=latest.delivery_date,
        market=latest.market,
        version=latest.version,
        void=latest.void_reason is not None,
        totals=totals,
        total=_sum(totals.values()),
        corrections=corrections,
        products=products,
    )


def _split(cents: dict[tuple[EntryKind, str | None], int]) -> tuple[dict[EntryKind, Decimal], ByProduct]:
    totals = dict.fromkeys(_in_order({kind for kind, _ in cents}), _NOTHING)
    products: ByProduct = {}
    for kind, product in sorted(cents, key=lambda key: (key[0], key[1] or "")):
        amount = from_cents(cents[kind, product])
        totals[kind] += amount
        if product is not None:
            products.setdefault(kind, {})[product] = amount
    return totals, products


def _in_order(kinds: set[EntryKind]) -> list[EntryKind]:
    return [kind for kind in get_args(EntryKind) if kind in kinds]


def _sum(amounts: Iterable[Decimal]) -> Decimal:
    return sum(amounts, _NOTHING)
