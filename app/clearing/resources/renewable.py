"""A renewable: any output from its minimum to its forecast, and any reserve that it offers."""

import numpy as np

from gridclear.app.clearing.resources.block import Block, Variable
from gridclear.app.clearing.resources.products import Products
from gridclear.app.clearing.resources.terms import Injection, Offered, Term, Terms, reserve_terms
from gridclear.app.market.offers import RenewableOffer, ReserveOffer


def add_renewables(block: Block[RenewableOffer]) -> Terms:
    offers, horizon, number = block.items, block.horizon, block.number
    low, high = np.array([offer.output_range_mw(horizon.periods) for offer in offers]).swapaxes(0, 1)
    output = block.variable(low, high)
    cost: list[Term] = [(output, block.series(lambda offer: offer.price) * horizon.hours)]

    def reserve(offered: list[ReserveOffer | None]) -> Variable:
        price, cap_mw = reserve_terms(block, offered)
        where = block.each(one is not None for one in offered)
        held = block.variable(0, np.minimum(high - low, cap_mw), where=where)
        cost.append((held, price))
        return held

    up, down = reserve([one.reserve_up for one in offers]), reserve([one.reserve_down for one in offers])
    products = Products(block, high - low)
    holds_up, holds_down = ((high > low) & ((one.columns >= 0) | products.provided) for one in (up, down))
    block.require(output[0] + products.up + up[0] <= number(high), holds_up)
    block.require(output[0] - products.down - down[0] >= number(low), holds_down)
    buses = [offer.bus for offer in offers]
    terms = Terms(
        buses,
        [Injection(buses, output)],
        reserve_up=up,
        reserve_down=down,
        cost=cost,
        offered=[Offered(output)],
    )
    return products.added_to(terms)
