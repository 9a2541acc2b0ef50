"""Requests that take effect once, however often they are sent."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import TypeVar

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Model
from gridclear.app.store.access import Caller
from gridclear.app.store.sql.database import equal_to, lock, now
from gridclear.app.store.sql.tables import replies

_M = TypeVar("_M", bound=Model)

#: An answer is kept at least this long.
KEPT_FOR = timedelta(days=7)


def once(
    tx: Connection,
    caller: Caller,
    idempotency_key: str,
    request_hash: str,
    model: type[_M],
    effect: Callable[[], _M],
) -> _M:
    """Run `effect` and keep its answer in the same transaction, or give the answer that was kept."""
    which = {"key_id": caller.key_id, "idempotency_key": idempotency_key}
    lock(tx, f"request {caller.key_id} {idempotency_key}")
    kept = tx.execute(sa.select(replies).where(*equal_to(replies, **which))).first()
    if kept is None:
        answer = effect()
        body = answer.model_dump_json(exclude={"secret"})
        moment = now(tx)
        tx.execute(replies.insert().values(**which, request_hash=request_hash, body=body, created_at=moment))
        _prune(tx, moment - KEPT_FOR)
        return answer
    if kept.request_hash != request_hash:
        cause = "was used for a different request; send a new one"
        raise InputError([Fault(("Idempotency-Key",), cause, idempotency_key)])
    return model.model_validate_json(kept.body)


def is_answered(tx: Connection, caller: Caller, idempotency_key: str) -> bool:
    which = equal_to(replies, key_id=caller.key_id, idempotency_key=idempotency_key)
    return bool(tx.scalar(sa.select(sa.exists().where(*which))))


def _prune(tx: Connection, before: datetime) -> None:
    """Each new answer clears away some old ones, and leaves those that another request is clearing."""
    old = sa.select(*replies.primary_key).where(replies.c.created_at < before).limit(100)
    tx.execute(
        replies.delete().where(sa.tuple_(*replies.primary_key).in_(old.with_for_update(skip_locked=True)))
    )
