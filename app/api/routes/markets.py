from typing import Annotated

from fastapi import Query, Response

from gridclear.app.api import examples
from gridclear.app.api.routing import new_router
from gridclear.app.market.case import CalendarDate, Case
from gridclear.app.market.fields import Id
from gridclear.app.store.bidding import imports, markets
from gridclear.app.store.bidding.markets import Market, MarketId, NewMarket
from gridclear.app.store.solving import deleting
from gridclear.app.store.solving.deleting import Deleted
from gridclear.app.store.sql.paging import Page
from gridclear.app.web.calls import Anyone, MarketPath, Operator, OperatorPost, Paged

router = new_router("markets")


@router.post("/markets", status_code=201)
def open_market(
    call: OperatorPost, new: Annotated[NewMarket, examples.body(day=examples.MARKET)], response: Response
) -> Market:
    """The periods follow from the date and the zone, so a day may have 23 or 25 hours."""
    return _located(response, call.write(Market, lambda tx, who: markets.open_market(tx, who, new)))


@router.post("/markets/import", status_code=201)
def import_market(
    call: OperatorPost,
    case: Annotated[Case, examples.body(two_bus=examples.CASE)],
    response: Response,
    market_id: Annotated[MarketId | None, Query(alias="id", description="Made up if not given.")] = None,
) -> Market:
    """Open a market that holds a whole case, and register its participants, network and resources."""
    return _located(
        response, call.write(Market, lambda tx, who: imports.import_case(tx, who, case, market_id))
    )


@router.get("/markets")
def list_markets(
    call: Anyone, window: Paged, delivery_date: CalendarDate | None = None, calendar: Id | None = None
) -> Page[Market]:
    return call.read(lambda tx, _: markets.list_markets(tx, window, delivery_date, calendar))


@router.get("/markets/{market_id}")
def get_market(call: Anyone, market_id: MarketPath) -> Market:
    return call.read(lambda tx, _: markets.get_market(tx, market_id))


@router.post("/markets/{market_id}/close")
def close_market(call: OperatorPost, market_id: MarketPath) -> Market:
    """Close the gate now."""
    return call.write(Market, lambda tx, who: markets.close_market(tx, who, market_id))


@router.delete("/markets/{market_id}")
def delete_market(call: Operator, market_id: MarketPath) -> Deleted:
    """One that was never published, with its submissions and clearings."""
    return call.write(Deleted, lambda tx, who: deleting.delete_market(tx, who, market_id))


def _located(response: Response, market: Market) -> Market:
    response.headers["Location"] = f"/v1/markets/{market.id}"
    return market
