"""The log of what the operator has changed in a market, with the reasons."""

from datetime import datetime
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from pydantic import AfterValidator, Field, JsonValue
from sqlalchemy import Connection

from gridclear.app.market.fields import Model, plain_text
from gridclear.app.market.item import Collection
from gridclear.app.store.access import Caller
from gridclear.app.store.audit import note
from gridclear.app.store.bidding.markets import get_market
from gridclear.app.store.bidding.revisions import RevisionHead
from gridclear.app.store.sql.database import now
from gridclear.app.store.sql.paging import Page, Window, read_page
from gridclear.app.store.sql.tables import amendments

Reason = Annotated[str, Field(min_length=1, max_length=500), AfterValidator(plain_text)]

AmendmentAction = Literal[
    "market.move_gate",
    "market.reopen",
    "market.void",
    "market.change_rules",
    "market.set_products",
    "market.change_network",
    "market.restore_network",
    "submission.exclude",
    "submission.include",
    "state.override",
    "state.restore",
    "state.hold",
]


class Amendment(Model):
    market: str
    number: int
    action: AmendmentAction
    collection: Collection | None
    """Null, like `id` and `participant`, where it concerns the whole market."""
    id: str | None
    participant: str | None
    reason: str
    detail: dict[str, JsonValue]
    at: datetime


def amend(
    tx: Connection,
    caller: Caller,
    market_id: str,
    action: AmendmentAction,
    reason: str,
    about: RevisionHead | None = None,
    **detail: Any,
) -> Amendment:
    """Add to the log and to the audit trail. The caller holds the market's lock alone."""
    last = tx.scalar(sa.select(sa.func.max(amendments.c.number)).where(amendments.c.market == market_id))
    row = {name: about and getattr(about, name) for name in ("collection", "id", "participant")}
    row |= {"market": market_id, "number": (last or 0) + 1, "action": action}
    row |= {"reason": reason, "detail": detail, "at": now(tx)}
    tx.execute(amendments.insert().values(row))
    named = {"collection": about.collection} if about else {}
    note(tx, caller, action, about.id if about else market_id, market_id, reason=reason, **named, **detail)
    return Amendment.model_validate(row)


def list_amendments(tx: Connection, caller: Caller, market_id: str, window: Window) -> Page[Amendment]:
    """All may see those of the whole market. One about a submission is for its owner and the operator."""
    get_market(tx, market_id)
    own = sa.false() if caller.role == "reader" else caller.visible(amendments.c.participant)
    query = sa.select(amendments).where(
        amendments.c.market == market_id, sa.or_(amendments.c.participant.is_(None), own)
    )
    return read_page(tx, query, [amendments.c.number], window, Amendment.model_validate)


def in_effect(
    tx: Connection, market_id: str, action: AmendmentAction, undone_by: AmendmentAction | None = None
) -> dict[tuple[str, str], Amendment]:
    """The latest amendment of this kind for each collection and id, unless it has been undone."""
    query = sa.select(amendments).where(
        amendments.c.market == market_id, amendments.c.action.in_([action, undone_by or action])
    )
    rows = tx.execute(query.order_by(amendments.c.number)).mappings()
    latest = {(row["collection"], row["id"]): row for row in rows}
    return {key: Amendment.model_validate(row) for key, row in latest.items() if row["action"] == action}
