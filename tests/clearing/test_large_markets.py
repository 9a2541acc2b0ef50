"""The methods for large markets, forced onto markets small enough for brute force."""

import math
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from gridclear.app.clearing import apart, highs, loop, network_rows, periods
from gridclear.app.clearing.apart import Apart
from gridclear.app.clearing.building import build_model
from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.goal import Goal
from gridclear.app.clearing.large import congested, first_order, uncongested
from gridclear.app.clearing.large.core import Core
from gridclear.app.clearing.large.estimate import Estimate
from gridclear.app.clearing.master import Master
from gridclear.app.clearing.polish import Polish
from gridclear.app.clearing.progress import Reporter
from gridclear.app.clearing.schedules import Schedules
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
    monkeypatch.setattr(loop, "_UNCONGESTED_ROWS", 0)
    monkeypatch.setattr(loop, "_CONGESTED_ROWS", 0)
    monkeypatch.setattr(loop, "_LINES_A_UNIT", math.inf)
    monkeypatch.setattr(apart, "_ROWS_A_BATCH", 50)
    monkeypatch.setattr(network_rows, "_LEAST_BUSES", 0)
    monkeypatch.setattr(network_rows, "_FIRST_WAKING", 1)
    monkeypatch.setattr(congested, "_WANTED_SHARES", (0.1,))


@pytest.fixture(params=["core", "estimate and core", "congested"])
def each_start(request, monkeypatch):
    monkeypatch.setattr(loop, "_LINES_A_UNIT", -1 if request.param == "congested" else math.inf)
    monkeypatch.setattr(uncongested, "_ROWS_FOR_AN_ESTIMATE", math.inf if request.param == "core" else 0)
    monkeypatch.setattr(loop, "Uncongested", lambda *start, has_lines: uncongested.Uncongested(*start, True))


def started(case):
    """A clearing that has solved its periods alone, with their optimum and duals."""
    reporter, grid = Reporter(Clock(None)), Grid(case.network, case.periods)
    master = Master(build_model(case, reporter.clock), grid, reporter.clock)
    separator = Separator(master, uncertainty_sets(case, grid), True)
    return Schedules(master, separator, reporter), *periods.periods_alone(master, separator, new_pool(1))


@cache
def with_optimum(market, seed):
    return market(seed), optimal_cost(market(seed))


@pytest.mark.parametrize("market", [full_market, wide_market])
@pytest.mark.parametrize("seed", range(301, 306))
def test_the_cost_is_the_optimum_and_no_bound_on_the_way_passes_it(market, seed, each_start):
    case, optimum = with_optimum(market, seed)
    result = clear_market(case)
    if optimum is None:
        assert result.status == "infeasible"
    else:
        assert result.cost == approx(optimum, abs=0.005)
        assert max(step.lower_bound or -math.inf for step in result.rounds) <= optimum + 0.01


@pytest.mark.parametrize("first_price", [0, 20, 500])
def test_from_any_prices_a_core_ends_at_the_whole_relaxation_and_its_bounds_stay_below(first_price):
    schedules, alone, _ = started(read_case(MESHED_SMALL))
    master, bounds = schedules.master, []
    whole, duals = (
        master.solve(cutoff=math.inf).cost,
        first_price * (np.arange(len(master.rows)) < master.grid.periods),
    )
    core = Core(master, Apart(master.model, master.clock, new_pool(1)), duals, 0.05)
    for _ in range(40):
        point = core.solve()
        bounds.append(core.grow())
    assert alone.cost < whole
    assert bounds[0] < whole - 1
    assert not core.misses_rows
    assert point.cost == approx(whole, abs=0.005)
    assert max(bounds) == approx(whole, abs=0.005)


@pytest.mark.parametrize("rules", [{}, {"shortage_price": 30}, {"overload_price": 2}])
@pytest.mark.parametrize("factor", [0, 1, 20])
def test_from_any_prices_an_estimate_nears_the_simplex_optimum_and_its_bounds_stay_below(factor, rules):
    schedules, alone, duals = started(read_case(MESHED_SMALL).with_rules(**rules))
    whole, bounds = schedules.master.solve(cutoff=math.inf).cost, []
    estimate = Estimate(schedules, alone.solution, factor * duals, new_pool(1))
    for steps in (1, 20, 200, 1000, 1000):
        estimate.improve(steps)
        bounds.append(estimate.bound())
    assert bounds[0] < max(bounds) <= whole + 1e-6
    assert bounds[-1] == approx(whole, rel=1e-3)


