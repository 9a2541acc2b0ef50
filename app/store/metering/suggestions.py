"""The declarations that a participant's own history suggests for a market."""

import numpy as np
from sqlalchemy import Connection

from gridclear.app.market.case import id_order
from gridclear.app.market.errors import Fault, InputError
from gridclear.app.market.fields import Model
from gridclear.app.market.positions import Uncertainty
from gridclear.app.market.sizing import TooLittleHistory
from gridclear.app.store.access import Caller
from gridclear.app.store.bidding.markets import get_market
from gridclear.app.store.metering.actuals import submitted_positions
from gridclear.app.store.metering.history import History
from gridclear.app.store.registry.resources import own_resources


class Suggestion(Model):
    coverage: float
    uncertainties: list[Uncertainty]
    """Ready to submit. Where several ids share a bus, the bound is theirs together."""
    warnings: list[str]
    """Why a bus has no suggestion, or one that is cut short."""


def suggest_declarations(
    tx: Connection, caller: Caller, market_id: str, coverage: float | None
) -> Suggestion:
    """For the caller's present bids and renewables. Not even the operator is shown another's."""
    caller.require("participant")
    market, owner = get_market(tx, market_id), str(caller.participant)
    if (coverage := coverage or market.rules.coverage) is None:
        raise InputError([Fault(("coverage",), "is required, as this market's rules have none")])
    history = History(tx, owner, market.period_minutes, market.start)
    registered = [one for _, one in own_resources(tx, caller, market.network) if one.kind == "uncertainty"]
    positions = [one for one in submitted_positions(tx, market) if one.participant == owner and one.meters]
    declarations, warnings = [], [] if positions else ["Submit your bids and renewables first."]
    for position in positions:
        try:
            left_mw = history.bounds_mw(market, position.bus, position.meters, coverage)
        except TooLittleHistory as error:
            warnings.append(f"Bus {position.bus} {error}.")
            continue
        here = sorted(
            (one for one in registered if one.bus == position.bus), key=lambda one: id_order(one.id)
        )
        # Every id gets a figure, if only zero, or an earlier declaration would add to the bound.
        for resource in here:
            up, down = taken_mw = np.minimum(left_mw, resource.capacity_mw or np.inf)
            left_mw = (left_mw - taken_mw).round(6)
            named = {"id": resource.id, "participant": owner, "bus": position.bus}
            declarations.append(
                Uncertainty.model_validate(named | {"up_mw": up.tolist(), "down_mw": down.tolist()})
            )
        if left_mw.any():
            warnings.append(
                f"At bus {position.bus}, up to {left_mw.max():g} MW cannot be declared. Ask the operator to "
                "register an uncertainty resource there that is large enough."
            )
    return Suggestion(coverage=coverage, uncertainties=declarations, warnings=warnings)
