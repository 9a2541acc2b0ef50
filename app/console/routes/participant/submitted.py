"""A market's current submissions, as far as the caller may see them."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from gridclear.app.market.fields import MAX_ITEMS
from gridclear.app.market.item import Collection
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.revisions import list_submissions
from gridclear.app.store.registry.resources import Resource
from gridclear.app.store.sql.paging import Window


@dataclass(frozen=True)
class Submitted:
    collection: str
    id: str
    participant: str
    buses: tuple[str, ...]
    """Its bus, or a right's source and sink."""
    revision: int | None = None
    """None for a resource that has no submission."""
    submitted_at: datetime | None = None
    from_calendar: bool = False
    """It is a copy of a standing submission."""


def current_submissions(
    tx: Connection, caller: Caller, market_id: str, collections: Iterable[Collection]
) -> list[Submitted]:
    found = []
    for collection in collections:
        ends = ("source_bus", "sink_bus") if collection == "ftrs" else ("bus",)
        for one in list_submissions(tx, caller, market_id, collection, Window(limit=MAX_ITEMS)).items:
            buses = tuple((one.item or {})[end] for end in ends)
            found.append(
                Submitted(
                    collection,
                    one.id,
                    one.participant,
                    buses,
                    one.revision,
                    one.submitted_at,
                    one.standing_revision is not None,
                )
            )
    return found


def unsubmitted(resources: Iterable[tuple[str, Resource]], submissions: Iterable[Any]) -> list[Submitted]:
    """The resources, each given with its collection, that none of the submissions is for."""
    submitted = {(one.collection, one.id) for one in submissions}
    return [
        Submitted(collection, one.id, one.participant, (one.bus,))
        for collection, one in resources
        if (collection, one.id) not in submitted
    ]


def own_buses(tx: Connection, caller: Caller, market_id: str) -> set[str]:
    """Where a participant has a submission or an end of a right. Other roles have none."""
    collections = COLLECTIONS if caller.role == "participant" else ()
    return {bus for one in current_submissions(tx, caller, market_id, collections) for bus in one.buses}
