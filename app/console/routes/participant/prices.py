"""Published prices: one bus through the day, and a list of all."""

from collections import defaultdict
from typing import Literal

from fastapi import Request, Response

from gridclear.app.console import charts
from gridclear.app.console.listings import Searched
from gridclear.app.console.pages import Visitor, new_router
from gridclear.app.console.routes.participant.published_version import (
    Download,
    PublishedVersion,
    Version,
    find_version,
    not_published,
    steps,
)
from gridclear.app.console.routes.participant.submitted import own_buses
from gridclear.app.market.case import id_order
from gridclear.app.market.fields import MAX_PERIODS, MAX_PRODUCTS, Id
from gridclear.app.store.errors import NotFound
from gridclear.app.store.overviews.publication_overview import bus_overviews
from gridclear.app.store.publishing.published import (
    Price,
    ProductPrice,
    PublishedPage,
    read_prices,
    read_product_prices,
)
from gridclear.app.store.sql.paging import Window
from gridclear.app.web.calls import MarketPath
from gridclear.app.web.downloads import published_file

router = new_router()


@router.get("/markets/{market_id}/prices")
def prices_page(
    request: Request,
    call: Visitor,
    market_id: MarketPath,
    search: Searched,
    version: Version = None,
    bus: Id | None = None,
    download: Download = None,
    table: Literal["prices", "products"] = "prices",
) -> Response:
    def read_products(part: Window) -> PublishedPage[ProductPrice]:
        return call.read(lambda tx, _: read_product_prices(tx, market_id, part, version))

    def read(part: Window) -> PublishedPage[Price]:
        return call.read(lambda tx, _: read_prices(tx, market_id, part, version, bus))

    if download and table == "products":
        return published_file(call, market_id, "product_prices", read_products, download)
    if download:
        return published_file(call, market_id, "prices", read, download)
    if (publication := find_version(call, market_id, version)) is None or publication.void:
        return not_published(request, call, market_id, "prices")
    with call.database.read() as tx:
        own = own_buses(tx, call.caller, market_id)
        buses = bus_overviews(tx, market_id, publication.version)
        buses.sort(key=lambda one: (one.bus not in own, -round(one.widest_congestion, 2), id_order(one.bus)))
        listing = search.among(buses, lambda one: [one.bus])
        bus = bus or (listing.rows or buses)[0].bus
        prices = read_prices(tx, market_id, Window(limit=MAX_PERIODS), publication.version, bus).items
        products = defaultdict(list)
        whole = Window(limit=MAX_PERIODS * MAX_PRODUCTS)
        for row in read_product_prices(tx, market_id, whole, publication.version).items:
            products[row.product].append(row.price)
    if not prices:
        raise NotFound(f"The market {market_id!r} has no bus {bus!r}.")
    return publication.page(
        request,
        "prices.html",
        listing=listing,
        own=own,
        bus=bus,
        prices=prices,
        products=products,
        lmp_chart=_lmp_chart(publication, prices),
        ump_chart=_ump_chart(publication, prices),
    )


def _lmp_chart(publication: PublishedVersion, prices: list[Price]) -> charts.Figure:
    traces = [
        steps("LMP", [one.lmp for one in prices], charts.BLUE),
        steps("Its energy part", [one.lmp_energy for one in prices], charts.ORANGE, "dot"),
    ]
    return publication.by_period(traces, charts.axis("$/MWh"))


def _ump_chart(publication: PublishedVersion, prices: list[Price]) -> charts.Figure:
    traces = [
        steps("UMP up", [one.ump_up for one in prices], charts.VERMILION),
        steps("UMP down", [one.ump_down for one in prices], charts.GREEN, "dot"),
    ]
    return publication.by_period(traces, charts.axis("$/MW an hour"))
