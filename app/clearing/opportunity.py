"""Lost opportunity: how much more each offer would earn at the published prices by scheduling itself."""

import numpy as np

from gridclear.app.clearing.apart import Apart
from gridclear.app.clearing.master import Master
from gridclear.app.clearing.prices import Prices
from gridclear.app.clearing.threads import new_pool
from gridclear.app.market.fields import Array


def lost_opportunities(master: Master, solution: Array, prices: Prices, hours: float) -> dict[str, float]:
    """In $ by offer."""
    model, loss = master.model, master.model.cost.copy()
    for terms, price in (
        (master.injection, prices.lmp),
        (master.reserve_up, prices.ump_up),
        (master.reserve_down, -prices.ump_down),
    ):
        np.subtract.at(loss, terms.columns, terms.factors * price.round(6).T[terms.bus] * hours)
    for requirement in model.requirements:
        loss[requirement.columns] -= prices.products[requirement.product].round(6) * hours

    gain = loss * (solution - Apart(model, master.clock, new_pool(1)).best_whole(loss))
    return {name: max(float(gain[resource.columns].sum()), 0.0) for name, resource in model.offers.items()}
