import logging
import re
from functools import partial
from typing import Annotated, Any

from fastapi import Depends, Header, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from gridclear.app.api import examples
from gridclear.app.api.routing import new_router
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Id
from gridclear.app.market.item import Collection, Item
from gridclear.app.market.offers import Offer
from gridclear.app.market.positions import Bid, Ftr, Uncertainty
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding import revisions, submissions
from gridclear.app.store.bidding.revisions import Receipt, Revision
from gridclear.app.store.bidding.submissions import Batch, Expected, Receipts
from gridclear.app.store.errors import Refusal
from gridclear.app.store.sql.database import Database
from gridclear.app.store.sql.paging import Page
from gridclear.app.web.calls import MarketPath, Member, MemberPost, Paged
from gridclear.app.web.lanes import Lane

router = new_router("submissions")
log = logging.getLogger(__name__)


class OfferRevision(Revision[Offer]):
    pass


class BidRevision(Revision[Bid]):
    pass


class UncertaintyRevision(Revision[Uncertainty]):
    pass


class FtrRevision(Revision[Ftr]):
    pass


class AnyRevision(Revision[dict[str, Any]]):
    pass


async def _expected(
    header: Annotated[
        str | None, Header(alias="If-Match", description='The `ETag` that was read, such as `"2"`, or `*`.')
    ] = None,
) -> Expected | None:
    if header is None:
        return None
    if header.strip() == "*":
        return Expected()
    tags = (re.fullmatch(r'("?)([0-9]{1,9})\1', tag.strip()) for tag in header.split(","))
    return Expected({int(tag[2]) for tag in tags if tag})


IfMatch = Annotated[Expected | None, Depends(_expected)]


def require_path_id(item: Item, item_id: str) -> None:
    if item.id != item_id:
        raise InputError([Fault(("id",), f"must be {item_id!r}, as in the path", item.id)])


def acknowledged(response: Response, receipt: Receipt) -> Receipt:
    response.status_code = 201 if receipt.revision == 1 else 200
    response.headers["ETag"] = f'"{receipt.revision}"'
    return receipt


def _store_group(
    database: Database, market_id: str, collection: Collection, sent: list[tuple[Caller, Item]]
) -> list[Receipt | None]:
    """None stands for a submission that is not stored, and must be sent alone for its own answer.

    A failed commit is raised, as it may have taken effect.
    """
    with database.write() as tx:
        try:
            return submissions.submit_together(tx, market_id, collection, sent)
        except Refusal:
            pass
        except Exception as error:
            if tx.invalidated or len(sent) == 1:
                raise
            # The cause may lie with one of them, such as a wait for its item's lock.
            log.warning("%d submissions failed together, and are tried one by one: %r", len(sent), error)
        tx.rollback()
    return [None] * len(sent)


def _add_routes(collection: Collection, noun: str, payload: Any, shown: Any) -> None:
    """The four collections have the same routes. Ids may hold slashes, so nothing follows one in a path."""
    many = f"/markets/{{market_id}}/{collection}"
    one = f"{many}/{{item_id:path}}"
    example = examples.ITEMS[collection]
    in_path = Path(examples=[example["id"]])

    @router.put(one, name=f"submit_{noun}", responses={201: {"model": Receipt, "description": "Revision 1"}})
    async def submit(
        call: Member,
        market_id: MarketPath,
        item_id: Annotated[Id, in_path],
        item: Annotated[payload, examples.body(**{noun: example})],
        expected: IfMatch,
        request: Request,
        response: Response,
    ) -> Receipt:
        """Submit or replace it, until the gate closes. Rights are the operator's to register."""
        require_path_id(item, item_id)
        lane: Lane = request.app.state.submissions

        def alone() -> Receipt:
            return call.write(
                Receipt, lambda tx, who: submissions.submit(tx, who, market_id, collection, item, expected)
            )

        if collection == "ftrs":
            # Testing rights takes a while, and must not hold up the offers and bids.
            return acknowledged(response, await run_in_threadpool(alone))
        receipt = None
        if expected is None:
            together = partial(_store_group, call.database, market_id, collection)
            receipt = await lane.run_together((market_id, collection), (call.caller, item), together)
        return acknowledged(response, receipt or await lane.run(alone))

    @router.get(one, name=f"get_{noun}", response_model=shown)
    def get(call: Member, market_id: MarketPath, item_id: Annotated[Id, in_path], response: Response) -> Any:
        found = call.read(lambda tx, who: revisions.get_submission(tx, who, market_id, collection, item_id))
        response.headers["ETag"] = f'"{found.revision}"'
        return found.model_dump()

    @router.delete(one, name=f"withdraw_{noun}")
    def withdraw(
        call: Member, market_id: MarketPath, item_id: Annotated[Id, in_path], expected: IfMatch
    ) -> Receipt:
        """The withdrawal is kept as a revision."""
        return call.write(
            Receipt, lambda tx, who: submissions.withdraw(tx, who, market_id, collection, item_id, expected)
        )

    @router.get(many, name=f"list_{collection}", response_model=Page[shown])
    def list_current(call: Member, market_id: MarketPath, window: Paged) -> Any:
        """A participant sees its own alone."""
        page = call.read(lambda tx, who: revisions.list_submissions(tx, who, market_id, collection, window))
        return page.model_dump()


_add_routes("offers", "offer", Offer, OfferRevision)
_add_routes("bids", "bid", Bid, BidRevision)
_add_routes("uncertainties", "uncertainty", Uncertainty, UncertaintyRevision)
_add_routes("ftrs", "ftr", Ftr, FtrRevision)


@router.post("/markets/{market_id}/submissions")
def submit_many(
    call: MemberPost, market_id: MarketPath, batch: Annotated[Batch, examples.body(portfolio=examples.BATCH)]
) -> Receipts:
    """All or nothing. Submissions that the batch does not name stay as they are."""
    return call.write(Receipts, lambda tx, who: submissions.submit_batch(tx, who, market_id, batch))


@router.get("/markets/{market_id}/revisions", response_model=Page[AnyRevision])
def list_revisions(
    call: Member,
    market_id: MarketPath,
    window: Paged,
    collection: Collection | None = None,
    item_id: Annotated[Id | None, Query(alias="id")] = None,
) -> Any:
    """Everything that was submitted or withdrawn. A participant sees its own alone."""
    page = call.read(
        lambda tx, who: revisions.list_revisions(tx, who, market_id, window, collection, item_id)
    )
    return page.model_dump()
