"""Markets that clear by themselves when their gates close."""

import logging

import sqlalchemy as sa

from gridclear.app.market.errors import InputError
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.markets import close_market, get_market
from gridclear.app.store.errors import Conflict
from gridclear.app.store.solving.clearings import NewClearing, start_clearing
from gridclear.app.store.sql.database import Database, limit_waits, lock, now
from gridclear.app.store.sql.tables import markets

_GATE = Caller("clear-on-close", "operator")

log = logging.getLogger(__name__)


def due_markets(database: Database) -> list[str]:
    """Those that are set to clear at closure, have closed, and have not been acted on."""
    with database.read() as tx:
        closed = sa.or_(markets.c.closed_at.is_not(None), markets.c.gate_closes_at <= now(tx))
        waiting = markets.c.clear_on_close.is_not(None), markets.c.auto_cleared_at.is_(None)
        # A calendar's day must wait for the day before, so its calendar clears it.
        query = sa.select(markets.c.id).where(closed, *waiting, markets.c.calendar.is_(None))
        return list(tx.scalars(query.order_by(markets.c.id)))


def clear_closed(database: Database, market_id: str) -> str | None:
    """Queue a due market's clearing and return its id. Of many callers one does so, and the rest get None.

    A market that cannot be cleared is marked all the same, as its submissions can no longer change.
    """
    with database.write() as tx:
        limit_waits(tx)
        lock(tx, f"market {market_id}")
        market = get_market(tx, market_id)
        if market.state == "open" or market.clear_on_close is None or market.auto_cleared_at is not None:
            return None
        close_market(tx, _GATE, market_id)
        tx.execute(markets.update().where(markets.c.id == market_id).values(auto_cleared_at=now(tx)))
        try:
            with tx.begin_nested():
                return start_clearing(tx, _GATE, market_id, NewClearing(options=market.clear_on_close)).id
        except (Conflict, InputError) as error:
            log.warning("the market was not cleared at closure: %s", error, extra={"market_id": market_id})
            return None
