"""The log of a market's submissions. Every revision is kept, and a withdrawal is one too."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Generic, TypeVar

import sqlalchemy as sa
from pydantic import TypeAdapter
from sqlalchemy import Connection
from sqlalchemy.dialects import postgresql, sqlite

from gridclear.app.market.fields import Model
from gridclear.app.market.item import Collection, Item
from gridclear.app.market.offers import Offer
from gridclear.app.market.positions import Bid, Ftr, Uncertainty
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import Action, note_many
from gridclear.app.store.bidding.markets import get_market
from gridclear.app.store.errors import NotFound
from gridclear.app.store.sql.database import CLOCK, among, equal_to
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import markets, revisions, submissions

_T = TypeVar("_T")

_LATEST = sa.select(revisions).join(submissions).where(revisions.c.revision == submissions.c.revision)
_INSERT = revisions.insert()
_BUMP = {
    name: insert.on_conflict_do_update(
        index_elements=list(submissions.primary_key), set_={"revision": submissions.c.revision + 1}
    ).returning(submissions.c.collection, submissions.c.id, submissions.c.revision, CLOCK.label("at"))
    for name, insert in (
        ("postgresql", postgresql.insert(submissions)),
        ("sqlite", sqlite.insert(submissions)),
    )
}


_ITEMS: dict[str, TypeAdapter[Any]] = {
    "offers": TypeAdapter(Offer),
    "bids": TypeAdapter(Bid),
    "uncertainties": TypeAdapter(Uncertainty),
    "ftrs": TypeAdapter(Ftr),
}


class RevisionHead(Model):
    collection: Collection
    id: str
    revision: int
    participant: str
    submitted_at: datetime
    key_id: str
    """The key that sent it."""


class Receipt(RevisionHead):
    notes: list[str] = []
    """What the sender might not expect, such as a field that will not count."""


class Revision(RevisionHead, Generic[_T]):
    item: _T | None
    """Null in a withdrawal."""
    standing_revision: int | None = None
    """The revision of the calendar's standing submission that this one copies or withdraws."""


@dataclass(frozen=True)
class Change:
    collection: Collection
    id: str
    participant: str
    item: Item | None
    standing_revision: int | None = None


def stored_item(collection: str, stored: Any) -> Any:
    """An item as its model, from what the database holds."""
    return _ITEMS[collection].validate_python(stored)


def append(tx: Connection, caller: Caller, market_id: str, changes: Sequence[Change]) -> list[Receipt]:
    """Give each item its next revision. Its other writers wait until this transaction ends."""
    if not changes:
        return []
    # Sorted, so that two batches cannot each wait for an item of the other's.
    names = sorted((change.collection, change.id) for change in changes)
    heads = [{"market": market_id, "collection": c, "id": name, "revision": 1} for c, name in names]
    bumped = tx.execute(_BUMP[tx.dialect.name], heads).all()
    numbers = {(head.collection, head.id): head.revision for head in bumped}
    stamp = {"submitted_at": max(head.at for head in bumped), "key_id": caller.key_id}
    receipts, rows, events = [], [], []
    for change in changes:
        row = {"collection": change.collection, "id": change.id, "participant": change.participant}
        receipt = Receipt.model_validate(row | stamp | {"revision": numbers[change.collection, change.id]})
        receipts.append(receipt)
        item = None if change.item is None else change.item.model_dump(mode="json")
        rows.append(
            receipt.model_dump(exclude={"notes"})
            | {"market": market_id, "item": item, "standing_revision": change.standing_revision}
        )
        action: Action = "submission.withdraw" if item is None else "submission.submit"
        events.append((action, change.id, {"collection": change.collection, "revision": receipt.revision}))
    tx.execute(_INSERT, rows)
    note_many(tx, caller, market_id, events)
    return receipts


def replaced_revision(tx: Connection, market_id: str, receipt: Receipt) -> Revision[Any] | None:
    """The submission that a new revision took the place of, if there was one."""
    return find_revision(tx, market_id, receipt.collection, receipt.id, receipt.revision - 1)


