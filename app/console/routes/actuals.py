"""Actuals, reconciling, suggested declarations and scorecards."""

from typing import Any

from fastapi import Request, Response

from gridclear.app.console.day_charts import scorecard_charts
from gridclear.app.console.forms import Fields, dates_in
from gridclear.app.console.listings import Search, Searched
from gridclear.app.console.pages import (
    HOME,
    MemberVisitor,
    OperatorVisitor,
    ParticipantVisitor,
    new_router,
    render,
    see_other,
)
from gridclear.app.console.uploads import SentSheet
from gridclear.app.market.fields import Id
from gridclear.app.store.bidding.markets import get_market
from gridclear.app.store.errors import Conflict
from gridclear.app.store.metering.actuals import read_actuals
from gridclear.app.store.metering.scorecards import read_scorecard
from gridclear.app.store.metering.suggestions import suggest_declarations
from gridclear.app.store.registry.participants import participant_ids
from gridclear.app.web import metering
from gridclear.app.web.calls import Call, MarketPath
from gridclear.app.web.downloads import suggestion_file

router = new_router()


@router.get("/markets/{market_id}/actuals")
def actuals_page(request: Request, call: MemberVisitor, market_id: MarketPath, search: Searched) -> Response:
    return _page(request, call, market_id, search)


@router.post("/markets/{market_id}/actuals")
def upload_actuals(
    request: Request, call: OperatorVisitor, market_id: MarketPath, sheet: SentSheet
) -> Response:
    sent = sheet.outcome(
        lambda content: {"receipt": metering.upload_actuals(call, market_id, content, sheet.decimal)}
    )
    return _page(request, call, market_id, Search(), *sent)


@router.post("/markets/{market_id}/reconcile")
def reconcile(call: OperatorVisitor, market_id: MarketPath, fields: Fields) -> Response:
    if fields.get("revision") != str(call.read(lambda tx, who: read_actuals(tx, who, market_id)).revision):
        raise Conflict("Readings have come in since this page was shown. Reload it and check them first.")
    metering.reconcile(call, market_id)
    return see_other(f"{HOME}/markets/{market_id}/statements")


@router.get("/markets/{market_id}/suggested-declarations")
def download_suggestion(call: ParticipantVisitor, market_id: MarketPath) -> Response:
    suggestion = call.read(lambda tx, who: suggest_declarations(tx, who, market_id, None))
    return suggestion_file(suggestion, market_id, "xlsx")


@router.get("/scorecard")
def scorecard_page(
    request: Request, call: MemberVisitor, fields: Fields, participant: Id | None = None
) -> Response:
    dates = dates_in(fields)
    with call.database.read() as tx:
        names = [] if call.caller.participant else sorted(participant_ids(tx))
        chosen = participant or call.caller.participant
        card = read_scorecard(tx, call.caller, chosen, dates) if chosen else None
    charts = scorecard_charts(card) if card and len(card.days) > 1 else {}
    return render(request, "participant/scorecard.html", card=card, names=names, asked=dates, charts=charts)


def _page(
    request: Request,
    call: Call,
    market_id: str,
    search: Search,
    sent: dict[str, Any] | None = None,
    status_code: int = 200,
) -> Response:
    with call.database.read() as tx:
        market, stored = get_market(tx, market_id), read_actuals(tx, call.caller, market_id)
    return render(
        request,
        "participant/actuals.html",
        status_code=status_code,
        market=market,
        stored=stored,
        sent=sent or {},
        listing=search.among(stored.items, lambda one: (one.id, one.participant)),
    )
