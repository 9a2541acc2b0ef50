"""The submissions that new revisions take the place of, in a market or in a calendar."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.revisions import Receipt
from gridclear.app.store.sql.database import among
from gridclear.app.store.sql.tables import revisions, standing


def replaced_items(
    tx: Connection, caller: Caller, holder_id: str, receipts: Sequence[Receipt], *, in_calendar: bool
) -> dict[tuple[str, str], Any]:
    """By collection and id, as they are stored. A withdrawal and a former owner's item are left out."""
    table, holder = (standing, standing.c.calendar) if in_calendar else (revisions, revisions.c.market)
    wanted = {(one.collection, one.id, one.revision - 1) for one in receipts if one.revision > 1}
    if not wanted:
        return {}
    query = sa.select(table.c.collection, table.c.id, table.c.revision, table.c.item).where(
        holder == holder_id,
        among(table.c.id, {item_id for _, item_id, _ in wanted}),
        table.c.revision.in_({revision for _, _, revision in wanted}),
        table.c.item.is_not(None),
        caller.visible(table.c.participant),
    )
    return {(row.collection, row.id): row.item for row in tx.execute(query) if tuple(row[:3]) in wanted}