def find_revision(
    tx: Connection, market_id: str, collection: str, item_id: str, revision: int
) -> Revision[Any] | None:
    """None for a withdrawal too."""
    which = {"collection": collection, "id": item_id, "revision": revision}
    query = sa.select(revisions).where(*equal_to(revisions, market=market_id, **which))
    row = tx.execute(query.where(revisions.c.item.is_not(None))).mappings().first()
    return None if row is None else _revision(row)


def get_submission(
    tx: Connection, caller: Caller, market_id: str, collection: Collection, item_id: str
) -> Revision[Any]:
    query = _current(tx, caller, market_id, collection).where(revisions.c.id == item_id)
    row = tx.execute(query).mappings().first()
    if row is None:
        # A rival's submission gets the same answer as none at all.
        raise NotFound(f"Your key finds no {item_id!r} among the {collection} of {market_id!r}.")
    return _revision(row)


def list_submissions(
    tx: Connection, caller: Caller, market_id: str, collection: Collection, window: Window
) -> Page[Revision[Any]]:
    return read_page(tx, _current(tx, caller, market_id, collection), [revisions.c.id], window, _revision)


def list_revisions(
    tx: Connection,
    caller: Caller,
    market_id: str,
    window: Window,
    collection: Collection | None = None,
    item_id: str | None = None,
) -> Page[Revision[Any]]:
    filters = equal_to(revisions, collection=collection, id=item_id)
    query = sa.select(revisions).where(_readable(tx, caller, market_id), *filters)
    return read_page(
        tx, query, [revisions.c.collection, revisions.c.id, revisions.c.revision], window, _revision
    )


def latest_revisions(
    tx: Connection, market_id: str, collection: str | None = None, ids: set[str] | None = None
) -> list[Revision[Any]]:
    """Withdrawals too. One statement reads them all, so they are consistent while submissions come in."""
    query = _LATEST.where(*equal_to(revisions, market=market_id, collection=collection))
    if ids is not None:
        query = query.where(among(revisions.c.id, ids))
    return [_revision(row) for row in tx.execute(query).mappings()]


def count_revisions(tx: Connection, market_id: str) -> int:
    return (
        tx.scalar(sa.select(sa.func.sum(submissions.c.revision)).where(submissions.c.market == market_id))
        or 0
    )


def submitters(tx: Connection, market_id: str) -> set[str]:
    """The participants with a current submission."""
    query = _LATEST.where(revisions.c.market == market_id, revisions.c.item.is_not(None))
    return set(tx.scalars(query.with_only_columns(revisions.c.participant).distinct()))


def open_market_with(
    tx: Connection, network_id: str, *, collection: str, id: str, participant: str
) -> str | None:
    """An open market on this network that has a current submission with that id, if there is one."""
    which = equal_to(revisions, collection=collection, id=id, participant=participant)
    on_network = sa.select(markets.c.id).where(markets.c.network == network_id, markets.c.closed_at.is_(None))
    query = _LATEST.where(*which, revisions.c.market.in_(on_network), revisions.c.item.is_not(None))
    found = tx.scalars(query.with_only_columns(revisions.c.market)).all()
    return next((one for one in sorted(found) if get_market(tx, one).state == "open"), None)


def _readable(tx: Connection, caller: Caller, market_id: str) -> sa.ColumnElement[bool]:
    caller.require("operator", "participant")
    get_market(tx, market_id)
    return sa.and_(revisions.c.market == market_id, caller.visible(revisions.c.participant))


def _current(
    tx: Connection, caller: Caller, market_id: str, collection: Collection
) -> sa.Select[*tuple[Any, ...]]:
    current = revisions.c.collection == collection, revisions.c.item.is_not(None)
    return _LATEST.where(_readable(tx, caller, market_id), *current)


def _revision(row: sa.RowMapping) -> Revision[Any]:
    return Revision(**{name: row[name] for name in Revision.model_fields})
