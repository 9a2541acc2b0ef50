import logging
from collections.abc import Callable
from typing import Annotated

from fastapi import BackgroundTasks, Request, Response

from app.api import examples
from app.api.calls import MarketPath, Operator, OperatorPost, Paged
from app.api.routing import new_router
from app.market.case import Case
from app.market.fields import Id
from app.market.result import Result
from app.store import clearings, publications
from app.store.clearings import Clearing, NewClearing
from app.store.paging import Page
from app.store.publications import NewPublication, Publication

router = new_router("clearings")
_log = logging.getLogger(__name__)
_EXAMPLES = examples.body(plain={}, tuned={"options": {"time_limit_seconds": 600}, "rules": {"gap": 0.0001}})


@router.post("/markets/{market_id}/clearings", status_code=202)
def start_clearing(
    call: OperatorPost,
    market_id: MarketPath,
    request: Request,
    response: Response,
    afterwards: BackgroundTasks,
    new: Annotated[NewClearing | None, _EXAMPLES] = None,
) -> Clearing:
    """Freeze the case as it stands and queue it. Poll the `Location`."""
    asked = new or NewClearing()
    clearing = call.write(Clearing, lambda tx, who: clearings.start_clearing(tx, who, market_id, asked))
    if request.app.state.wake is not None:
        afterwards.add_task(_wake, request.app.state.wake, clearing.id)
    response.headers["Location"] = f"/v1/clearings/{clearing.id}"
    return clearing


def _wake(wake: Callable[[str], None], job_id: str) -> None:
    try:
        wake(job_id)
    except Exception as error:
        _log.warning("No worker was woken for clearing %s, so it waits for the sweep: %s", job_id, error)


@router.get("/markets/{market_id}/clearings")
def list_clearings(call: Operator, market_id: MarketPath, window: Paged) -> Page[Clearing]:
    return call.read(lambda tx, who: clearings.list_clearings(tx, who, market_id, window))


@router.get("/clearings/{clearing_id}")
def get_clearing(call: Operator, clearing_id: Id) -> Clearing:
    """Its state, and while it runs its phase, round and bounds."""
    return call.read(lambda tx, who: clearings.get_clearing(tx, who, clearing_id))


@router.get("/clearings/{clearing_id}/case", response_model=Case)
def get_case(call: Operator, clearing_id: Id) -> Response:
    """The frozen input, which `gridclear clear` also takes."""
    document = call.read(lambda tx, who: clearings.case_json(tx, who, clearing_id))
    return Response(document, media_type="application/json")


@router.get("/clearings/{clearing_id}/result", response_model=Result)
def get_result(call: Operator, clearing_id: Id) -> Response:
    document = call.read(lambda tx, who: clearings.result_json(tx, who, clearing_id))
    return Response(document, media_type="application/json")


@router.post("/clearings/{clearing_id}/cancel")
def cancel_clearing(call: OperatorPost, clearing_id: Id) -> Clearing:
    return call.write(Clearing, lambda tx, who: clearings.cancel_clearing(tx, who, clearing_id))


@router.post("/clearings/{clearing_id}/publish")
def publish_clearing(
    call: OperatorPost, clearing_id: Id, new: Annotated[NewPublication | None, examples.body(first={})] = None
) -> Publication:
    """Release its prices and issue statements. It must be of the closed market's final submissions."""
    asked = new or NewPublication()
    return call.write(Publication, lambda tx, who: publications.publish(tx, who, clearing_id, asked))
