from typing import Annotated

from fastapi import Request, Response
from sqlalchemy import Connection

from gridclear.app.api import examples
from gridclear.app.api.routing import new_router
from gridclear.app.market.case import Case
from gridclear.app.market.fields import Id
from gridclear.app.market.result import Result
from gridclear.app.store.access import Caller
from gridclear.app.store.publishing import publications
from gridclear.app.store.publishing.publications import NewPublication, PublicationReceipt
from gridclear.app.store.solving import clearings, deleting
from gridclear.app.store.solving.clearings import Clearing, NewClearing
from gridclear.app.store.solving.deleting import Deleted, Pruning
from gridclear.app.store.sql.paging import Page
from gridclear.app.web.calls import MarketPath, Operator, OperatorPost, Paged
from gridclear.app.web.queueing import Queue

router = new_router("clearings")
_EXAMPLES = examples.body(plain={}, tuned={"options": {"time_limit_seconds": 600}, "rules": {"gap": 0.0001}})


@router.post("/markets/{market_id}/clearings", status_code=202)
def start_clearing(
    call: OperatorPost,
    market_id: MarketPath,
    request: Request,
    response: Response,
    queue: Queue,
    new: Annotated[NewClearing | None, _EXAMPLES] = None,
) -> Clearing:
    """Freeze the case as it stands and queue it. Poll the `Location`."""

    def start(tx: Connection, who: Caller) -> Clearing:
        with queue.room_for(tx, 1):
            return clearings.start_clearing(tx, who, market_id, new or NewClearing())

    clearing = call.write(Clearing, start)
    queue.wake([clearing.id])
    request.state.clearing_id = clearing.id
    response.headers["Location"] = f"/v1/clearings/{clearing.id}"
    return clearing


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
) -> PublicationReceipt:
    """Release its prices and issue statements. It must be of the closed market's final submissions."""
    asked = new or NewPublication()
    return call.write(PublicationReceipt, lambda tx, who: publications.publish(tx, who, clearing_id, asked))


@router.delete("/clearings/{clearing_id}")
def delete_clearing(call: Operator, clearing_id: Id) -> Deleted:
    """One that has ended and was never published, with its case and result."""
    return call.write(Deleted, lambda tx, who: deleting.delete_clearing(tx, who, clearing_id))


@router.post("/clearings/prune")
def prune_clearings(
    call: OperatorPost, pruning: Annotated[Pruning, examples.body(monthly={"older_than_days": 30})]
) -> Deleted:
    """Delete old clearings that were never published. A closed, unpublished market keeps its latest."""
    return call.write(Deleted, lambda tx, who: deleting.prune_clearings(tx, who, pruning))
