"""A renewable: any output from its minimum to its forecast."""

import pyomo.environ as pyo

from gridclear.app.clearing.resources.terms import Block, Day, Injection, Terms, between
from gridclear.app.market.offers import RenewableOffer


def add_renewable(block: Block, offer: RenewableOffer, day: Day) -> Terms:
    bounds = between(*offer.output_range_mw(day.periods))
    block.output = pyo.Var(range(day.periods), bounds=bounds)
    return Terms(
        offer.bus,
        [Injection(offer.bus, block.output)],
        cost=[(block.output, day.series(offer.price) * day.hours)],
    )
