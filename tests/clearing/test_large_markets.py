"""The methods for large markets, forced onto markets small enough for brute force."""

import math

import numpy as np
import pytest
from pytest import approx

from gridclear.app.clearing import apart, loop, periods
from gridclear.app.clearing.building import build_model
from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.core import Core
from gridclear.app.clearing.master import Master
from gridclear.app.clearing.separation import Separator
from gridclear.app.clearing.threads import new_pool
from gridclear.app.formats.json_files import read_case
from gridclear.app.market.grid import Grid
from gridclear.app.market.options import ClearingOptions
from gridclear.app.market.products import ReserveProduct
from gridclear.app.market.uncertainty import uncertainty_sets
from gridclear.app.pipeline import clear_market
from tests.markets import MESHED_SMALL, item, line, thermal, tiny
from tests.oracle import optimal_cost
from tests.random_markets import full_market, wide_market


@pytest.fixture(autouse=True)
def every_market_is_large(monkeypatch):
    monkeypatch.setattr(periods, "_LEAST_ROWS", 0)
    monkeypatch.setattr(loop, "_ROWS_FOR_A_CORE", 0)
    monkeypatch.setattr(loop, "_LINES_A_UNIT", math.inf)
    monkeypatch.setattr(apart, "_ROWS_A_BATCH", 50)


@pytest.mark.parametrize("market", [full_market, wide_market])
@pytest.mark.parametrize("seed", range(301, 307))
def test_the_cost_is_the_optimum_and_no_bound_on_the_way_passes_it(market, seed):
    case = market(seed)
    result, optimum = clear_market(case), optimal_cost(case)
    if optimum is None:
        assert result.status == "infeasible"
    else:
        assert result.cost == approx(optimum, abs=0.005)
        assert max(step.lower_bound or -math.inf for step in result.rounds) <= optimum + 0.01


@pytest.mark.parametrize("first_price", [0, 20, 500])
def test_from_any_prices_a_core_ends_at_the_whole_relaxation_and_its_bounds_stay_below(first_price):
    case, clock, pool = read_case(MESHED_SMALL), Clock(None), new_pool(1)
    grid = Grid(case.network, case.periods)
    master = Master(build_model(case, clock), grid, clock)
    alone, _ = periods.periods_alone(master, Separator(master, uncertainty_sets(case, grid), True), pool)
    whole = master.solve(cutoff=math.inf).cost
    core, bounds = Core(master, first_price * (np.arange(len(master.rows)) < case.periods), pool), []
    for _ in range(40):
        point = core.solve()
        bounds.append(core.grow())
    assert alone.cost < whole
    assert bounds[0] < whole - 1
    assert not core.misses_rows
    assert point.cost == approx(whole, abs=0.005)
    assert max(bounds) == approx(whole, abs=0.005)


def test_the_number_of_threads_does_not_change_the_result():
    case, varying = read_case(MESHED_SMALL).with_rules(gap=0.01), {"seconds", "rounds", "options"}
    one, two = (clear_market(case, ClearingOptions(threads=threads)) for threads in (1, 2))
    assert one.model_dump(exclude=varying) == two.model_dump(exclude=varying)


def test_a_period_that_fails_by_itself_is_named_with_its_line():
    offers = [thermal("far", 10, 200, min_mw=10), thermal("near", 50, 30, "b")]
    bids = [item("D", "b", demand_mw=[60, 95, 60])]
    diagnosis = clear_market(tiny(offers, bids, buses="ab", lines=[line("L", "ab", 50)], periods=3)).diagnosis
    assert [(one.period, one.bus, one.mw) for one in diagnosis.shortages] == [(2, "b", 95 - 50 - 30)]
    assert [(one.period, one.line) for one in diagnosis.bottlenecks] == [(2, "L")]
    assert "No schedule of the other periods can serve period 2," in diagnosis.summary


def test_an_island_with_nothing_to_serve_it_ends_the_search_at_once():
    result = clear_market(tiny([thermal("G", 10, 100, min_mw=1)], [item("D", "b", demand_mw=5)], buses="ab"))
    assert [(one.bus, one.mw) for one in result.diagnosis.shortages] == [("b", 5)]
    assert not result.rounds


def test_a_day_that_fails_only_as_a_whole_gets_the_whole_diagnosis():
    """Period 1 is short of a product by itself, but the rules allow that."""
    slow = thermal("G", 10, 100, ramp_up_mw_per_hour=20, initial_hours=5, initial_mw=10)
    spin = ReserveProduct(id="spin", direction="up", requirement_mw=[5, 0, 0], shortage_price=100)
    case = tiny([slow], [item("D", demand_mw=[10, 10, 50])], periods=3)
    diagnosis = clear_market(case.model_copy(update={"reserve_products": [spin]})).diagnosis
    assert [(one.period, one.mw) for one in diagnosis.shortages] == [(3, 50 - 10 - 20)]
    assert "other periods" not in diagnosis.summary
