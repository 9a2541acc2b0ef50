"""A participant's own past forecasts and readings, from which its bounds are sized."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta

import sqlalchemy as sa
from sqlalchemy import Connection

from gridclear.app.market.actuals import Meter, MeterId
from gridclear.app.market.fields import Array
from gridclear.app.market.sizing import Sizer, Source
from gridclear.app.store.bidding.markets import Market
from gridclear.app.store.metering.actuals import IS_CURRENT
from gridclear.app.store.sql.tables import actuals, markets, resources

#: A whole year shows every season once. Older errors may be another forecaster's.
_REMEMBERED = timedelta(days=366)


class History:
    """For markets with one length of period. A market without a `start` adds nothing to it."""

    def __init__(self, tx: Connection, participant: str, period_minutes: int, first: datetime | None) -> None:
        """`first` is the start of the earliest market that bounds will be asked for."""
        query = (
            sa.select(*actuals.c["collection", "id", "bus", "submitted_mw", "actual_mw"], markets.c.start)
            .join_from(actuals, markets)
            .where(actuals.c.participant == participant, IS_CURRENT, actuals.c.submitted_mw.is_not(None))
            .where(markets.c.period_minutes == period_minutes)
            .where(markets.c.start >= first - _REMEMBERED if first else markets.c.start.is_not(None))
        )
        self._pasts: dict[tuple[str, MeterId], dict[datetime, tuple[float, float]]] = defaultdict(dict)
        step = timedelta(minutes=period_minutes)
        # Of two markets for one day, the later upload counts.
        for row in tx.execute(query.order_by(actuals.c.received_at)):
            self._pasts[row.bus, (row.collection, row.id)] |= {
                row.start + t * step: figures
                for t, figures in enumerate(zip(row.submitted_mw, row.actual_mw, strict=True))
                if figures[1] is not None
            }
        own = tx.execute(sa.select(resources).where(resources.c.participant == participant))
        self._capacities_mw = {(row.network, (row.collection, row.id)): row.capacity_mw for row in own}
        self._sizers: dict[object, Sizer] = {}

    def bounds_mw(self, market: Market, bus: str, meters: Sequence[Meter], coverage: float) -> Array:
        """From the year before the market alone. Raises `TooLittleHistory`."""
        key = market.network, bus, *(meter.key for meter in meters)
        if key not in self._sizers:
            self._sizers[key] = Sizer(
                [
                    Source(
                        one.sign,
                        self._pasts[bus, one.key],
                        self._capacities_mw.get((market.network, one.key)),
                    )
                    for one in meters
                ]
            )
        since = market.start and market.start - _REMEMBERED
        return self._sizers[key].bounds_mw(
            [one.submitted_mw for one in meters], coverage, market.start, since
        )
