"""Extended prices, uplift and lost opportunity."""

from collections import defaultdict
from decimal import Decimal

import pytest
from pytest import approx

from gridclear import clear_market
from tests.markets import item, sample, thermal, tiny
from tests.oracle import best_profit
from tests.random_markets import full_market, wide_market


def paid(result, kind):
    return {entry.item: entry.amount for entry in result.settlement.entries if entry.kind == kind}


def test_a_block_peakers_costs_reach_the_extended_price_and_end_its_uplift():
    fixed, extended = (
        clear_market(sample("block-peaker").with_rules(pricing=one)) for one in ("fixed", "extended")
    )
    for result, lmp, uplift, lost in ((fixed, 20, 4100, [0, 4100]), (extended, 102, 0, [30 * 82, 0])):
        assert (result.cost, [offer.mw for offer in result.offers.values()]) == (6500, [[70], [50]])
        assert (result.buses["a"].lmp, result.settlement.uplift) == ([lmp], uplift)
        assert [offer.lost_opportunity for offer in result.offers.values()] == lost


def test_a_step_served_above_its_price_is_made_whole():
    """The block leaves 30 MW of the $20 unit spare, so a step at $30 is served. It is charged $102."""
    case = sample("block-peaker")
    bids = [*case.bids, item("mill", demand_mw=0, steps=[{"mw": 10, "price": 30}])]
    result = clear_market(tiny(case.offers, bids, rules={"pricing": "extended"}))
    assert (result.bids["mill"].mw, result.buses["a"].lmp) == ([10], [102])
    assert paid(result, "make_whole") == {"mill": 10 * (102 - 30)}
    assert sum(paid(result, "uplift").values()) == -720


def test_under_extended_prices_reserve_can_cost_more_than_uncertainty_pays():
    """A tenth of the peaker covers the 10 MW, at $5 a MW. All of it is on, and is paid for 100 MW."""
    peaker = thermal("peak", 90, 100, min_load_cost=500, initial_hours=-1)
    case = tiny(
        [thermal("base", 20, 100), peaker], [item("D", demand_mw=100)], uncertainties=[item("U", bound_mw=10)]
    )
    result = clear_market(case.with_rules(pricing="extended"))
    assert (result.buses["a"].lmp, result.buses["a"].ump_up) == ([25], [5])
    assert result.settlement.periods[0].revenue_residue == 50 - 500


@pytest.mark.parametrize("seed", range(300, 306))
def test_both_rules_keep_the_schedule_the_books_and_costs_and_report_the_true_lost_opportunity(seed):
    while (
        fixed := clear_market(case := (wide_market if seed % 2 else full_market)(seed))
    ).status == "infeasible":
        seed += 1000
    extended = clear_market(case.with_rules(pricing="extended"))
    assert extended.cost == fixed.cost
    for result in (fixed, extended):
        revenue = defaultdict(Decimal)
        for entry in result.settlement.entries:
            revenue[entry.item] += entry.amount
        assert sum(revenue.values()) == 0
        for offer in case.offers:
            award, at = result.offers[offer.id], result.buses[offer.bus]
            assert award.mw == fixed.offers[offer.id].mw
            assert float(revenue[offer.id]) >= award.cost - 0.00501
            pairs = zip(
                award.mw + award.reserve_up_mw + award.reserve_down_mw,
                at.lmp + at.ump_up + at.ump_down,
                strict=True,
            )
            profit = sum(mw * price for mw, price in pairs) * case.period_hours - award.cost
            products = (e for e in result.settlement.entries if (e.item, e.kind) == (offer.id, "product"))
            profit += sum(entry.quantity * entry.price for entry in products) * case.period_hours
            best = best_profit(case, offer, at, result.products)
            assert award.lost_opportunity == approx(best - profit, abs=0.01)
