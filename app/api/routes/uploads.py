from typing import Annotated, Any

from fastapi import Query, Response

from gridclear.app.api.routing import FileBody, file_examples, new_router
from gridclear.app.formats.sheets.values import DecimalMark
from gridclear.app.market.item import Collection
from gridclear.app.store.calendars.days import DateRange
from gridclear.app.web import uploading
from gridclear.app.web.calls import CalendarPath, Dates, MarketPath, Member, MemberPost
from gridclear.app.web.downloads import FileFormat, template_file
from gridclear.app.web.negotiation import MEDIA_TYPES
from gridclear.app.web.uploading import Mode, Target, Upload

router = new_router("spreadsheets")

_FILE = {"schema": {"type": "string", "format": "binary"}}
_AS_SHEET: dict[int | str, dict[str, Any]] = {
    200: {"content": {MEDIA_TYPES["xlsx"]: _FILE, MEDIA_TYPES["csv"]: _FILE}}
}
_EXAMPLES = file_examples(bids="id,demand_mw\nD1,100\n")

DryRun = Annotated[bool, Query(description="Make every check, and store nothing.")]
Held = Annotated[
    Collection | None, Query(description="What the file holds, where its headers and sheet names do not say.")
]
Mark = Annotated[
    DecimalMark | None, Query(description="The decimal mark, where a number such as 1,234 leaves it open.")
]
How = Annotated[
    Mode, Query(description="`replace` takes each item as a whole; `update` changes only the cells given.")
]
SheetFormat = Annotated[FileFormat, Query(alias="format")]
Only = Annotated[Collection | None, Query(description="This one alone. CSV holds only one.")]


@router.post("/markets/{market_id}/uploads", openapi_extra=_EXAMPLES)
def upload_spreadsheet(
    call: MemberPost,
    market_id: MarketPath,
    content: FileBody,
    dry_run: DryRun = False,
    collection: Held = None,
    decimal: Mark = None,
    mode: How = "replace",
) -> Upload:
    """A CSV or xlsx file as the body. All or nothing, with each fault's sheet, row and column."""
    target = Target(market_id)
    return uploading.upload(
        call, target, content, dry_run=dry_run, collection=collection, decimal=decimal, mode=mode
    )


@router.get("/markets/{market_id}/template", response_class=Response, responses=_AS_SHEET)
def get_template(
    call: Member, market_id: MarketPath, file_format: SheetFormat = "xlsx", collection: Only = None
) -> Response:
    """Your resources, your current submissions and the market's periods, to fill in and upload."""
    return template_file(call, Target(market_id), file_format, collection)


@router.post("/calendars/{calendar_id}/uploads", openapi_extra=_EXAMPLES)
def upload_standing(
    call: MemberPost,
    calendar_id: CalendarPath,
    content: FileBody,
    dates: Dates,
    dry_run: DryRun = False,
    collection: Held = None,
    decimal: Mark = None,
    mode: How = "replace",
) -> Upload:
    """Standing submissions from a CSV or xlsx file, with a 24-hour day's periods by number or time."""
    target = Target(calendar_id, dates)
    return uploading.upload(
        call, target, content, dry_run=dry_run, collection=collection, decimal=decimal, mode=mode
    )


@router.get("/calendars/{calendar_id}/template", response_class=Response, responses=_AS_SHEET)
def get_standing_template(
    call: Member, calendar_id: CalendarPath, file_format: SheetFormat = "xlsx", collection: Only = None
) -> Response:
    """Your resources and your standing submissions, to fill in and upload."""
    return template_file(call, Target(calendar_id, DateRange()), file_format, collection)
