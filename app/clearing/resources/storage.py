"""Storage: it charges or discharges, and holds reserve from the energy that it has at a period's end."""

import numpy as np

from gridclear.app.clearing.resources.block import Block
from gridclear.app.clearing.resources.products import Products
from gridclear.app.clearing.resources.terms import Injection, Offered, Term, Terms, reserve_terms
from gridclear.app.market.offers import StorageOffer


def add_stores(block: Block[StorageOffer]) -> Terms:
    offers, hours, number, require = block.items, block.horizon.hours, block.number, block.require
    most_in, most_out = block.series(lambda one: one.charge_mw), block.series(lambda one: one.discharge_mw)
    price_in = block.series(lambda one: one.charge_price)
    price_out = block.series(lambda one: one.discharge_price)
    up_cost, up_cap = reserve_terms(block, (one.reserve_up for one in offers))
    down_cost, down_cap = reserve_terms(block, (one.reserve_down for one in offers))
    mwh_in = number(block.each(hours * one.charge_efficiency for one in offers))
    mwh_out = number(block.each(hours / one.discharge_efficiency for one in offers))
    empty, full = block.each(one.min_mwh for one in offers), block.each(one.capacity_mwh for one in offers)
    final, is_last = block.each(one.final_range_mwh for one in offers), block.period == block.period[-1]

    charge, discharge = block.variable(0, most_in), block.variable(0, most_out)
    stored = block.variable(np.where(is_last, final[:, :1], empty), np.where(is_last, final[:, 1:], full))
    up = block.variable(0, np.minimum(most_in + most_out, up_cap))
    down = block.variable(0, np.minimum(most_in + most_out, down_cap))
    products = Products(block, most_in + most_out)

    kept = number(block.each(one.kept_share(hours) for one in offers))
    before = stored[-1] + number(block.each(one.initial_mwh for one in offers) * (block.period == 0))
    require(stored[0] == kept * before + mwh_in * charge[0] - mwh_out * discharge[0])
    held_up, held_down = up[0] + products.up, down[0] + products.down
    require(held_up + discharge[0] - charge[0] <= number(most_out))
    require(held_down + charge[0] - discharge[0] <= number(most_in))
    require(mwh_out * held_up + number(empty) <= stored[0])
    require(mwh_in * held_down + stored[0] <= number(full))

    # Charging and discharging at once can only gain by burning energy or by earning a negative price.
    # Elsewhere the two net out, and a mode would only narrow the prices that are possible.
    lossy = block.each(one.charge_efficiency * one.discharge_efficiency for one in offers) < 1
    with_mode = lossy | (price_in + price_out < 0)
    charging = block.variable(0, 1, whole=True, where=with_mode)
    require(charge[0] <= number(most_in) * charging[0], with_mode)
    require(discharge[0] <= number(most_out) * (1 - charging[0]), with_mode)

    cost: list[Term] = [(charge, price_in * hours), (discharge, price_out * hours)]
    cost += [(up, up_cost), (down, down_cost)]
    buses = [one.bus for one in offers]
    terms = Terms(
        buses,
        [Injection(buses, discharge), Injection(buses, charge, -1.0)],
        reserve_up=up,
        reserve_down=down,
        cost=cost,
        offered=[Offered(charge), Offered(discharge)],
        choices=charging,
        usage=charge,
        other_usage=discharge,
        reported={"stored_mwh": stored},
    )
    return products.added_to(terms)
