"""Letting a key in. Every front end calls `admit` before it reads a body."""

import hashlib

from fastapi import Request
from fastapi.concurrency import run_in_threadpool

from app.store.access import Caller
from app.store.database import Database
from app.store.keys import authenticate


async def admit(request: Request, secret: str) -> Caller:
    """Check the key and its rate. The caller then sets the limit on the body, and is named in the log."""
    rates, digest = request.app.state.rates, hashlib.sha256(secret.encode()).digest()
    # The rate comes first, so that a flood from one key does not reach the database.
    rates.take(digest)
    try:
        request.state.caller = await run_in_threadpool(_caller, request.app.state.database, secret)
    except BaseException:
        # Made-up keys must not fill the memory with their buckets.
        rates.forget(digest)
        raise
    return request.state.caller


def _caller(database: Database, secret: str) -> Caller:
    with database.read() as tx:
        return authenticate(tx, secret)
