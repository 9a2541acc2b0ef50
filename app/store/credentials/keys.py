"""Bearer keys: random, stored hashed, shown once, revocable."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.case import Moment
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Model, Name, ParticipantId
from gridclear.app.store.access import Caller, Role
from gridclear.app.store.audit import note
from gridclear.app.store.errors import NotFound, Unauthenticated
from gridclear.app.store.registry.participants import NOT_REGISTERED, unregistered
from gridclear.app.store.sql.database import CLOCK, Database, new_id, now
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import keys


class NewKey(Model):
    role: Role
    participant: ParticipantId | None = None
    """Whom a participant's key acts for."""
    label: Name | None = None
    expires_at: Moment | None = None
    """When it stops working; never by default."""


class Key(NewKey):
    id: str
    created_at: datetime
    revoked_at: datetime | None = None
    last_used_at: datetime | None = None
    """To within about a minute."""


class IssuedKey(Key):
    secret: str | None = None
    """Shown once: it is null in the answer to a repeated request."""


_SHOWN = [keys.c[name] for name in Key.model_fields]
LIVE_KEYS = sa.select(keys, CLOCK.label("read_at")).where(
    keys.c.revoked_at.is_(None), sa.or_(keys.c.expires_at.is_(None), keys.c.expires_at > CLOCK)
)
_LIVE = LIVE_KEYS.where(keys.c.secret_hash.in_(sa.bindparam("hashes", expanding=True)))

# Writing down every use would make each read a write.
_USE_NOTED_EVERY = timedelta(minutes=1)


def issue_key(tx: Connection, caller: Caller, new: NewKey) -> IssuedKey:
    caller.require("operator")
    if (new.role == "participant") != (new.participant is not None):
        cause = "must be given for the role participant, and for no other"
        raise InputError([Fault(("participant",), cause, new.participant)])
    if new.participant and unregistered(tx, {new.participant}):
        raise InputError([Fault(("participant",), NOT_REGISTERED, new.participant)])
    if new.expires_at is not None and new.expires_at <= now(tx):
        cause = "has passed; give a later time, or none"
        raise InputError([Fault(("expires_at",), cause, new.expires_at.isoformat())])
    secret = f"gc_{secrets.token_urlsafe(32)}"
    row = new.model_dump() | {"id": new_id(), "created_at": now(tx)}
    tx.execute(keys.insert().values(**row, secret_hash=_hash(secret)))
    key = IssuedKey(**row, secret=secret)
    note(tx, caller, "key.issue", key.id, **new.model_dump(mode="json"))
    return key


def revoke_key(tx: Connection, caller: Caller, key_id: str) -> Key:
    caller.require("operator")
    live = keys.update().where(keys.c.id == key_id, keys.c.revoked_at.is_(None))
    if tx.execute(live.values(revoked_at=now(tx))).rowcount:
        note(tx, caller, "key.revoke", key_id)
    row = tx.execute(sa.select(*_SHOWN).where(keys.c.id == key_id)).mappings().first()
    if row is None:
        raise NotFound("There is no key with this id; give the key's id, not its secret.")
    return Key.model_validate(row)


def list_keys(tx: Connection, caller: Caller, window: Window) -> Page[Key]:
    caller.require("operator")
    return read_page(tx, sa.select(*_SHOWN), [keys.c.id], window, Key.model_validate)


def authenticate(database: Database, secret: str) -> Caller:
    return require_known(*authenticate_all(database, [secret]))


def authenticate_all(database: Database, given: Sequence[str]) -> list[Caller | None]:
    """The caller for each secret, or None, with one query."""
    hashes = [_hash(secret) for secret in given]
    with database.read(brief=True) as tx:
        rows = tx.execute(_LIVE, {"hashes": list(set(hashes))}).all()
    callers = {row.secret_hash: use_key(database, row) for row in rows}
    return [callers.get(one) for one in hashes]


def require_known(caller: Caller | None) -> Caller:
    if caller is None:
        raise Unauthenticated(
            "The key is unknown or revoked, or has expired; ask the operator for a new one."
        )
    return caller


def use_key(database: Database, row: sa.Row[*tuple[Any, ...]]) -> Caller:
    """The caller that a row of `LIVE_KEYS` stands for, with the use written down."""
    if row.last_used_at is None or row.read_at - row.last_used_at >= _USE_NOTED_EVERY:
        database.write_if_free(keys.update().where(keys.c.id == row.id).values(last_used_at=row.read_at))
    return Caller(row.id, row.role, row.participant)


def _hash(secret: str) -> str:
    # 256 random bits cannot be guessed, so a slow password hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()
