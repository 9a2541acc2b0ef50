"""The audit trail, newest first."""

from datetime import UTC, datetime, time, timedelta
from typing import Annotated, Any, get_args

from fastapi import Query, Request, Response

from gridclear.app.console.forms import Fields, dates_in
from gridclear.app.console.pages import OperatorVisitor, new_router, render
from gridclear.app.market.parsing import parse
from gridclear.app.store.audit import Action, AuditFilter, newest_events

router = new_router()

EVENTS_A_PAGE = 50


@router.get("/audit")
def audit_page(
    request: Request,
    call: OperatorVisitor,
    fields: Fields,
    before: Annotated[int | None, Query(ge=1, lt=2**31)] = None,
) -> Response:
    given: dict[str, Any] = {name: text for name, text in fields.items() if name in AuditFilter.model_fields}
    dates = dates_in(fields)
    if dates.from_date:
        given["since"] = datetime.combine(dates.from_date, time(), UTC)
    if dates.to_date:
        given["until"] = datetime.combine(dates.to_date + timedelta(1), time(), UTC)
    wanted = parse(AuditFilter, given)
    events = call.read(lambda tx, who: newest_events(tx, who, wanted, before, EVENTS_A_PAGE + 1))
    return render(
        request,
        "audit.html",
        events=events[:EVENTS_A_PAGE],
        more=len(events) > EVENTS_A_PAGE,
        fields=fields,
        actions=sorted(get_args(Action)),
    )
