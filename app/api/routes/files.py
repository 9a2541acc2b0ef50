"""A network or a whole market from a file in another tool's format."""

from typing import Annotated

from fastapi import Query, Response

from gridclear.app.api import examples
from gridclear.app.api.routing import FileBody, file_examples, new_router
from gridclear.app.formats.conversion import ConvertOptions
from gridclear.app.formats.recognise import convert
from gridclear.app.market.case import CalendarDate
from gridclear.app.market.fields import Id, Model
from gridclear.app.store.bidding import imports
from gridclear.app.store.bidding.markets import Market, MarketId
from gridclear.app.store.registry import networks
from gridclear.app.store.registry.networks import NetworkHead, NewNetwork
from gridclear.app.web.calls import OperatorPost

router = new_router("files")


class MarketFromFile(ConvertOptions):
    id: MarketId | None = None
    """Made up if not given."""


class ImportedMarket(Model):
    market: Market
    warnings: list[str]
    """What the file holds that the market does not."""


class ImportedNetwork(Model):
    network: NetworkHead
    warnings: list[str]


@router.post("/markets/import-file", status_code=201, openapi_extra=file_examples(matpower=examples.MATPOWER))
def import_market_file(
    call: OperatorPost, content: FileBody, asked: Annotated[MarketFromFile, Query()], response: Response
) -> ImportedMarket:
    """Open a market from a case, its workbook, or a file of MATPOWER, pglib-uc, UnitCommitment.jl or PyPSA.

    A folder, such as RTS-GMLC's, is sent as a zip. Any file may be gzipped.
    """
    made = convert(content, asked, asked.id or "market")
    imported = call.write(
        ImportedMarket,
        lambda tx, who: ImportedMarket(
            market=imports.import_case(tx, who, made.case, asked.id), warnings=made.warnings
        ),
    )
    response.headers["Location"] = f"/v1/markets/{imported.market.id}"
    return imported


@router.post(
    "/networks/import-file", status_code=201, openapi_extra=file_examples(matpower=examples.MATPOWER)
)
def import_network_file(
    call: OperatorPost,
    content: FileBody,
    network_id: Annotated[Id, Query(alias="id", examples=["from-matpower"])],
    date: Annotated[
        CalendarDate | None, Query(description="The day of RTS-GMLC, or of a PyPSA network.")
    ] = None,
) -> ImportedNetwork:
    """Register the buses and lines of such a file."""
    made = convert(content, ConvertOptions(date=date))
    new = NewNetwork(id=network_id, network=made.case.network)
    warnings = [
        "Only the buses and lines are registered; the file's units and loads are left out.",
        *made.warnings,
    ]
    return call.write(
        ImportedNetwork,
        lambda tx, who: ImportedNetwork(network=networks.register_network(tx, who, new), warnings=warnings),
    )
