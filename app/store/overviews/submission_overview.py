"""One item in a market or a calendar: its submission, its registration and its revisions."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection

from gridclear.app.market.item import Collection
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.markets import Market, get_market
from gridclear.app.store.bidding.revisions import Revision, get_submission, list_revisions
from gridclear.app.store.calendars.calendars import Calendar, get_calendar
from gridclear.app.store.calendars.copies import Standing
from gridclear.app.store.calendars.standing import get_standing
from gridclear.app.store.errors import NotFound
from gridclear.app.store.registry.resources import Resource, find_resources
from gridclear.app.store.sql.paging import Page, Window, all_rows


@dataclass(frozen=True)
class SubmissionOverview:
    terms: Market | Calendar
    collection: Collection
    id: str
    current: Revision[Any] | Standing[Any] | None
    resource: Resource | None
    revisions: list[Revision[Any]]
    """Of a market, the newest first."""


def submission_overview(
    tx: Connection, caller: Caller, holder_id: str, collection: Collection, item_id: str, *, in_calendar: bool
) -> SubmissionOverview:
    """A rival's item gets the same answer as none at all. The operator may ask for a right that is new."""

    def read(part: Window) -> Page[Revision[Any]]:
        return list_revisions(tx, caller, holder_id, part, collection, item_id)

    caller.require("operator", "participant")
    terms = get_calendar(tx, holder_id) if in_calendar else get_market(tx, holder_id)
    current: Revision[Any] | Standing[Any] | None = None
    with suppress(NotFound):
        current = (get_standing if in_calendar else get_submission)(
            tx, caller, holder_id, collection, item_id
        )
    resource = find_resources(tx, terms.network, collection, {item_id}).get(item_id)
    if resource and not caller.may_see(resource.participant):
        resource = None
    revisions = [] if in_calendar else list(all_rows(read(Window()), read))[::-1]
    if not (current or resource or revisions or (collection == "ftrs" and caller.role == "operator")):
        raise NotFound(f"Your key finds no {item_id!r} among the {collection} of {holder_id!r}.")
    return SubmissionOverview(terms, collection, item_id, current, resource, revisions)
