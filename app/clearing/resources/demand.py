"""A bid: fixed demand, and steps that are served where they are worth their price."""

from gridclear.app.clearing.resources.block import Block
from gridclear.app.clearing.resources.terms import Injection, Offered, Term, Terms
from gridclear.app.market.positions import Bid


def add_bids(block: Block[Bid]) -> Terms:
    bids, horizon = block.items, block.horizon
    cost: list[Term] = []
    for k in range(max(len(bid.steps) for bid in bids)):
        steps = [bid.steps[k] if k < len(bid.steps) else None for bid in bids]
        mw = block.each(horizon.series(step.mw if step else 0) for step in steps)
        price = block.each(horizon.series(step.price if step else 0) for step in steps)
        served = block.variable(0, mw, where=block.each(step is not None for step in steps))
        cost.append((served, -price * horizon.hours))
    buses = [bid.bus for bid in bids]
    return Terms(
        buses,
        [Injection(buses, served, -1.0) for served, _ in cost],
        -block.series(lambda bid: bid.demand_mw),
        cost=cost,
        offered=[Offered(served, unserved=-1.0) for served, _ in cost],
    )
