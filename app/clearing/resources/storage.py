"""Storage: it charges or discharges, and holds reserve from the energy that it has at a period's end."""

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
    between,
    reserve_terms,
)
from gridclear.app.market.offers import StorageOffer


def add_storage(block: Block, offer: StorageOffer, horizon: Horizon) -> Terms:
    periods = range(horizon.periods)
    most_in, most_out = horizon.series(offer.charge_mw), horizon.series(offer.discharge_mw)
    price_in, price_out = horizon.series(offer.charge_price), horizon.series(offer.discharge_price)
    up_cost, up_cap = reserve_terms(offer.reserve_up, horizon)
    down_cost, down_cap = reserve_terms(offer.reserve_down, horizon)
    mwh_in, mwh_out = horizon.hours * offer.charge_efficiency, horizon.hours / offer.discharge_efficiency

    block.charge = charge = pyo.Var(periods, bounds=between(0, most_in))
    block.discharge = discharge = pyo.Var(periods, bounds=between(0, most_out))
    block.stored = stored = pyo.Var(periods, bounds=(offer.min_mwh, offer.capacity_mwh))
    block.up = up = pyo.Var(periods, bounds=between(0, np.minimum(most_in + most_out, up_cap)))
    block.down = down = pyo.Var(periods, bounds=between(0, np.minimum(most_in + most_out, down_cap)))
    stored[periods[-1]].bounds = offer.final_range_mwh
    products, kept = Products(block, offer, horizon, most_in + most_out), offer.kept_share(horizon.hours)

    block.rows = rows = pyo.ConstraintList()
    for t in periods:
        before = stored[t - 1] if t else offer.initial_mwh
        rows.add(stored[t] == kept * before + mwh_in * charge[t] - mwh_out * discharge[t])
        held_up, held_down = up[t] + products.up(t), down[t] + products.down(t)
        rows.add(held_up + discharge[t] - charge[t] <= most_out[t])
        rows.add(held_down + charge[t] - discharge[t] <= most_in[t])
        rows.add(mwh_out * held_up + offer.min_mwh <= stored[t])
        rows.add(mwh_in * held_down + stored[t] <= offer.capacity_mwh)

    # Charging and discharging at once can only gain by burning energy or by earning a negative price.
    # Elsewhere the two net out, and a mode would only narrow the prices that are possible.
    lossy = offer.charge_efficiency * offer.discharge_efficiency < 1
    with_mode = [t for t in periods if lossy or price_in[t] + price_out[t] < 0]
    block.charging = pyo.Var(with_mode, domain=pyo.Binary)
    for t in with_mode:
        rows.add(charge[t] <= most_in[t] * block.charging[t])
        rows.add(discharge[t] <= most_out[t] * (1 - block.charging[t]))

    cost: list[Term] = [(charge, price_in * horizon.hours), (discharge, price_out * horizon.hours)]
    cost += [(up, up_cost), (down, down_cost)]
    terms = Terms(
        offer.bus,
        [Injection(offer.bus, discharge), Injection(offer.bus, charge, -1.0)],
        reserve_up=up,
        reserve_down=down,
        cost=cost,
        offered=[Offered(charge), Offered(discharge)],
        choices=block.charging,
        usage={t: charge[t] for t in with_mode},
        other_usage={t: discharge[t] for t in with_mode},
        reported={"stored_mwh": stored},
    )
    return products.added_to(terms)
