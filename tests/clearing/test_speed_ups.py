"""Threads, warm starts and time limits may change how long a clearing takes, but not what it proves."""

import pytest

from gridclear.app.clearing import engine
from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.search import searches
from gridclear.app.clearing.search.steps import Depth, Verdict, search
from gridclear.app.clearing.separation import Findings
from gridclear.app.clearing.ties.decision import decide
from gridclear.app.formats.json_files import read_case
from gridclear.app.market.case import Case
from gridclear.app.market.options import ClearingOptions
from gridclear.app.market.parsing import parse
from gridclear.app.pipeline import clear_market
from tests.markets import MESHED_SMALL, SIX_BUS, item, load, thermal, tiny
from tests.oracle import optimal_cost
from tests.random_markets import full_market

MESHED_OPTIMUM = 89_622.50


def test_the_number_of_threads_does_not_change_the_result():
    case = read_case(MESHED_SMALL)
    one, two, again = (clear_market(case, ClearingOptions(threads=threads)) for threads in (1, 2, 2))
    assert {"branching", "dive"} <= {step.phase for step in one.rounds}
    varying = {"seconds", "rounds", "options"}
    assert (
        one.model_dump(exclude=varying)
        == two.model_dump(exclude=varying)
        == again.model_dump(exclude=varying)
    )


def test_half_a_unit_among_like_ones_is_settled_without_the_whole_mip():
    units = [thermal(f"G{k}", 10, 100, min_mw=50, min_load_cost=2000 + k) for k in range(12)]
    result = clear_market(tiny(units, [item("D", demand_mw=650)]))
    assert result.cost == result.lower_bound == sum(range(2000, 2007)) + 300 * 10
    assert "commitment" not in {step.phase for step in result.rounds}


def test_a_large_unit_counts_twice_where_two_small_ones_can_stand_in_for_it():
    """No count of like units helps, as the other size takes over the fraction."""
    small = [thermal(f"S{k}", 10, 100, min_mw=50, min_load_cost=2000) for k in range(14)]
    large = [thermal(f"L{k}", 10, 200, min_mw=100, min_load_cost=4000) for k in range(7)]
    result = clear_market(tiny(small + large, [item("D", demand_mw=1250)]))
    assert result.cost == result.lower_bound == 13 * 2000 + (1250 - 13 * 50) * 10
    assert [step.phase for step in result.rounds].count("branching") == 1


@pytest.mark.parametrize("phase", ["branching", "dive"])
def test_when_time_runs_out_the_best_proven_schedule_is_priced_with_its_true_gap(phase, monkeypatch):
    """The clock is wound on at a chosen step, so that the test does not depend on the machine's speed."""

    def wind_on(progress):
        if progress.phase == phase and progress.upper_bound:
            monkeypatch.setattr(Clock, "elapsed", 601)

    result = clear_market(read_case(MESHED_SMALL), ClearingOptions(time_limit_seconds=600), wind_on)
    assert result.status == "feasible"
    assert result.lower_bound < MESHED_OPTIMUM <= result.cost
    assert result.gap == pytest.approx(1 - result.lower_bound / result.cost)
    assert set(result.proofs) <= {"totals", "pro_rata", "by_total", "branching", "exact"}
    assert result.settlement.entries


def test_no_time_is_kept_back_until_there_is_a_schedule_to_price(monkeypatch):
    monkeypatch.setattr(Clock, "elapsed", 599)
    result = clear_market(read_case(MESHED_SMALL), ClearingOptions(time_limit_seconds=600))
    assert (result.status, result.rounds[-1].phase) == ("feasible", "dispatch")


def test_a_warm_start_reaches_the_same_prices_in_fewer_rounds():
    case = read_case(SIX_BUS)
    cold, earlier = clear_market(case), clear_market(case.with_rules(bus_budget=0.99))
    warm = clear_market(case, start_from=earlier)
    assert warm.started_from == earlier.case_hash
    assert warm.buses["4"].ump_up[20] == pytest.approx(25.939, abs=0.005)
    assert len(warm.rounds) < len(cold.rounds)
    assert clear_market(case, ClearingOptions(warm_start=False), start_from=earlier).started_from is None
    assert clear_market(case, start_from=warm).buses == cold.buses


@pytest.mark.parametrize("seed", range(200, 206))
def test_a_start_from_an_unrelated_market_does_not_change_the_optimum(seed):
    case = full_market(seed).with_rules(system_budget=1)
    others = (full_market(other) for other in range(seed + 10, seed + 100))
    cleared = (clear_market(other) for other in others if other.periods == case.periods)
    result = clear_market(case, start_from=next(other for other in cleared if other.scenarios))
    assert result.started_from is not None
    assert result.cost == pytest.approx(optimal_cost(case), abs=0.005)


def test_a_bid_at_a_huge_price_does_not_loosen_everyone_elses_gap():
    data = load(MESHED_SMALL)
    first = data["bids"][0]
    value = 100_000 * sum(first["demand_mw"])
    first |= {"demand_mw": 0, "steps": [{"mw": first["demand_mw"], "price": 100_000}]}
    result = clear_market(parse(Case, data).with_rules(gap=0.003))
    assert result.cost + value == pytest.approx(MESHED_OPTIMUM, rel=0.003)
    assert result.cost - result.lower_bound <= 0.003 * (result.cost + value)


def test_a_commitment_that_is_hard_to_prove_is_dropped_only_once_there_is_a_schedule(monkeypatch):
    """Here every period takes the last resort, whatever the commitment."""

    def only_at_the_end(*arguments):
        verdict = next(one for one in search(*arguments) if one.violations or one.proof)
        return iter([verdict] if verdict.violations else [Verdict()] * Depth.PROOF + [verdict])

    monkeypatch.setattr(searches, "search", only_at_the_end)
    result = clear_market(read_case(SIX_BUS))
    assert result.cost == pytest.approx(89_798.26, abs=0.005)
    assert next(step for step in result.rounds if step.upper_bound).phase != "commitment"


def test_shared_awards_that_cannot_be_proven_leave_the_proven_schedule_with_a_warning(monkeypatch):
    def with_no_more_proofs(master, separator, best, extended):
        separator.find = lambda *_: Findings([])
        return decide(master, separator, best, extended)

    monkeypatch.setattr(engine, "decide", with_no_more_proofs)
    result = clear_market(read_case(SIX_BUS))
    assert result.undecided == ["awards"] and "deciding the awards" in " ".join(result.warnings)
    assert result.cost == pytest.approx(89_798.26, abs=0.005)
    assert result.buses["4"].ump_up[20] == pytest.approx(25.939, abs=0.005)
