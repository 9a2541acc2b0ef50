from typing import Annotated

from fastapi import Query

from gridclear.app.api.routing import new_router
from gridclear.app.market.case import Moment
from gridclear.app.market.fields import Id
from gridclear.app.store import audit
from gridclear.app.store.audit import Action, AuditEvent, AuditFilter
from gridclear.app.store.sql.paging import Page
from gridclear.app.web.calls import Operator, Paged

router = new_router("audit")


@router.get("/audit")
def read_audit_trail(
    call: Operator,
    window: Paged,
    key_id: Id | None = None,
    participant: Annotated[Id | None, Query(description="Changes made with this participant's keys.")] = None,
    action: Action | None = None,
    market: Id | None = None,
    subject: Annotated[Id | None, Query(description="The id of what was changed.")] = None,
    since: Annotated[Moment | None, Query(description="From this time on.")] = None,
    until: Annotated[Moment | None, Query(description="Before this time.")] = None,
) -> Page[AuditEvent]:
    """Who changed what and when, oldest first."""
    wanted = AuditFilter(
        key_id=key_id,
        participant=participant,
        action=action,
        market=market,
        subject=subject,
        since=since,
        until=until,
    )
    return call.read(lambda tx, who: audit.read_trail(tx, who, window, wanted))
