"""Templates, uploads and standing submissions."""

from typing import Annotated, Any, Literal, get_args

from fastapi import File, Form, Query, Request, Response, UploadFile

from gridclear.app.console.listings import Search, Searched
from gridclear.app.console.pages import MemberVisitor, new_router, render
from gridclear.app.console.routes.participant.standing import Standing, standing_submissions
from gridclear.app.formats.sheets.cells import CellFault, Place
from gridclear.app.formats.sheets.values import DecimalMark
from gridclear.app.market.case import id_order
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.item import Collection
from gridclear.app.store.bidding.markets import get_market
from gridclear.app.store.errors import Conflict, Forbidden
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
    return template_file(call, market_id, file_format, collection)


@router.get("/markets/{market_id}/upload")
def upload_form(request: Request, call: MemberVisitor, market_id: MarketPath, search: Searched) -> Response:
    return _page(request, call, market_id, search)


@router.post("/markets/{market_id}/upload")
def upload_file(
    request: Request,
    call: MemberVisitor,
    market_id: MarketPath,
    file: Annotated[UploadFile | None, File()] = None,
    action: Annotated[Literal["check", "submit"], Form()] = "check",
    collection: Annotated[Collection | None, Form()] = None,
    decimal: Annotated[DecimalMark | None, Form()] = None,
) -> Response:
    sent: dict[str, Any] = {"name": file and file.filename, "collection": collection, "decimal": decimal}
    status_code = 200
    try:
        if file is None or not file.filename:
            raise InputError([Fault((), "Choose a CSV or xlsx file first.")])
        sent["upload"] = uploading.upload(
            call,
            market_id,
            file.file.read(),
            dry_run=action == "check",
            collection=collection,
            decimal=decimal,
        )
    except InputError as error:
        status_code = 422
        sent["faults"] = [(one.place if isinstance(one, CellFault) else Place(), one) for one in error.faults]
    except (Conflict, Forbidden) as refusal:
        status_code, sent["refusal"] = 409 if isinstance(refusal, Conflict) else 403, str(refusal)
    return _page(request, call, market_id, Search(), sent, status_code)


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
        standing = standing_submissions(
            tx, call.caller, market_id, ["ftrs"] if is_operator else get_args(Collection)
        )
        resources = [] if is_operator else own_resources(tx, call.caller, market.network)
    submitted = {(one.collection, one.id) for one in standing}
    missing = [
        Standing(collection, one.id, one.participant, (one.bus,))
        for collection, one in resources
        if (collection, one.id) not in submitted
    ]
    order = get_args(Collection)
    rows = sorted(
        missing + standing,
        key=lambda row: (bool(row.revision), order.index(row.collection), id_order(row.id)),
    )
    return render(
        request,
        "participant/upload.html",
        status_code=status_code,
        market=market,
        sent=sent or {},
        collections=["ftrs"] if is_operator else list(dict.fromkeys(name for name, _ in resources)),
        missing=len(missing),
        listing=search.among(rows, lambda row: (row.id, *row.buses)),
    )
