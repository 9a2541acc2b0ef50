"""Why a published price is what it is."""

from fastapi import Request, Response

from gridclear.app.console.pages import Visitor, new_router
from gridclear.app.console.result_cache import published_day
from gridclear.app.console.routes.participant.published_version import Version, find_version, not_published
from gridclear.app.console.routes.participant.submitted import own_buses
from gridclear.app.console.views.public_why import public_why
from gridclear.app.market.case import id_order
from gridclear.app.store.errors import NotFound
from gridclear.app.web.calls import MarketPath

router = new_router()


@router.get("/markets/{market_id}/why")
def why_page(
    request: Request,
    call: Visitor,
    market_id: MarketPath,
    version: Version = None,
    bus: str = "",
    period: int | None = None,
) -> Response:
    if (publication := find_version(call, market_id, version)) is None or publication.void:
        return not_published(request, call, market_id, "why")
    with call.database.read() as tx:
        day, own = published_day(tx, market_id, publication.version), own_buses(tx, call.caller, market_id)
    period = day.most_congested_period if period is None else period
    if not 1 <= period <= day.case.periods:
        raise NotFound(f"There is no period {period}: this market has periods 1 to {day.case.periods}.")
    buses = sorted(day.buses, key=lambda one: (one not in own, id_order(one)))
    bus = bus.strip() or buses[0]
    view = public_why(day, bus, period) if bus in day.result.buses else None
    return publication.page(request, "why.html", view=view, bus=bus, buses=buses, period=period)
