"""Uploading actuals and reconciling, for every front end."""

from gridclear.app.formats.readings.actuals import read_actuals
from gridclear.app.formats.sheets.periods import DeliveryDay
from gridclear.app.formats.sheets.values import DecimalMark
from gridclear.app.market.metering import NewActuals
from gridclear.app.store.metering import actuals
from gridclear.app.store.metering.actuals import ActualsReceipt
from gridclear.app.store.metering.reconciling import Reconciliation, reconcile_market
from gridclear.app.web.calls import Call


def upload_actuals(
    call: Call, market_id: str, content: bytes | NewActuals, decimal: DecimalMark | None = None
) -> ActualsReceipt:
    """Store all of the readings, or raise `InputError` with every fault."""
    market, metering = call.read(lambda tx, who: actuals.new_metering(tx, who, market_id))
    if isinstance(content, NewActuals):
        metering.add_all(content)
    else:
        day = DeliveryDay(market.periods, market.period_minutes, market.start, market.time_zone)
        read_actuals(content, day, metering, decimal)
    return call.write(ActualsReceipt, lambda tx, who: actuals.put_actuals(tx, who, market_id, metering))


def reconcile(call: Call, market_id: str) -> Reconciliation:
    # The verifier loads SciPy, which most servers never need.
    from gridclear.app import reconciliation

    return call.write(
        Reconciliation, lambda tx, who: reconcile_market(tx, who, market_id, reconciliation.reconcile)
    )
