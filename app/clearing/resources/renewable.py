"""A renewable: any output from its minimum to its forecast."""

import pyomo.environ as pyo

from gridclear.app.clearing.resources.terms import Block, Horizon, Injection, Offered, Terms, between
from gridclear.app.market.offers import RenewableOffer


def add_renewable(block: Block, offer: RenewableOffer, horizon: Horizon) -> Terms:
    bounds = between(*offer.output_range_mw(horizon.periods))
    block.output = pyo.Var(range(horizon.periods), bounds=bounds)
    return Terms(
        offer.bus,
        [Injection(offer.bus, block.output)],
        cost=[(block.output, horizon.series(offer.price) * horizon.hours)],
        offered=[Offered(block.output)],
    )
