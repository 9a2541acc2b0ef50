from typing import Annotated

from fastapi import Depends, Path, Query, Response
from pydantic.fields import FieldInfo

from gridclear.app.api.large_bodies import BodyParser
from gridclear.app.api.routes.uploads import Mark
from gridclear.app.api.routing import FileBody, file_examples, new_router
from gridclear.app.formats.json_files import looks_like_json
from gridclear.app.market.fields import Id
from gridclear.app.market.metering import NewActuals
from gridclear.app.market.result import Result
from gridclear.app.market.rules import MOST_COVERAGE
from gridclear.app.store.metering import actuals, reconciling, scorecards, suggestions
from gridclear.app.store.metering.actuals import ActualsReceipt, ItemActuals, MarketActuals
from gridclear.app.store.metering.reconciling import Reconciliation
from gridclear.app.store.metering.scorecards import Scorecard
from gridclear.app.store.metering.suggestions import Suggestion
from gridclear.app.store.sql.paging import Page
from gridclear.app.web import metering
from gridclear.app.web.calls import Call, CallBy, Dates, MarketPath, Member, Operator, OperatorPost, Paged
from gridclear.app.web.downloads import suggestion_file
from gridclear.app.web.negotiation import ALSO_FILES, WantedFormat

router = new_router("actuals")

OperatorOrMeter = Annotated[Call, Depends(CallBy(("operator", "meter")))]
MemberOrMeter = Annotated[Call, Depends(CallBy(("operator", "participant", "meter")))]
Participant = Annotated[Call, Depends(CallBy(("participant",)))]

_JSON = BodyParser(FieldInfo.from_annotation(NewActuals))
_BODIES = file_examples(sheet="id,period,actual_mw\nD1,1,112\n")
_BODIES["requestBody"]["content"]["application/json"] = {
    "schema": {"type": "object"},
    "examples": {
        "finer": {"value": {"actuals": [{"id": "D1", "period": 2, "actual_mw": [96, 98, 99, 103]}]}}
    },
}


@router.put("/markets/{market_id}/actuals", openapi_extra=_BODIES)
def put_actuals(
    call: OperatorOrMeter, market_id: MarketPath, content: FileBody, decimal: Mark = None
) -> ActualsReceipt:
    """Readings as JSON, CSV or xlsx. Each replaces the one for its item and period, and the others stand.

    In JSON, `actual_mw` spans the `period` or else the day, with one or several readings a period.
    """
    given = _JSON.parse(content) if looks_like_json(content) else content
    return metering.upload_actuals(call, market_id, given, decimal)


@router.get("/markets/{market_id}/actuals")
def get_actuals(call: MemberOrMeter, market_id: MarketPath) -> MarketActuals:
    """The current readings, and those that are missing. A participant sees its own alone."""
    return call.read(lambda tx, who: actuals.read_actuals(tx, who, market_id))


@router.get("/markets/{market_id}/actuals/revisions")
def list_actuals_revisions(
    call: MemberOrMeter, market_id: MarketPath, window: Paged, id: Id | None = None
) -> Page[ItemActuals]:
    return call.read(lambda tx, who: actuals.list_actuals_revisions(tx, who, market_id, window, id))


@router.post("/markets/{market_id}/reconcile")
def reconcile_market(call: OperatorPost, market_id: MarketPath) -> Reconciliation:
    """Issue new statements that charge each excess. Imbalance energy is not settled."""
    return metering.reconcile(call, market_id)


@router.get("/markets/{market_id}/result", response_model=Result)
def get_published_result(
    call: Operator, market_id: MarketPath, version: Annotated[int | None, Query(ge=1, le=10**9)] = None
) -> Response:
    """The result behind a version, with its actuals if it is reconciled, for `gridclear verify`."""
    document = call.read(lambda tx, who: reconciling.published_result_json(tx, who, market_id, version))
    return Response(document, media_type="application/json")


@router.get("/markets/{market_id}/suggested-declarations", response_model=Suggestion, responses=ALSO_FILES)
def suggest_declarations(
    call: Participant,
    market_id: MarketPath,
    wanted: WantedFormat,
    coverage: Annotated[
        float | None, Query(gt=0, le=MOST_COVERAGE, description="By default the market's.")
    ] = None,
) -> Suggestion | Response:
    """Bounds for your current bids and renewables, from your stored actuals. The file is ready to upload."""
    suggestion = call.read(lambda tx, who: suggestions.suggest_declarations(tx, who, market_id, coverage))
    return suggestion if wanted == "json" else suggestion_file(suggestion, market_id, wanted)


@router.get("/scorecards/{participant:path}")
def get_scorecard(
    call: Member,
    participant: Annotated[Id, Path(examples=["acme"])],
    dates: Dates,
    calendar: Id | None = None,
) -> Scorecard:
    """Coverage and payments on reconciled days, and what the suggested bounds would have cost."""
    return call.read(lambda tx, who: scorecards.read_scorecard(tx, who, participant, dates, calendar))
