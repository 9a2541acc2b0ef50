"""The console's sessions. They are in the database, so every API process knows them and none holds a key."""

import hashlib
import secrets
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import Connection

from gridclear.app.store.access import Caller
from gridclear.app.store.credentials.keys import LIVE_KEYS, use_key
from gridclear.app.store.errors import Unauthenticated
from gridclear.app.store.sql.database import CLOCK, Database, now
from gridclear.app.store.sql.tables import keys, sessions

LIFETIME = timedelta(hours=12)


@dataclass(frozen=True)
class Session:
    caller: Caller
    key_digest: bytes
    """What the key's rate is counted under."""


def start_session(tx: Connection, caller: Caller) -> str:
    """Gives the token, of which only a hash is kept."""
    moment, token = now(tx), secrets.token_urlsafe(32)
    tx.execute(sessions.delete().where(sessions.c.ends_at <= moment))
    row = {"token_hash": _hash(token), "key_id": caller.key_id, "ends_at": moment + LIFETIME}
    tx.execute(sessions.insert().values(row))
    return token


def find_session(database: Database, token: str) -> Session:
    live = sessions.c.token_hash == _hash(token), sessions.c.ends_at > CLOCK
    with database.read(brief=True) as tx:
        row = tx.execute(LIVE_KEYS.join_from(keys, sessions).where(*live)).first()
    if row is None:
        raise Unauthenticated("The session has ended; sign in again.")
    return Session(use_key(database, row), bytes.fromhex(row.secret_hash))


def end_session(tx: Connection, token: str) -> None:
    tx.execute(sessions.delete().where(sessions.c.token_hash == _hash(token)))


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
