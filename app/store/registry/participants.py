"""The firms that take part in the market."""

from collections.abc import Iterable
from datetime import datetime

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.fields import Model, Name, ParticipantId
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import note, note_many
from gridclear.app.store.errors import Conflict
from gridclear.app.store.sql.database import among, now, upsert
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import participants

NOT_REGISTERED = "is not a registered participant; register it first"


class NewParticipant(Model):
    id: ParticipantId
    name: Name | None = None


class Participant(NewParticipant):
    created_at: datetime


def register_participant(tx: Connection, caller: Caller, new: NewParticipant) -> Participant:
    caller.require("operator")
    row = new.model_dump() | {"created_at": now(tx)}
    insert = upsert(tx, participants).values(row).on_conflict_do_nothing()
    if tx.scalar(insert.returning(participants.c.id)) is None:
        raise Conflict(f"The participant {new.id!r} is registered already.")
    note(tx, caller, "participant.register", new.id, name=new.name)
    return Participant(**row)


def list_participants(tx: Connection, caller: Caller, window: Window) -> Page[Participant]:
    caller.require("operator", "participant")
    query = sa.select(participants).where(caller.visible(participants.c.id))
    return read_page(tx, query, [participants.c.id], window, Participant.model_validate)


def add_missing(tx: Connection, caller: Caller, ids: Iterable[str]) -> None:
    moment = now(tx)
    # Sorted, so that two imports cannot each wait for a row of the other's.
    if rows := [{"id": name, "created_at": moment} for name in sorted(set(ids))]:
        added = tx.scalars(
            upsert(tx, participants).on_conflict_do_nothing().returning(participants.c.id), rows
        )
        note_many(tx, caller, None, [("participant.register", name, {"name": None}) for name in added])


def participant_ids(tx: Connection) -> set[str]:
    return set(tx.scalars(sa.select(participants.c.id)))


def unregistered(tx: Connection, ids: set[str]) -> set[str]:
    return ids - set(tx.scalars(sa.select(participants.c.id).where(among(participants.c.id, ids))))
