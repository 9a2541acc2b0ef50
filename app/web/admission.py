"""Letting a key in. Every front end calls `admit` before it reads a body."""

import hashlib
from functools import partial

from fastapi import Request

from gridclear.app.store.access import Caller
from gridclear.app.store.credentials.keys import authenticate_all, require_known


async def admit(request: Request, secret: str) -> Caller:
    """Check the key and its rate. The caller then sets the limit on the body, and is named in the log."""
    rates, digest = request.app.state.rates, hashlib.sha256(secret.encode()).digest()
    # The rate comes first, so that a flood from one key does not reach the database.
    rates.take(digest)
    try:
        look_up = partial(authenticate_all, request.app.state.database)
        request.state.caller = require_known(
            await request.app.state.key_checks.run_together("keys", secret, look_up)
        )
    except BaseException:
        # Made-up keys must not fill the memory with their buckets.
        rates.forget(digest)
        raise
    return request.state.caller
