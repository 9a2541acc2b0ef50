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


class Correction(Model):
    """What a later version of a day changed."""

    version: int
    published_at: datetime
    void_reason: str | None
    differences: dict[EntryKind, Decimal]
    difference: Decimal


class InvoiceDay(Model):
    delivery_date: date
    market: str
    version: int
    void: bool
    totals: dict[EntryKind, Decimal]
    """Of the latest statement, so the corrections are in them."""
    total: Decimal
    corrections: list[Correction]


class InvoiceLine(NamedTuple):
    """A row of the invoice as a file."""

    delivery_date: date
    market: str
    version: int
    participant: str
    kind: EntryKind
    amount: Decimal
    correction: Decimal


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
                correction = _sum(one.differences.get(kind, _NOTHING) for one in day.corrections)
                head = day.delivery_date, day.market, day.version, self.participant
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


def _cents_by_kind(tx: Connection, participant: str, results: list[int]) -> dict[int, Counter[EntryKind]]:
    query = sa.select(entries.c.result, entries.c.kind, sa.func.sum(entries.c.amount_cents))
    query = query.where(entries.c.participant == participant, entries.c.result.in_(results))
    cents: dict[int, Counter[EntryKind]] = defaultdict(Counter)
    for result_id, kind, total in tx.execute(query.group_by(entries.c.result, entries.c.kind)):
        cents[result_id][kind] = int(total)
    return cents


def _day(versions: list[Any], cents: dict[int, Counter[EntryKind]]) -> InvoiceDay:
    kinds = _in_order({kind for one in versions for kind in cents[one.result]})
    corrections = []
    # A participant that first appears in a later version had nothing due before it.
    for old, new in zip([None, *versions], versions, strict=False):
        if new.version > 1:
            before, after = cents[old.result] if old else Counter(), cents[new.result]
            changed = {
                kind: from_cents(after[kind] - before[kind]) for kind in kinds if after[kind] != before[kind]
            }
            corrections.append(
                Correction(
                    version=new.version,
                    published_at=new.published_at,
                    void_reason=new.void_reason,
                    differences=changed,
                    difference=_sum(changed.values()),
                )
            )
    latest = versions[-1]
    totals = {kind: from_cents(cents[latest.result][kind]) for kind in kinds}
    return InvoiceDay(
        delivery_date=latest.delivery_date,
        market=latest.market,
        version=latest.version,
        void=latest.void_reason is not None,
        totals=totals,
        total=_sum(totals.values()),
        corrections=corrections,
    )


def _in_order(kinds: set[EntryKind]) -> list[EntryKind]:
    return [kind for kind in get_args(EntryKind) if kind in kinds]


def _sum(amounts: Iterable[Decimal]) -> Decimal:
    return sum(amounts, _NOTHING)
