"""A bid: fixed demand, and steps that are served where they are worth their price."""

import pyomo.environ as pyo

from gridclear.app.clearing.resources.terms import Block, Day, Injection, Term, Terms, between
from gridclear.app.market.positions import Bid


def add_demand(block: Block, bid: Bid, day: Day) -> Terms:
    injection: list[Injection] = []
    cost: list[Term] = []
    for k, step in enumerate(bid.steps):
        served = pyo.Var(range(day.periods), bounds=between(0, day.series(step.mw)))
        block.add_component(f"step_{k}", served)
        injection.append(Injection(bid.bus, served, -1.0))
        cost.append((served, -day.series(step.price) * day.hours))
    return Terms(bid.bus, injection, -day.series(bid.demand_mw), cost=cost)
