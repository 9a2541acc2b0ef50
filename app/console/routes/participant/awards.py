"""Published awards: all of the caller's together or one item through the day, and a list of the items."""

from collections.abc import Sequence
from typing import Any, Literal

from fastapi import Request, Response

from gridclear.app.console import charts
from gridclear.app.console.listings import Searched
from gridclear.app.console.pages import MemberVisitor, new_router
from gridclear.app.console.routes.participant.published_version import (
    Download,
    PublishedVersion,
    Version,
    find_version,
    not_published,
    steps,
)
from gridclear.app.market.case import id_order
from gridclear.app.market.fields import MAX_PERIODS, Id
from gridclear.app.store.errors import NotFound
from gridclear.app.store.overviews.publication_overview import (
    ItemOverview,
    PeriodAward,
    item_overviews,
    period_awards,
    product_awards_mw,
)
from gridclear.app.store.publishing.published import (
    Award,
    ProductAward,
    PublishedPage,
    read_awards,
    read_prices,
    read_product_awards,
)
from gridclear.app.store.sql.paging import Window
from gridclear.app.web.calls import MarketPath
from gridclear.app.web.downloads import published_file

router = new_router()


@router.get("/markets/{market_id}/awards")
def awards_page(
    request: Request,
    call: MemberVisitor,
    market_id: MarketPath,
    search: Searched,
    version: Version = None,
    item: Id | None = None,
    collection: Literal["offers", "bids"] | None = None,
    download: Download = None,
    table: Literal["awards", "products"] = "awards",
) -> Response:
    def read_products(part: Window) -> PublishedPage[ProductAward]:
        return call.read(lambda tx, who: read_product_awards(tx, who, market_id, part, version))

    def read(part: Window) -> PublishedPage[Award]:
        return call.read(lambda tx, who: read_awards(tx, who, market_id, part, version))

    if download and table == "products":
        return published_file(call, market_id, "product_awards", read_products, download)
    if download:
        return published_file(call, market_id, "awards", read, download)
    if (publication := find_version(call, market_id, version)) is None or publication.void:
        return not_published(request, call, market_id, "awards")
    awards: Sequence[Award | PeriodAward]
    with call.database.read() as tx:
        items = item_overviews(tx, call.caller, market_id, publication.version)
        items.sort(key=lambda one: (one.collection != "offers", id_order(one.item)))
        chosen, prices = _chosen(items, item, collection), []
        if chosen is None:
            awards = period_awards(tx, call.caller, market_id, publication.version)
        else:
            day, which = Window(limit=MAX_PERIODS), (chosen.participant, chosen.item)
            awards = read_awards(tx, call.caller, market_id, day, publication.version, *which).items
            prices = read_prices(tx, market_id, day, publication.version, chosen.bus).items
        offer = chosen.item if chosen else None
        products = product_awards_mw(tx, call.caller, market_id, publication.version, offer)
    offers, bids = ([one for one in awards if one.collection == name] for name in ("offers", "bids"))
    return publication.page(
        request,
        "awards.html",
        listing=search.among(items, lambda one: (one.item, one.bus, one.participant)),
        chosen=chosen,
        offers=offers,
        bids=bids,
        prices=prices,
        products=products if offers else {},
        figure=_chart(publication, offers, bids),
    )


def _chosen(items: list[ItemOverview], item: str | None, collection: str | None) -> ItemOverview | None:
    if item is None:
        return items[0] if len(items) == 1 else None
    for one in items:
        if one.item == item and collection in (None, one.collection):
            return one
    # A rival's item gets the same answer as none at all.
    raise NotFound(f"Your key finds no award for {item!r} in this market.")


def _chart(
    publication: PublishedVersion, offers: Sequence[Award | PeriodAward], bids: Sequence[Award | PeriodAward]
) -> charts.Figure:
    traces: list[dict[str, Any]] = []
    if any(one.reserve_up_mw or one.reserve_down_mw for one in offers):
        lowest = [one.mw + (one.reserve_down_mw or 0) for one in offers]
        highest = [one.mw + (one.reserve_up_mw or 0) for one in offers]
        band = {"fill": "tonexty", "fillcolor": f"{charts.SKY}33"}
        traces.append(steps("With reserve down", lowest, charts.SKY, "dot"))
        traces.append(steps("With reserve up", highest, charts.SKY) | band)
    if offers:
        traces.append(steps("Output", [one.mw for one in offers], charts.BLUE))
    if bids:
        traces.append(
            steps("Demand served", [one.mw for one in bids], charts.ORANGE, "dash" if offers else "solid")
        )
    return publication.by_period(traces, charts.axis("MW", rangemode="tozero", tickformat=",~f"))
