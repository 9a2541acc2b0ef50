"""A calendar's standing submissions: the list, the template and uploading."""

from typing import Annotated, Any

from fastapi import Form, Query, Request, Response

from gridclear.app.console.forms import Fields, dates_in
from gridclear.app.console.listings import Search, Searched
from gridclear.app.console.pages import MemberVisitor, new_router, render
from gridclear.app.console.routes.participant.submitted import unsubmitted
from gridclear.app.console.timeline import Timeline
from gridclear.app.console.uploads import SentSheet, SheetForm
from gridclear.app.market.fields import MAX_ITEMS, Id
from gridclear.app.market.item import Collection
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.store.calendars import standing
from gridclear.app.store.calendars.calendars import get_calendar
from gridclear.app.store.calendars.days import DateRange
from gridclear.app.store.errors import Conflict
from gridclear.app.store.overviews.calendar_overview import markets_to_copy
from gridclear.app.store.registry.resources import own_resources
from gridclear.app.store.sql.paging import Window
from gridclear.app.web.calls import CalendarPath, Call
from gridclear.app.web.downloads import FileFormat, template_file
from gridclear.app.web.uploading import Target, template

router = new_router()

_MOST_SOURCES = 30


@router.get("/calendars/{calendar_id}/standing")
def standing_page(
    request: Request, call: MemberVisitor, calendar_id: CalendarPath, search: Searched
) -> Response:
    return _page(request, call, calendar_id, search, {})


@router.post("/calendars/{calendar_id}/standing")
def upload_standing(
    request: Request,
    call: MemberVisitor,
    calendar_id: CalendarPath,
    sheet: SentSheet,
    fields: Fields,
    from_market: Annotated[Id | None, Form()] = None,
) -> Response:
    """With `from_market`, the caller's submissions to that market are previewed in place of a file."""
    if from_market is not None:
        sources = call.read(lambda tx, who: markets_to_copy(tx, who, get_calendar(tx, calendar_id)))
        if from_market not in sources:
            raise Conflict(f"The market {from_market!r} has nothing of yours that fits this calendar.")
        content = template(call, Target(from_market), "xlsx", dated=False)
        sheet = SheetForm.previewing(f"the market {from_market}", content)
    sent, status_code = sheet.send(call, Target(calendar_id, dates_in(fields)))
    return _page(request, call, calendar_id, Search(), sent | {"fields": fields}, status_code)


@router.get("/calendars/{calendar_id}/template")
def download_template(
    call: MemberVisitor,
    calendar_id: CalendarPath,
    file_format: Annotated[FileFormat, Query(alias="format")] = "xlsx",
    collection: Collection | None = None,
) -> Response:
    return template_file(call, Target(calendar_id, DateRange()), file_format, collection)


def _page(
    request: Request,
    call: Call,
    calendar_id: str,
    search: Search,
    sent: dict[str, Any],
    status_code: int = 200,
) -> Response:
    is_operator, window = call.caller.role == "operator", Window(limit=MAX_ITEMS)
    with call.database.read() as tx:
        calendar = get_calendar(tx, calendar_id)
        pages = [standing.list_standing(tx, call.caller, calendar_id, name, window) for name in COLLECTIONS]
        resources = [] if is_operator else own_resources(tx, call.caller, calendar.network)
        sources = markets_to_copy(tx, call.caller, calendar)
    rows = [one for page in pages for one in page.items]
    missing: list[Any] = unsubmitted(resources, rows)
    return render(
        request,
        "calendars/standing.html",
        status_code=status_code,
        calendar=calendar,
        sent=sent,
        sources=sources[:_MOST_SOURCES],
        collections=["ftrs"] if is_operator else list(dict.fromkeys(name for name, _ in resources)),
        time=Timeline.of(calendar),
        missing=len(missing),
        listing=search.among([*missing, *rows], lambda row: (row.id, row.participant)),
    )
