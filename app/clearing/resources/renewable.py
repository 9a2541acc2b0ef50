"""A renewable: any output from its minimum to its forecast."""

import pyomo.environ as pyo

from gridclear.app.clearing.resources.terms import Block, Day, Terms, between
from gridclear.app.market.offers import RenewableOffer


def add_renewable(block: Block, offer: RenewableOffer, day: Day) -> Terms:
    bounds = between(day.series(offer.min_mw), day.series(offer.forecast_mw))
    block.output = pyo.Var(range(day.periods), bounds=bounds)
    return Terms(offer.bus, [(block.output, 1.0)], cost=[(block.output, day.series(offer.price) * day.hours)])
