"""Requests that take effect once, however often they are sent."""

from collections.abc import Callable
from typing import TypeVar

import sqlalchemy as sa
from sqlalchemy import Connection

from app.market.errors import Fault, InputError
from app.market.fields import Model
from app.store.access import Caller
from app.store.database import equal_to, lock, now
from app.store.tables import replies

_M = TypeVar("_M", bound=Model)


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
        tx.execute(replies.insert().values(**which, request_hash=request_hash, body=body, created_at=now(tx)))
        return answer
    if kept.request_hash != request_hash:
        cause = "was used for a different request; send a new one"
        raise InputError([Fault(("Idempotency-Key",), cause, idempotency_key)])
    return model.model_validate_json(kept.body)
