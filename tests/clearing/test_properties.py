"""What holds of every market, on seeded ones with every kind of resource."""

import random
from collections import defaultdict
from decimal import Decimal
from functools import cache

import numpy as np
import pytest

from gridclear.app.market.case import Case
from gridclear.app.market.grid import Grid
from gridclear.app.market.kinds import COLLECTIONS
from gridclear.app.market.parsing import parse
from gridclear.app.market.rights import rights_faults
from gridclear.app.pipeline import clear_market
from tests.oracle import slopes
from tests.random_markets import full_market, wide_market

#: The later ones have reserve products, links, interfaces and soft limits too.
SEEDS = range(100, 118)
PRICE = 2e-3


@cache
def cleared(seed):
    """The first market from this seed that can be served, with a budget that covers every bus."""
    while True:
        case = (full_market if seed % 1000 < 110 else wide_market)(seed).with_rules(system_budget=None)
        if (result := clear_market(case)).status != "infeasible":
            return case, result
        seed += 1000


def rounding(result, period):
    return Decimal("0.005") * sum(entry.period == period for entry in result.settlement.entries)


@pytest.mark.parametrize("seed", SEEDS)
def test_an_lmp_lies_between_the_slopes_of_the_fixed_commitment_cost(seed):
    case, result = cleared(seed)
    rng = random.Random(seed)
    for bus in rng.sample(sorted(result.buses), 3):
        t = rng.randrange(case.periods)
        left, right = slopes(case, result, "demand", bus, t + 1)
        assert left - PRICE <= result.buses[bus].lmp[t] <= right + PRICE


@pytest.mark.parametrize("seed", SEEDS)
def test_a_ump_lies_between_the_slopes_of_the_fixed_commitment_cost(seed):
    case, result = cleared(seed)
    for side, (kind, sign) in enumerate((("up", 1), ("down", -1))):
        places = sorted(
            (sign * getattr(result.buses[source.bus], f"ump_{kind}")[t], source.bus, t)
            for source in case.uncertainties
            for t in range(case.periods)
            if source.bounds_mw(case.periods)[side][t] > 0.1
        )
        for price, bus, t in (places[-1], random.Random(seed).choice(places)):
            left, right = slopes(case, result, kind, bus, t + 1)
            assert left - PRICE <= price <= right + PRICE


@pytest.mark.parametrize("seed", SEEDS[10:])
def test_a_products_shadow_price_lies_between_the_slopes_of_the_fixed_commitment_cost(seed):
    case, result = cleared(seed)
    for name, product in result.products.items():
        t = int(np.argmax(product.shadow_price))
        left, right = slopes(case, result, "requirement", name, t + 1)
        assert left - PRICE <= product.shadow_price[t] <= right + PRICE


@pytest.mark.parametrize("seed", range(6))
def test_with_the_three_prices_a_market_clears_however_little_its_lines_carry(seed):
    data = wide_market(seed).model_dump()
    for line in data["network"]["lines"]:
        line |= {"limit_mw": 0.5, "emergency_limit_mw": None}
    data["offers"] = random.Random(seed).sample(data["offers"], 3)
    data["rules"] |= {"overload_price": 900, "shortage_price": 1000, "reserve_shortage_price": 100}
    result = clear_market(parse(Case, data))
    assert result.status == "optimal" and result.shortages


def test_the_markets_have_prices_worth_testing():
    results = [cleared(seed)[1] for seed in SEEDS]
    assert sum(any(s.lines for s in result.scenarios) for result in results) >= len(SEEDS) / 2
    assert any(result.overloads for result in results)
    assert any(any(one.shadow_price) for result in results for one in result.interfaces.values())
    assert any(result.shortages for result in results) and any(result.contingencies for result in results)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_books_sum_to_zero_and_no_offer_loses_money(seed):
    case, result = cleared(seed)
    paid = defaultdict(Decimal)
    for entry in result.settlement.entries:
        paid[entry.item] += entry.amount
    assert sum(paid.values()) == 0
    for offer in case.offers:
        assert float(paid[offer.id]) >= result.offers[offer.id].cost - 0.00501


@pytest.mark.parametrize("seed", SEEDS)
def test_the_residue_covers_the_transmission_reserve_and_the_underfunding_of_feasible_rights(seed):
    """Each period's right runs from the cheapest bus to the dearest, and is as large as the test allows."""
    case, result = cleared(seed)
    grid, rights = Grid(case.network, case.periods, case.rules.line_limits), []
    for t, topology in enumerate(grid.topologies):
        mainland = [bus for bus, k in grid.bus_index.items() if topology.island_of[k] == 0]
        source, *_, sink = sorted(mainland, key=lambda bus: result.buses[bus].lmp[t])
        mw, largest = 0.0, []
        for step_mw in (0, 128, 64, 32, 16, 8, 4, 2, 1, 0.5):
            series = [(mw + step_mw) * (period == t) for period in range(case.periods)]
            right = case.ftrs[0].model_copy(
                update={"id": f"R{t}", "source_bus": source, "sink_bus": sink, "mw": series}
            )
            if not rights_faults(grid, [right]):
                mw, largest = mw + step_mw, [right]
        rights += largest
    result = clear_market(case.model_copy(update={"ftrs": rights}))
    for totals in result.settlement.periods:
        residue = totals.revenue_residue + rounding(result, totals.period)
        assert residue >= totals.transmission_reserve_credit >= 0
        # A phase shift can overload a line by itself, and then no set of rights is feasible.
        assert residue >= totals.ftr_underfunding or not rights


@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_of_items_changes_nothing(seed):
    case, result = cleared(seed)
    data = case.model_dump()
    for items in [data[name] for name in COLLECTIONS] + [
        data["network"][name] for name in ("buses", "lines", "contingencies")
    ]:
        random.Random(seed).shuffle(items)
    timings = {"seconds", "rounds"}
    assert clear_market(parse(Case, data)).model_dump(exclude=timings) == result.model_dump(exclude=timings)


def test_splitting_a_declaration_changes_no_price():
    case, result = cleared(SEEDS[0])
    first, *others = case.uncertainties
    half = first.model_copy(update={"bound_mw": [mw / 2 for mw in first.bound_mw]})
    split = case.model_copy(
        update={"uncertainties": [half, half.model_copy(update={"id": "other"}), *others]}
    )
    assert clear_market(split).buses == result.buses
