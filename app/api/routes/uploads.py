from typing import Annotated

from fastapi import Query, Response

from gridclear.app.api.routing import FileBody, file_examples, new_router
from gridclear.app.formats.sheets.values import DecimalMark
from gridclear.app.market.item import Collection
from gridclear.app.web import uploading
from gridclear.app.web.calls import MarketPath, Member, MemberPost
from gridclear.app.web.downloads import FileFormat, template_file
from gridclear.app.web.negotiation import MEDIA_TYPES
from gridclear.app.web.uploading import Upload

router = new_router("spreadsheets")

_FILE = {"schema": {"type": "string", "format": "binary"}}


@router.post("/markets/{market_id}/uploads", openapi_extra=file_examples(bids="id,demand_mw\nD1,100\n"))
def upload_spreadsheet(
    call: MemberPost,
    market_id: MarketPath,
    content: FileBody,
    dry_run: Annotated[bool, Query(description="Make every check, and store nothing.")] = False,
    collection: Annotated[
        Collection | None,
        Query(description="What the file holds, where its headers and sheet names do not say."),
    ] = None,
    decimal: Annotated[
        DecimalMark | None,
        Query(description="The decimal mark, where a number such as 1,234 leaves it open."),
    ] = None,
) -> Upload:
    """A CSV or xlsx file as the body. All or nothing, with each fault's sheet, row and column."""
    return uploading.upload(call, market_id, content, dry_run=dry_run, collection=collection, decimal=decimal)


@router.get(
    "/markets/{market_id}/template",
    response_class=Response,
    responses={200: {"content": {MEDIA_TYPES["xlsx"]: _FILE, MEDIA_TYPES["csv"]: _FILE}}},
)
def get_template(
    call: Member,
    market_id: MarketPath,
    file_format: Annotated[FileFormat, Query(alias="format")] = "xlsx",
    collection: Annotated[Collection | None, Query(description="This one alone. CSV holds only one.")] = None,
) -> Response:
    """Your resources, your standing submissions and the market's periods, to fill in and upload."""
    return template_file(call, market_id, file_format, collection)