@pytest.mark.parametrize(("last_mw", "infeasible"), [(30, False), (31, True)])
def test_an_estimate_refutes_a_day_only_if_its_ramps_cannot_follow_demand(last_mw, infeasible):
    slow = thermal("G", 10, 100, ramp_up_mw_per_hour=20, initial_hours=5, initial_mw=10)
    schedules, alone, duals = started(tiny([slow], [item("D", demand_mw=[10, 10, last_mw])], periods=3))
    assert Estimate(schedules, alone.solution, duals, new_pool(1)).shows_infeasible() == infeasible


def test_the_number_of_threads_does_not_change_the_result(each_start, monkeypatch):
    monkeypatch.setattr(first_order, "_ENTRIES_TO_SHARE", 0)
    case, varying = read_case(MESHED_SMALL).with_rules(gap=0.01), {"seconds", "rounds", "options"}
    one, two = (clear_market(case, ClearingOptions(threads=threads)) for threads in (1, 2))
    assert one.model_dump(exclude=varying) == two.model_dump(exclude=varying)


def test_a_congested_market_has_a_priced_schedule_before_its_relaxation_is_solved(monkeypatch):
    def wind_on(progress):
        if progress.upper_bound:
            monkeypatch.setattr(Clock, "elapsed", 601)

    monkeypatch.setattr(loop, "_LINES_A_UNIT", -1)
    offers = [thermal(f"G{k}", 10 + k, 100, min_mw=10, min_load_cost=500) for k in range(3)]
    result = clear_market(
        tiny(offers, [item("D", demand_mw=50)]), ClearingOptions(time_limit_seconds=600), wind_on
    )
    assert (result.status, result.cost, result.buses["a"].lmp) == ("feasible", 3 * 500 + 20 * 10, [10])


def test_windows_turn_off_the_units_that_each_hour_can_spare():
    limits = {"min_mw": 10, "startup_mw": 100, "shutdown_mw": 100}
    offers = [thermal(f"G{k}", 10, 100, min_load_cost=500 + k, **limits) for k in range(3)]
    schedules, alone, _ = started(tiny(offers, [item("D", demand_mw=[50, 150, 250] * 4)], periods=12))
    master = schedules.master
    schedules.dispatch(master.free.high)
    Polish(schedules, Goal(schedules, 0), new_pool(2)).run(6, alone.solution[master.choices])
    assert schedules.bounds.upper == 4 * (3 * 500 + 2 * 501 + 502 + (450 - 6 * 10) * 10)


@pytest.mark.parametrize(("near_price", "near_mw", "shed_mw"), [(50, 100, 0), (50, 30, 15), (900, 100, 45)])
def test_a_bus_sheds_when_it_must_or_when_that_is_cheaper(near_price, near_mw, shed_mw):
    offers = [thermal("far", 10, 200, min_mw=10), thermal("near", near_price, near_mw, "b")]
    bids = [item("D", "b", demand_mw=95), item("E", demand_mw=20)]
    result = clear_market(
        tiny(offers, bids, buses="ab", lines=[line("L", "ab", 50)], rules={"shortage_price": 800})
    )
    assert [(one.bus, one.mw) for one in result.shortages] == ([("b", shed_mw)] if shed_mw else [])
    assert result.buses["b"].lmp == [800 if shed_mw else near_price]


@pytest.mark.parametrize(("most_mw", "woken"), [(100, set()), (5, {2})])
def test_only_a_column_that_can_make_an_lp_feasible_wakes(most_mw, woken):
    """Column 0 must meet a need of 10, column 1 works against that, and column 2 helps."""
    cost = np.array([1.0, 50, 50])
    solver = highs.new_model(
        cost, np.zeros(3), np.array([most_mw, 20.0, 20]), np.zeros((0, 3)), *np.zeros((2, 0))
    )
    rows = network_rows.NetworkRows(solver, cost, np.array([-1, 0, 1]))
    rows.add(sparse.csr_array([[1.0, -1, 1]]), np.array([10.0]), np.array([np.inf]))
    assert rows.solve(lambda: highs.solve(solver, Clock(None)))
    assert set(solver.getRowEntries(0)[1].tolist()) == {0} | woken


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


def test_a_day_that_fails_only_as_a_whole_gets_the_whole_diagnosis(each_start):
    """Period 1 is short of a product by itself, but the rules allow that."""
    slow = thermal("G", 10, 100, ramp_up_mw_per_hour=20, initial_hours=5, initial_mw=10)
    spin = ReserveProduct(id="spin", direction="up", requirement_mw=[5, 0, 0], shortage_price=100)
    case = tiny([slow], [item("D", demand_mw=[10, 10, 50])], periods=3)
    diagnosis = clear_market(case.model_copy(update={"reserve_products": [spin]})).diagnosis
    assert [(one.period, one.mw) for one in diagnosis.shortages] == [(3, 50 - 10 - 20)]
    assert "other periods" not in diagnosis.summary
