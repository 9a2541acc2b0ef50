"""The list of markets, a market's page, and closing its gate."""

from typing import Annotated

from fastapi import Query, Request, Response
from sqlalchemy import Connection

from gridclear.app.console.pages import HOME, OperatorVisitor, Visitor, new_router, render, see_other
from gridclear.app.market.wording import names_in_words
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding import markets
from gridclear.app.store.bidding.amendments import list_amendments
from gridclear.app.store.bidding.markets import Market
from gridclear.app.store.overviews.market_overview import Overview, overview
from gridclear.app.store.publishing.publications import find_publication
from gridclear.app.store.sql.paging import Window
from gridclear.app.web.calls import MarketPath

router = new_router()

MARKETS_A_PAGE = 25
_CLEARINGS_SHOWN = 50


@router.get("")
def market_list(
    request: Request,
    call: Visitor,
    search: Annotated[str, Query(max_length=200, pattern=r"^[^\x00]*$")] = "",
    page: Annotated[int, Query(ge=1, le=1_000_000)] = 1,
) -> Response:
    with call.database.read() as tx:
        found = markets.newest_markets(tx, search.strip(), (page - 1) * MARKETS_A_PAGE, MARKETS_A_PAGE + 1)
        rows = [overview(tx, call.caller, market, clearings=1) for market in found[:MARKETS_A_PAGE]]
    more = len(found) > MARKETS_A_PAGE
    return render(
        request, "markets.html", rows=rows, search=search, page=page, more=more, in_words=names_in_words
    )


@router.get("/markets/{market_id}")
def market_page(request: Request, call: Visitor, market_id: MarketPath) -> Response:
    with call.database.read() as tx:
        view = _overview(tx, call.caller, market_id)
        publication = find_publication(tx, market_id, None) if view.market.state == "published" else None
        amendments = list_amendments(tx, call.caller, market_id, Window()).items
    return render(
        request,
        "market.html",
        view=view,
        publication=publication,
        amendments=amendments,
        in_words=names_in_words,
    )


@router.get("/markets/{market_id}/close")
def ask_to_close(request: Request, call: OperatorVisitor, market_id: MarketPath) -> Response:
    view = call.read(lambda tx, who: _overview(tx, who, market_id))
    if view.market.state != "open":
        return see_other(f"{HOME}/markets/{market_id}")
    return render(request, "close.html", view=view, in_words=names_in_words)


@router.post("/markets/{market_id}/close")
def close_gate(call: OperatorVisitor, market_id: MarketPath) -> Response:
    market = call.write(Market, lambda tx, who: markets.close_market(tx, who, market_id))
    return see_other(f"{HOME}/markets/{market.id}")


def _overview(tx: Connection, caller: Caller, market_id: str) -> Overview:
    return overview(tx, caller, markets.get_market(tx, market_id), clearings=_CLEARINGS_SHOWN)
