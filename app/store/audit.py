"""The trail of who changed what, and when. An event is committed with its change, or not at all."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Literal

import sqlalchemy as sa
from pydantic import JsonValue
from sqlalchemy import Connection

from gridclear.app.market.case import Moment
from gridclear.app.market.fields import Id, Model
from gridclear.app.store.access import Caller, Role
from gridclear.app.store.sql.database import CLOCK, equal_to
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import audit

Action = Literal[
    "participant.register",
    "key.issue",
    "key.revoke",
    "network.register",
    "network.replace",
    "resource.register",
    "resource.delete",
    "market.open",
    "market.import",
    "market.close",
    "market.move_gate",
    "market.reopen",
    "market.void",
    "market.reconcile",
    "actuals.upload",
    "market.change_rules",
    "market.set_products",
    "market.change_network",
    "market.restore_network",
    "market.delete",
    "calendar.create",
    "calendar.change",
    "standing.submit",
    "standing.withdraw",
    "state.override",
    "state.restore",
    "state.hold",
    "submission.exclude",
    "submission.include",
    "submission.submit",
    "submission.withdraw",
    "clearing.start",
    "clearing.cancel",
    "clearing.publish",
    "study.start",
    "study.cancel",
    "clearing.delete",
    "study.delete",
]

_INSERT = audit.insert().values(at=CLOCK).inline()


class AuditEvent(Model):
    sequence: int
    """Rises with each event, and may leave gaps."""
    at: datetime
    key_id: str
    role: Role
    participant: str | None
    """Whom the key acts for."""
    action: Action
    market: str | None
    subject: str
    """The id of what was changed."""
    detail: dict[str, JsonValue]


class AuditFilter(Model):
    key_id: Id | None = None
    participant: Id | None = None
    action: Action | None = None
    market: Id | None = None
    subject: Id | None = None
    since: Moment | None = None
    until: Moment | None = None


def note(
    tx: Connection, caller: Caller, action: Action, subject: str, market: str | None = None, **detail: Any
) -> None:
    """Add an event. `detail` is plain JSON, and never holds a secret."""
    note_many(tx, caller, market, [(action, subject, detail)])


def note_many(
    tx: Connection,
    caller: Caller,
    market: str | None,
    events: Sequence[tuple[Action, str, Mapping[str, Any]]],
) -> None:
    note_each(tx, market, [(caller, *event) for event in events])


def note_each(
    tx: Connection, market: str | None, events: Sequence[tuple[Caller, Action, str, Mapping[str, Any]]]
) -> None:
    rows = [
        {"key_id": caller.key_id, "role": caller.role, "participant": caller.participant, "market": market}
        | {"action": action, "subject": subject, "detail": detail}
        for caller, action, subject, detail in events
    ]
    if rows:
        tx.execute(_INSERT, rows)


def read_trail(tx: Connection, caller: Caller, window: Window, wanted: AuditFilter) -> Page[AuditEvent]:
    return read_page(tx, _matching(caller, wanted), [audit.c.sequence], window, AuditEvent.model_validate)


def newest_events(
    tx: Connection, caller: Caller, wanted: AuditFilter, before: int | None, most: int
) -> list[AuditEvent]:
    """Backwards, from the end of the trail or from just before a sequence number."""
    query = _matching(caller, wanted).where(sa.true() if before is None else audit.c.sequence < before)
    rows = tx.execute(query.order_by(audit.c.sequence.desc()).limit(most)).mappings()
    return [AuditEvent.model_validate(row) for row in rows]


def _matching(caller: Caller, wanted: AuditFilter) -> sa.Select[*tuple[Any, ...]]:
    caller.require("operator")
    query = sa.select(audit).where(*equal_to(audit, **wanted.model_dump(exclude={"since", "until"})))
    if wanted.since is not None:
        query = query.where(audit.c.at >= wanted.since)
    if wanted.until is not None:
        query = query.where(audit.c.at < wanted.until)
    return query
