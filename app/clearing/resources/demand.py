"""A bid: fixed demand, and steps that are served where they are worth their price."""

import pyomo.environ as pyo

from gridclear.app.clearing.resources.terms import Block, Horizon, Injection, Offered, Term, Terms, between
from gridclear.app.market.positions import Bid


def add_demand(block: Block, bid: Bid, horizon: Horizon) -> Terms:
    injection: list[Injection] = []
    cost: list[Term] = []
    for k, step in enumerate(bid.steps):
        served = pyo.Var(range(horizon.periods), bounds=between(0, horizon.series(step.mw)))
        block.add_component(f"step_{k}", served)
        injection.append(Injection(bid.bus, served, -1.0))
        cost.append((served, -horizon.series(step.price) * horizon.hours))
    return Terms(
        bid.bus,
        injection,
        -horizon.series(bid.demand_mw),
        cost=cost,
        offered=[Offered(served, unserved=-1.0) for served, _ in cost],
    )
