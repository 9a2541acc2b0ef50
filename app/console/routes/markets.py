"""The first page with its list of markets, opening a market, its page, and closing its gate."""

from typing import Annotated, Any

from fastapi import Query, Request, Response
from sqlalchemy import Connection

from gridclear.app.console.forms import Fields, rule_inputs, with_moment, with_numbers
from gridclear.app.console.inputs import whole_form
from gridclear.app.console.pages import HOME, OperatorVisitor, Visitor, new_router, render, see_other
from gridclear.app.market.parsing import parse
from gridclear.app.market.rules import Rules
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding import markets
from gridclear.app.store.bidding.amendments import list_amendments
from gridclear.app.store.bidding.markets import Market, NewMarket, NewMarketRules
from gridclear.app.store.overviews.market_overview import Overview, overview
from gridclear.app.store.overviews.outlook import outlook
from gridclear.app.store.overviews.registry_overview import network_overviews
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
        ahead = None if search or page > 1 else outlook(tx, call.caller)
    more = len(found) > MARKETS_A_PAGE
    return render(request, "markets.html", rows=rows, search=search, page=page, more=more, outlook=ahead)


@router.get("/new-market")
def new_market_page(request: Request, call: OperatorVisitor, network: str = "") -> Response:
    networks, rules = call.read(network_overviews), rule_inputs(NewMarketRules())
    return render(request, "new_market.html", networks=networks, network=network, rules=rules)


@router.post("/new-market")
def open_market(call: OperatorVisitor, fields: Fields) -> Response:
    terms: dict[str, Any] = {name: text for name, text in fields.items() if name in NewMarket.model_fields}
    terms = with_numbers(terms, "period_minutes") | {"rules": whole_form(Rules, fields)}
    terms["clear_on_close"] = {} if "clear_on_close" in fields else None
    # The zone is checked first, because the gate's time is read in it.
    zone = parse(NewMarket, terms | {"gate_closes_at": None}).time_zone
    new = parse(NewMarket, with_moment(terms, "gate_closes_at", zone))
    market = call.write(Market, lambda tx, who: markets.open_market(tx, who, new))
    return see_other(f"{HOME}/markets/{market.id}")


@router.get("/markets/{market_id}")
def market_page(request: Request, call: Visitor, market_id: MarketPath) -> Response:
    with call.database.read() as tx:
        view = _overview(tx, call.caller, market_id)
        publication = find_publication(tx, market_id, None) if view.market.state == "published" else None
        amendments = list_amendments(tx, call.caller, market_id, Window()).items
    return render(request, "market.html", view=view, publication=publication, amendments=amendments)


@router.get("/markets/{market_id}/close")
def ask_to_close(request: Request, call: OperatorVisitor, market_id: MarketPath) -> Response:
    view = call.read(lambda tx, who: _overview(tx, who, market_id))
    if view.market.state != "open":
        return see_other(f"{HOME}/markets/{market_id}")
    return render(request, "close.html", view=view)


@router.post("/markets/{market_id}/close")
def close_gate(call: OperatorVisitor, market_id: MarketPath) -> Response:
    market = call.write(Market, lambda tx, who: markets.close_market(tx, who, market_id))
    return see_other(f"{HOME}/markets/{market.id}")


def _overview(tx: Connection, caller: Caller, market_id: str) -> Overview:
    return overview(tx, caller, markets.get_market(tx, market_id), clearings=_CLEARINGS_SHOWN)
