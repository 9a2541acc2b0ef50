"""Templates, uploads and current submissions."""

from typing import Annotated, Any, get_args

from fastapi import Query, Request, Response

from gridclear.app.console.listings import Search, Searched
from gridclear.app.console.pages import MemberVisitor, new_router, render
from gridclear.app.console.routes.participant.submitted import current_submissions, unsubmitted
from gridclear.app.console.timeline import Timeline
from gridclear.app.console.uploads import SentSheet
from gridclear.app.market.case import id_order
from gridclear.app.market.item import Collection
from gridclear.app.store.bidding.markets import get_market
from gridclear.app.store.registry.resources import own_resources
from gridclear.app.web import uploading
from gridclear.app.web.calls import Call, MarketPath
from gridclear.app.web.downloads import FileFormat, template_file

router = new_router()


@router.get("/markets/{market_id}/template")
def download_template(
    call: MemberVisitor,
    market_id: MarketPath,
    file_format: Annotated[FileFormat, Query(alias="format")] = "xlsx",
    collection: Collection | None = None,
) -> Response:
    return template_file(call, uploading.Target(market_id), file_format, collection)


@router.get("/markets/{market_id}/upload")
def upload_form(request: Request, call: MemberVisitor, market_id: MarketPath, search: Searched) -> Response:
    return _page(request, call, market_id, search)


@router.post("/markets/{market_id}/upload")
def upload_file(
    request: Request,
    call: MemberVisitor,
    market_id: MarketPath,
    sheet: SentSheet,
) -> Response:
    return _page(request, call, market_id, Search(), *sheet.send(call, uploading.Target(market_id)))


def _page(
    request: Request,
    call: Call,
    market_id: str,
    search: Search,
    sent: dict[str, Any] | None = None,
    status_code: int = 200,
) -> Response:
    is_operator = call.caller.role == "operator"
    with call.database.read() as tx:
        market = get_market(tx, market_id)
        current = current_submissions(tx, call.caller, market_id, get_args(Collection))
        resources = [] if is_operator else own_resources(tx, call.caller, market.network)
    missing = unsubmitted(resources, current)
    order = get_args(Collection)
    rows = sorted(
        missing + current,
        key=lambda row: (bool(row.revision), order.index(row.collection), id_order(row.id)),
    )
    return render(
        request,
        "participant/upload.html",
        status_code=status_code,
        market=market,
        sent=sent or {},
        time=Timeline.of(market),
        collections=["ftrs"] if is_operator else list(dict.fromkeys(name for name, _ in resources)),
        missing=len(missing),
        listing=search.among(rows, lambda row: (row.id, row.participant, *row.buses)),
    )
