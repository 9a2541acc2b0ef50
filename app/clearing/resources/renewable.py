"""A renewable: any output from its minimum to its forecast, and any reserve that it offers."""

import numpy as np
import pyomo.environ as pyo

from gridclear.app.clearing.resources.products import Products
from gridclear.app.clearing.resources.terms import (
    Block,
    Horizon,
    Injection,
    Offered,
    Term,
    Terms,
    Variable,
    between,
    reserve_terms,
)
from gridclear.app.market.offers import RenewableOffer, ReserveOffer


def add_renewable(block: Block, offer: RenewableOffer, horizon: Horizon) -> Terms:
    periods, (low, high) = range(horizon.periods), offer.output_range_mw(horizon.periods)
    block.output = output = pyo.Var(periods, bounds=between(low, high))
    cost: list[Term] = [(output, horizon.series(offer.price) * horizon.hours)]

    def reserve(name: str, offered: ReserveOffer | None) -> Variable | None:
        if offered is None:
            return None
        price, cap_mw = reserve_terms(offered, horizon)
        block.add_component(name, held := pyo.Var(periods, bounds=between(0, np.minimum(high - low, cap_mw))))
        cost.append((held, price))
        return held

    up, down = reserve("up", offer.reserve_up), reserve("down", offer.reserve_down)
    products = Products(block, offer, horizon, high - low)
    block.rows = pyo.ConstraintList()
    for t in np.flatnonzero(high > low).tolist():
        if up is not None or products.variables:
            block.rows.add(output[t] + products.up(t) + (0 if up is None else up[t]) <= high[t])
        if down is not None or products.variables:
            block.rows.add(output[t] - products.down(t) - (0 if down is None else down[t]) >= low[t])
    terms = Terms(
        offer.bus,
        [Injection(offer.bus, output)],
        reserve_up=up,
        reserve_down=down,
        cost=cost,
        offered=[Offered(output)],
    )
    return products.added_to(terms)
