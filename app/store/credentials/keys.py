"""Bearer keys: random, stored hashed, shown once, revocable."""

import hashlib
import secrets
from datetime import datetime

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Model, Name, ParticipantId
from gridclear.app.store.access import Caller, Role
from gridclear.app.store.audit import note
from gridclear.app.store.errors import NotFound, Unauthenticated
from gridclear.app.store.registry.participants import NOT_REGISTERED, unregistered
from gridclear.app.store.sql.database import new_id, now
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import keys


class NewKey(Model):
    role: Role
    participant: ParticipantId | None = None
    """Whom a participant's key acts for."""
    label: Name | None = None


class Key(NewKey):
    id: str
    created_at: datetime
    revoked_at: datetime | None = None


class IssuedKey(Key):
    secret: str | None = None
    """Shown once: it is null in the answer to a repeated request."""


_SHOWN = [keys.c[name] for name in Key.model_fields]
_LIVE = sa.select(keys.c.id, keys.c.role, keys.c.participant).where(
    keys.c.secret_hash == sa.bindparam("hash"), keys.c.revoked_at.is_(None)
)


def issue_key(tx: Connection, caller: Caller, new: NewKey) -> IssuedKey:
    caller.require("operator")
    if (new.role == "participant") != (new.participant is not None):
        cause = "must be given for the role participant, and for no other"
        raise InputError([Fault(("participant",), cause, new.participant)])
    if new.participant and unregistered(tx, {new.participant}):
        raise InputError([Fault(("participant",), NOT_REGISTERED, new.participant)])
    secret = f"gc_{secrets.token_urlsafe(32)}"
    row = new.model_dump() | {"id": new_id(), "created_at": now(tx)}
    tx.execute(keys.insert().values(**row, secret_hash=_hash(secret)))
    key = IssuedKey(**row, secret=secret)
    note(tx, caller, "key.issue", key.id, **new.model_dump())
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


def authenticate(tx: Connection, secret: str) -> Caller:
    row = tx.execute(_LIVE, {"hash": _hash(secret)}).first()
    if row is None:
        raise Unauthenticated("The key is unknown or revoked; ask the operator for a new one.")
    return Caller(row.id, row.role, row.participant)


def _hash(secret: str) -> str:
    # 256 random bits cannot be guessed, so a slow password hash would add nothing.
    return hashlib.sha256(secret.encode()).hexdigest()
