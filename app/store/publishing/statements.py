"""Published statements, and the feed of them."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.fields import Model
from gridclear.app.market.statements import Entry, EntryKind
from gridclear.app.store.access import Caller
from gridclear.app.store.errors import NotFound
from gridclear.app.store.publishing.publications import Publication, find_publication
from gridclear.app.store.solving.results import from_cents
from gridclear.app.store.sql.database import equal_to
from gridclear.app.store.sql.tables import entries, markets, publications, statements

_HEADS = (
    sa.select(
        statements,
        *publications.c["clearing", "published_at", "void_reason", "actuals_revision"],
        *markets.c["delivery_date", "calendar"],
    )
    .join_from(statements, publications)
    .join(markets, markets.c.id == publications.c.market)
)


class _Stored(NamedTuple):
    """A row of `entries`. A statement has thousands, and a tuple's fields read faster than a row's."""

    participant: str
    item: str
    period: int | None
    period_start: datetime | None
    kind: EntryKind
    quantity: float | None
    price: float | None
    amount_cents: int
    product: str | None


class StatementHead(Publication):
    sequence: int
    """Its place in the feed."""
    participant: str
    total: Decimal
    """Positive is paid to the participant."""
    difference: Decimal
    """`total` less the previous version's: what is still to be paid. In version 1, the whole total."""


class StatementLine(Entry):
    period_start: datetime | None
    difference: Decimal
    """`amount` less the previous version's. A line that has gone is shown once more, with no amount due."""


class Statement(StatementHead):
    totals: dict[EntryKind, Decimal]
    entries: list[StatementLine]


class Feed(Model):
    items: list[StatementHead]
    next: int
    """Pass it as `after`, now or later. No items means nothing new."""


def read_statement(
    tx: Connection, caller: Caller, market_id: str, participant: str, version: int | None = None
) -> Statement:
    caller.require_own(participant)
    publication = find_publication(tx, market_id, version)
    which = equal_to(statements, market=market_id, version=publication.version, participant=participant)
    head = tx.execute(_HEADS.where(*which)).first()
    if head is None:
        raise NotFound(f"{participant!r} has no statement in the market {market_id!r}.")
    before: Sequence[_Stored] = ()
    if publication.version > 1:
        before = _entries(tx, find_publication(tx, market_id, publication.version - 1).result, participant)
    lines = list(_lines(_entries(tx, publication.result, participant), before))
    totals: dict[EntryKind, Decimal] = defaultdict(Decimal)
    for line in lines:
        totals[line.kind] += line.amount
    return Statement(**_head(head).model_dump(), totals=totals, entries=lines)


def read_feed(tx: Connection, caller: Caller, after: int, limit: int) -> Feed:
    query = _HEADS.where(statements.c.sequence > after, caller.visible(statements.c.participant))
    heads = [_head(row) for row in tx.execute(query.order_by(statements.c.sequence).limit(limit))]
    return Feed(items=heads, next=heads[-1].sequence if heads else after)


def _head(row: sa.Row[*tuple[Any, ...]]) -> StatementHead:
    fields = row._asdict()
    money = {name: from_cents(fields.pop(f"{name}_cents")) for name in ("total", "difference")}
    return StatementHead.model_validate(fields | money)


def _entries(tx: Connection, result_id: int, participant: str) -> list[_Stored]:
    which = equal_to(entries, result=result_id, participant=participant)
    query = sa.select(*entries.c[_Stored._fields]).where(*which).order_by(entries.c.position)
    return [_Stored._make(row) for row in tx.execute(query).all()]


def _lines(present: Sequence[_Stored], before: Sequence[_Stored]) -> Iterator[StatementLine]:
    # The table does not make this key unique, so entries that share one are matched in their order.
    unmatched: dict[tuple[Any, ...], deque[_Stored]] = defaultdict(deque)
    for row in before:
        unmatched[row.item, row.period, row.kind, row.product].append(row)
    for row in present:
        matches = unmatched.get((row.item, row.period, row.kind, row.product))
        paid_cents = matches.popleft().amount_cents if matches else 0
        yield _line(row, row.quantity, row.price, row.amount_cents, paid_cents)
    for gone in unmatched.values():
        yield from (_line(row, None, None, 0, row.amount_cents) for row in gone)


def _line(
    row: _Stored, quantity: float | None, price: float | None, cents: int, paid_cents: int
) -> StatementLine:
    amount = from_cents(cents)
    return StatementLine(
        participant=row.participant,
        item=row.item,
        period=row.period,
        period_start=row.period_start,
        kind=row.kind,
        product=row.product,
        quantity=quantity,
        price=price,
        amount=amount,
        difference=from_cents(cents - paid_cents) if paid_cents else amount,
    )
