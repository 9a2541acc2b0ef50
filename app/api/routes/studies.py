from typing import Annotated, Any

from fastapi import Path, Request, Response
from sqlalchemy import Connection

from gridclear.app.api import examples
from gridclear.app.api.routing import new_router
from gridclear.app.formats.study_tables import render
from gridclear.app.market.comparison import Comparison
from gridclear.app.market.fields import Id
from gridclear.app.market.result import Result
from gridclear.app.store.access import Caller
from gridclear.app.store.solving import deleting, studies
from gridclear.app.store.solving.deleting import Deleted
from gridclear.app.store.solving.studies import NewStudy, Study, StudyHead
from gridclear.app.store.sql.paging import Page
from gridclear.app.web.calls import Operator, OperatorPost, Paged
from gridclear.app.web.downloads import study_file
from gridclear.app.web.negotiation import ALSO_CSV, WantsCsv
from gridclear.app.web.queueing import Queue

router = new_router("studies")
_EXAMPLES = examples.body(
    of_a_case=examples.STUDY | {"case": examples.CASE},
    of_a_market=examples.STUDY | {"market": examples.MARKET["id"]},
)
_AS_TEXT: dict[int | str, dict[str, Any]] = {200: {"content": {"text/plain": {"schema": {"type": "string"}}}}}


@router.post("/studies", status_code=202)
def start_study(
    call: OperatorPost,
    request: Request,
    response: Response,
    queue: Queue,
    new: Annotated[NewStudy, _EXAMPLES],
) -> Study:
    """Check every variant, and queue a job for each. Poll the `Location`."""

    def start(tx: Connection, who: Caller) -> Study:
        with queue.room_for(tx, len(new.variants)):
            return studies.start_study(tx, who, new)

    study = call.write(Study, start)
    queue.wake([variant.job for variant in study.variants])
    request.state.study_id = study.id
    response.headers["Location"] = f"/v1/studies/{study.id}"
    return study


@router.get("/studies")
def list_studies(call: Operator, window: Paged) -> Page[StudyHead]:
    return call.read(lambda tx, who: studies.list_studies(tx, who, window))


@router.get("/studies/{study_id}")
def get_study(call: Operator, study_id: Id) -> Study:
    """Its state, and each variant's state and progress."""
    return call.read(lambda tx, who: studies.get_study(tx, who, study_id))


@router.get("/studies/{study_id}/table", response_model=Comparison, responses=ALSO_CSV)
def get_study_table(call: Operator, study_id: Id, as_csv: WantsCsv) -> Response:
    """The comparison, as `gridclear study` gives it. Variants that have not ended show their state."""
    if as_csv:
        return study_file(call, study_id, "csv")
    comparison = call.read(lambda tx, who: studies.study_table(tx, who, study_id))
    return Response(render(comparison, "json"), headers={"Vary": "Accept"}, media_type="application/json")


@router.get("/studies/{study_id}/report", response_class=Response, responses=_AS_TEXT)
def get_study_report(call: Operator, study_id: Id) -> Response:
    """The same comparison as plain text."""
    comparison = call.read(lambda tx, who: studies.study_table(tx, who, study_id))
    return Response(render(comparison, "text"), media_type="text/plain")


@router.get("/studies/{study_id}/variants/{position}/result", response_model=Result)
def get_variant_result(
    call: Operator, study_id: Id, position: Annotated[int, Path(description="From 1.", examples=[1])]
) -> Response:
    document = call.read(lambda tx, who: studies.variant_result_json(tx, who, study_id, position))
    return Response(document, media_type="application/json")


@router.post("/studies/{study_id}/cancel")
def cancel_study(call: OperatorPost, study_id: Id) -> Study:
    """Stop the variants that have not ended. The others keep their rows."""
    return call.write(Study, lambda tx, who: studies.cancel_study(tx, who, study_id))


@router.delete("/studies/{study_id}")
def delete_study(call: Operator, study_id: Id) -> Deleted:
    """One whose variants have all ended, with their cases and results."""
    return call.write(Deleted, lambda tx, who: deleting.delete_study(tx, who, study_id))
