"""What routes depend on: who is asking, their transaction, and the common parameters."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Header, Path, Query, Request
from sqlalchemy import Connection

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Id, Model
from gridclear.app.store.access import Caller, Role
from gridclear.app.store.bidding.markets import DeliveryDate
from gridclear.app.store.calendars.days import DateRange, date_range
from gridclear.app.store.replies import once
from gridclear.app.store.sql.database import Database
from gridclear.app.store.sql.paging import Window
from gridclear.app.store.sql.unlocked import write_checked

_T = TypeVar("_T")
_M = TypeVar("_M", bound=Model)


@dataclass(frozen=True)
class Call:
    caller: Caller
    database: Database
    idempotency_key: str | None = None
    request_hash: str = ""

    def read(self, query: Callable[[Connection, Caller], _T]) -> _T:
        with self.database.read() as tx:
            return query(tx, self.caller)

    def write(self, model: type[_M], change: Callable[[Connection, Caller], _M]) -> _M:
        """Make a change, which may be tried more than once. It is committed before the route answers."""

        def at_most_once(tx: Connection) -> _M:
            effect = partial(change, tx, self.caller)
            if self.idempotency_key is None:
                return effect()
            return once(tx, self.caller, self.idempotency_key, self.request_hash, model, effect)

        return write_checked(self.database, at_most_once)


@dataclass(frozen=True)
class CallBy:
    """The roles that a route lets in, before its body is read. The store applies the whole rule."""

    roles: tuple[Role, ...]

    async def __call__(self, request: Request) -> Call:
        return Call(request.state.caller, request.app.state.database)


def _call_by(*roles: Role) -> Any:
    return Depends(CallBy(roles))


def _post_by(*roles: Role) -> Any:
    async def post(
        request: Request,
        call: Annotated[Call, _call_by(*roles)],
        key: Annotated[
            Id | None, Header(alias="Idempotency-Key", description="Makes the request safe to send again.")
        ] = None,
    ) -> Call:
        if key is None:
            return call
        content = repr((request.scope["path"], request.scope["query_string"])).encode() + await request.body()
        return replace(call, idempotency_key=key, request_hash=hashlib.sha256(content).hexdigest())

    return Depends(post)


Anyone = Annotated[Call, _call_by("operator", "participant", "reader")]
Member = Annotated[Call, _call_by("operator", "participant")]
Operator = Annotated[Call, _call_by("operator")]
MemberPost = Annotated[Call, _post_by("operator", "participant")]
OperatorPost = Annotated[Call, _post_by("operator")]

Limit = Annotated[int, Query(ge=1, le=10_000, description="The most items in a page.")]


async def _window(
    after: Annotated[str | None, Query(max_length=8000, description="The `next` of the page before.")] = None,
    limit: Limit = Window.limit,
) -> Window:
    return Window(after, limit)


Paged = Annotated[Window, Depends(_window)]
MarketPath = Annotated[Id, Path(examples=["2099-06-01"])]
CalendarPath = Annotated[Id, Path(examples=["daily"])]


async def _dates(
    request: Request,
    first: Annotated[DeliveryDate | None, Query(alias="from", description="The first delivery date.")] = None,
    last: Annotated[
        DeliveryDate | None, Query(alias="to", description="The last, which is included.")
    ] = None,
) -> DateRange:
    # Answers and the client use these names. Ignoring one would quietly widen the range to every day.
    if mistaken := [name for name in DateRange.model_fields if name in request.query_params]:
        raise InputError(
            Fault((name,), f"is not a parameter; use `{name.removesuffix('_date')}`") for name in mistaken
        )
    return date_range(first, last)


Dates = Annotated[DateRange, Depends(_dates)]
