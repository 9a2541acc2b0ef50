from typing import Annotated, Any

from fastapi import Path, Response

from gridclear.app.api import examples
from gridclear.app.api.routes.submissions import IfMatch, acknowledged, require_path_id
from gridclear.app.api.routing import new_router
from gridclear.app.market.fields import Id
from gridclear.app.market.item import Collection
from gridclear.app.market.offers import Offer
from gridclear.app.market.positions import Bid, Ftr, Uncertainty
from gridclear.app.store.bidding.revisions import Receipt
from gridclear.app.store.bidding.submissions import Batch, Receipts
from gridclear.app.store.calendars import standing
from gridclear.app.store.calendars.copies import Standing
from gridclear.app.store.sql.paging import Page
from gridclear.app.web.calls import CalendarPath, Dates, Member, MemberPost, Paged

router = new_router("standing submissions")


class StandingOffer(Standing[Offer]):
    pass


class StandingBid(Standing[Bid]):
    pass


class StandingUncertainty(Standing[Uncertainty]):
    pass


class StandingFtr(Standing[Ftr]):
    pass


def _add_routes(collection: Collection, noun: str, payload: Any, shown: Any) -> None:
    many = f"/calendars/{{calendar_id}}/{collection}"
    one = f"{many}/{{item_id:path}}"
    in_path = Path(examples=[examples.ITEMS[collection]["id"]])
    created: dict[int | str, dict[str, Any]] = {201: {"model": Receipt, "description": "Revision 1"}}

    @router.put(one, name=f"submit_standing_{noun}", responses=created)
    def submit(
        call: Member,
        calendar_id: CalendarPath,
        item_id: Annotated[Id, in_path],
        item: Annotated[payload, examples.body(**{noun: examples.ITEMS[collection]})],
        dates: Dates,
        expected: IfMatch,
        response: Response,
    ) -> Receipt:
        """It counts on each day whose gate is yet to close, unless the day has a submission of its own."""
        require_path_id(item, item_id)
        receipt = call.write(
            Receipt, lambda tx, who: standing.submit(tx, who, calendar_id, item, dates, expected)
        )
        return acknowledged(response, receipt)

    @router.get(one, name=f"get_standing_{noun}", response_model=shown)
    def get(
        call: Member, calendar_id: CalendarPath, item_id: Annotated[Id, in_path], response: Response
    ) -> Any:
        found = call.read(lambda tx, who: standing.get_standing(tx, who, calendar_id, collection, item_id))
        response.headers["ETag"] = f'"{found.revision}"'
        return found.model_dump()

    @router.delete(one, name=f"withdraw_standing_{noun}")
    def withdraw(
        call: Member, calendar_id: CalendarPath, item_id: Annotated[Id, in_path], expected: IfMatch
    ) -> Receipt:
        """Days whose gates have closed keep it."""
        return call.write(
            Receipt, lambda tx, who: standing.withdraw(tx, who, calendar_id, collection, item_id, expected)
        )

    @router.get(many, name=f"list_standing_{collection}", response_model=Page[shown])
    def list_standing(call: Member, calendar_id: CalendarPath, window: Paged) -> Any:
        """A participant sees its own alone."""
        page = call.read(lambda tx, who: standing.list_standing(tx, who, calendar_id, collection, window))
        return page.model_dump()


_add_routes("offers", "offer", Offer, StandingOffer)
_add_routes("bids", "bid", Bid, StandingBid)
_add_routes("uncertainties", "uncertainty", Uncertainty, StandingUncertainty)
_add_routes("ftrs", "ftr", Ftr, StandingFtr)


@router.post("/calendars/{calendar_id}/submissions")
def submit_many_standing(
    call: MemberPost,
    calendar_id: CalendarPath,
    batch: Annotated[Batch, examples.body(portfolio=examples.BATCH)],
    dates: Dates,
) -> Receipts:
    """All or nothing. Standing submissions that the batch does not name stay as they are."""
    return call.write(Receipts, lambda tx, who: standing.submit_batch(tx, who, calendar_id, batch, dates))
