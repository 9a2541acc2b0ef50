"""Lost opportunity: how much more each offer would earn at the published prices by scheduling itself."""

import numpy as np

from gridclear.app.clearing import highs
from gridclear.app.clearing.apart import Apart
from gridclear.app.clearing.commitment import WHOLE
from gridclear.app.clearing.master import Master
from gridclear.app.clearing.prices import Prices
from gridclear.app.clearing.threads import new_pool
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.fields import Array, Indices

_NO_SCHEDULE = "the solver found no schedule for an offer that has one"


def lost_opportunities(master: Master, solution: Array, prices: Prices, hours: float) -> dict[str, float]:
    """In $ by offer. Without the network the offers are independent, and most have a whole LP optimum."""
    model, loss = master.model, master.model.cost.copy()
    for terms, price in (
        (master.injection, prices.lmp),
        (master.reserve_up, prices.ump_up),
        (master.reserve_down, -prices.ump_down),
    ):
        np.subtract.at(loss, terms.columns, terms.factors * price.round(6).T[terms.bus] * hours)
    for requirement in model.requirements:
        loss[requirement.columns] -= prices.products[requirement.product].round(6) * hours

    best, found = Apart(model, master.clock, new_pool(1)).best(loss), {}
    if best is None:
        raise ClearingError(_NO_SCHEDULE)
    for name, resource in model.offers.items():
        own = resource.columns
        if abs(best[resource.choices] - best[resource.choices].round()).max(initial=0) > WHOLE:
            best[own] = _least_whole_loss(master, loss, own)
        found[name] = max(float(loss[own] @ (solution[own] - best[own])), 0.0)
    return found


def _least_whole_loss(master: Master, loss: Array, columns: Indices) -> Array:
    model = master.model
    rows = np.unique(model.matrix[:, columns].indices)
    matrix, bounds = model.by_row[rows][:, columns], (model.low[columns], model.high[columns])
    solver = highs.new_model(
        loss[columns], *bounds, matrix, model.row_low[rows], model.row_high[rows], mip_rel_gap=0.0
    )
    highs.tune(solver, mip_heuristic_run_feasibility_jump=False)
    highs.set_integer(solver, model.integer[columns])
    if not highs.solve(solver, master.clock, whole=True):
        raise ClearingError(_NO_SCHEDULE)
    return np.array(solver.getSolution().col_value)
