"""Lists that are paged by a cursor, which holds the sort key of the last row seen."""

import base64
import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import sqlalchemy as sa

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Model

_T = TypeVar("_T")


class Page(Model, Generic[_T]):
    items: list[_T]
    next: str | None
    """Pass it as `after` for the next page; null on the last."""


@dataclass(frozen=True)
class Window:
    after: str | None = None
    limit: int = 1000


def read_page(
    tx: sa.Connection,
    query: sa.Select[*tuple[Any, ...]],
    order: Sequence[sa.Column[Any]],
    window: Window,
    build: Callable[[sa.RowMapping], _T],
) -> Page[_T]:
    """One page of a query. The columns of `order` are selected by it, and together unique."""
    if window.after is not None:
        query = query.where(sa.tuple_(*order) > tuple(_decode(window.after, order)))
    rows = tx.execute(query.order_by(*order).limit(window.limit + 1)).mappings().all()
    cursor = None
    if len(rows) > window.limit:
        key = json.dumps([rows[window.limit - 1][column] for column in order])
        cursor = base64.urlsafe_b64encode(key.encode()).decode().rstrip("=")
    return Page(items=[build(row) for row in rows[: window.limit]], next=cursor)


def all_rows(first: Page[Any], read: Callable[[Window], Page[Any]]) -> Iterator[Any]:
    """With a transaction for each page that `read` gives, a slow download holds no connection."""
    page = first
    yield from page.items
    while page.next is not None:
        page = read(Window(page.next, limit=5_000))
        yield from page.items


def _decode(cursor: str, order: Sequence[sa.Column[Any]]) -> list[str | int]:
    try:
        key = json.loads(base64.urlsafe_b64decode(cursor + "=="))
    except (ValueError, RecursionError):
        key = None
    if isinstance(key, list) and len(key) == len(order) and all(map(_fits, key, order)):
        return key
    raise InputError([Fault(("after",), "is not a cursor of this list; pass the `next` of a page")])


def _fits(value: object, column: sa.Column[Any]) -> bool:
    if isinstance(column.type, sa.Integer):
        return type(value) is int and 0 <= value < 2 ** (63 if isinstance(column.type, sa.BigInteger) else 31)
    return isinstance(value, str) and value.isprintable()
