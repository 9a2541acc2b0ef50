"""A market, or a network alone, from a grid file."""

from datetime import time
from typing import Annotated, Any, Literal

from fastapi import File, Request, Response, UploadFile

from gridclear.app.console.forms import Fields
from gridclear.app.console.inputs import filled_in, inputs_of
from gridclear.app.console.pages import OperatorVisitor, new_router, render
from gridclear.app.formats.conversion import ConvertOptions
from gridclear.app.formats.recognise import convert
from gridclear.app.market.case import Case, TimeZone
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Model
from gridclear.app.market.local_clock import local_moment
from gridclear.app.market.parsing import parse
from gridclear.app.store.bidding.imports import import_case
from gridclear.app.store.bidding.markets import DeliveryDate, Market, MarketId
from gridclear.app.store.registry.networks import NetworkHead, NewNetwork, register_network

router = new_router()


class _Import(Model):
    id: MarketId
    take: Literal["market", "network"] = "market"
    delivery_date: DeliveryDate | None = None
    time_zone: TimeZone | None = None


@router.get("/import")
def import_page(request: Request, _: OperatorVisitor) -> Response:
    return _page(request)


@router.post("/import")
def import_file(
    request: Request, call: OperatorVisitor, fields: Fields, file: Annotated[UploadFile | None, File()] = None
) -> Response:
    asked = parse(_Import, filled_in(_Import, fields))
    options = parse(ConvertOptions, filled_in(ConvertOptions, fields, "options."))
    if file is None or not file.filename:
        raise InputError([Fault(("file",), "is required; choose a grid file")])
    made = convert(file.file.read(), options, asked.id)
    if asked.take == "network":
        new = NewNetwork(id=asked.id, network=made.case.network)
        network = call.write(NetworkHead, lambda tx, who: register_network(tx, who, new))
        return _page(request, made=made, network=network.id, market=None)
    case = _dated(made.case, asked)
    market = call.write(Market, lambda tx, who: import_case(tx, who, case, asked.id))
    return _page(request, made=made, network=market.network, market=market)


def _dated(case: Case, asked: _Import) -> Case:
    zone = asked.time_zone or case.time_zone
    start = local_moment(asked.delivery_date, time(), zone) if asked.delivery_date else case.start
    if (start, zone) == (case.start, case.time_zone):
        return case
    return parse(Case, dict(case) | {"start": start, "time_zone": zone})


def _page(request: Request, **imported: Any) -> Response:
    hints = {
        name: (one.description or "").replace("`", "") for name, one in ConvertOptions.model_fields.items()
    }
    options = inputs_of(ConvertOptions, {}, "options.", hints=hints)
    return render(request, "setup/import.html", options=options, imported=imported)
