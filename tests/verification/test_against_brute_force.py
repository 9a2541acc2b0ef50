"""The clearing against a MIP that holds a full redispatch at every vertex of the set."""

import pytest

from gridclear.app.formats.json_files import read_case
from gridclear.app.market.options import ClearingOptions
from gridclear.app.pipeline import clear_market
from tests import oracle
from tests.markets import MESHED_SMALL, SIX_BUS, item, thermal, tiny
from tests.random_markets import full_market, thermal_market, wide_market


def test_brute_force_finds_the_proven_optimum_of_the_papers_case():
    assert oracle.optimal_cost(read_case(SIX_BUS)) == pytest.approx(89_798.26, abs=0.005)


def test_the_slopes_at_a_kink_are_the_prices_on_either_side():
    case = tiny([thermal("A", 10, 50), thermal("B", 30, 50, must_run=True)], [item("D", demand_mw=50)])
    assert oracle.slopes(case, clear_market(case), "demand", "a", 1) == pytest.approx((10, 30))


def test_meshed_small_costs_its_proven_optimum_and_holds_at_every_vertex():
    case = read_case(MESHED_SMALL).with_rules(gap=0)
    result = clear_market(case)
    assert result.cost == pytest.approx(89_622.50, abs=0.005)
    assert oracle.fixed_commitment_cost(case, result) == pytest.approx(89_622.50, abs=0.005)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("market", [thermal_market, full_market, wide_market])
def test_both_methods_find_the_optimum_of_brute_force(market, seed):
    case = market(seed)
    optimum = oracle.optimal_cost(case)
    for method in ("default", "textbook"):
        result = clear_market(case, ClearingOptions(method=method))
        if optimum is None:
            assert result.status == "infeasible", method
        else:
            assert result.cost == pytest.approx(optimum, abs=0.005), method
