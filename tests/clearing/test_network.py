"""The network's rules, shortages and diagnoses, worked out by arithmetic."""

import math

import pytest

from gridclear.app.clearing import building
from gridclear.app.clearing.clock import Clock
from gridclear.app.clearing.master import Master
from gridclear.app.clearing.resources.terms import Injection, Terms
from gridclear.app.clearing.rows import limit_rows
from gridclear.app.formats.json_files import read_case
from gridclear.app.market.errors import ClearingError
from gridclear.app.market.grid import Grid
from gridclear.app.market.options import ClearingOptions
from gridclear.app.market.rights import rights_faults
from gridclear.app.pipeline import clear_market
from tests.markets import SIX_BUS, item, line, outside_file, thermal, tiny

approx = pytest.approx
UNITS = [thermal("cheap", 10, 500), thermal("dear", 50, 500, bus="b")]
LOAD = [item("D", bus="b", demand_mw=100)]


def two_buses(*lines, offers=UNITS, **fields):
    return tiny(offers, LOAD, buses="ab", lines=lines, **fields)


def test_limits_and_outages_go_by_period_and_islands_price_alone():
    result = clear_market(
        two_buses(line("L", "ab", [200, 60, 60], in_service=[True, True, False]), periods=3)
    )
    assert result.lines["L"].flow_mw == [100, 60, 0]
    assert result.lines["L"].shadow_price == [0, 40, 0]
    assert result.buses["b"].lmp == [10, 50, 50]
    assert result.buses["a"].lmp_congestion == [0, -40, 0]
    assert result.warnings == ["The network has islands in period 3; each balances and prices alone."]


def test_dropping_line_limits_gives_one_price():
    result = clear_market(two_buses(line("L", "ab", 60), rules={"line_limits": False}))
    assert (result.lines["L"].flow_mw, result.buses["b"].lmp) == ([100], [10])


def test_parallel_lines_share_flow_by_susceptance_even_when_it_is_negative():
    result = clear_market(two_buses(line("1", "ab"), line("2", "ba", reactance_pu=-0.3)))
    assert result.lines["1"].flow_mw == approx([150])
    assert result.lines["2"].flow_mw == approx([50])


def test_a_phase_shift_moves_flow_to_the_other_line():
    lines = line("1", "ab", phase_shift_degrees=math.degrees(0.04)), line("2", "ab", 60)
    result = clear_market(two_buses(*lines))  # The shift drives 100 × 0.04 / 0.2 = 20 MW round the loop.
    assert result.lines["1"].flow_mw == approx([20])
    assert result.offers["cheap"].mw == approx([80])


@pytest.mark.parametrize("method", ["default", "textbook"])
def test_a_contingency_limits_the_schedule_and_enters_the_lmp(method):
    lines = line("1", "ab", 60), line("2", "ab", 60, emergency_limit_mw=70), line("spur", "bc")
    case = tiny(UNITS, LOAD, buses="abc", lines=lines, contingencies=["1", "spur"])
    result = clear_market(case, ClearingOptions(method=method))
    assert result.offers["cheap"].mw == [70]
    assert result.buses["b"].lmp == [50]
    (binding,) = result.contingencies
    assert (binding.lost_line, binding.line, binding.flow_mw, binding.shadow_price) == ("1", "2", 70, 40)
    assert result.warnings == ["Losing line spur would split the network in period 1; that is not covered."]


def test_each_island_covers_its_own_uncertainty():
    offers = [
        thermal("A", 10, 500, reserve_up={"price": 1}),
        thermal("B", 20, 500, "b", reserve_up={"price": 7}),
    ]
    sources = [item("Ua", up_mw=5, down_mw=0), item("Ub", "b", up_mw=9, down_mw=0)]
    result = clear_market(two_buses(offers=offers, uncertainties=sources, rules={"system_budget": 1}))
    assert [result.offers[name].reserve_up_mw for name in "AB"] == [[5], [9]]
    assert [result.buses[bus].ump_up for bus in "ab"] == [[1], [7]]


@pytest.mark.parametrize(("budget", "reserve"), [(0, 0), (0.5, 6), (1.25, 14), (9, 20)])
def test_a_fractional_budget_takes_a_share_of_the_next_bus(budget, reserve):
    offers = [thermal("A", 10, 500, reserve_up={"price": 1})]
    sources = [item("U1", bound_mw=8), item("U2", "b", bound_mw=5), item("U3", "b", bound_mw=7)]
    case = two_buses(line("L", "ab"), offers=offers, uncertainties=sources, rules={"system_budget": budget})
    assert clear_market(case).offers["A"].reserve_up_mw == [reserve]


def test_the_robust_scheme_keeps_room_to_deliver_reserve_and_the_traditional_one_does_not():
    offers = [thermal("cheap", 10, 500), thermal("dear", 50, 500, "b", reserve_up={"cap_mw": 0})]
    case = two_buses(line("L", "ab", 60), offers=offers, uncertainties=[item("U", "b", bound_mw=15)])
    robust, traditional = clear_market(case), clear_market(case.with_rules(scheme="traditional"))
    assert (robust.lines["L"].flow_mw, robust.lines["L"].transmission_reserve_mw) == ([45], [15])
    assert robust.buses["b"].ump_up == [40]
    assert robust.settlement.periods[0].transmission_reserve_credit == 15 * 40
    assert (traditional.lines["L"].flow_mw, traditional.proofs) == ([60], ["not_checked"])


def test_at_shortage_prices_a_bus_sheds_pro_rata_and_spills():
    offers = [thermal("G", 10, 500, min_mw=70, must_run=True)]
    bids = [item("D1", "b", demand_mw=75), item("D2", "b", demand_mw=25)]
    case = tiny(offers, bids, buses="ab", lines=[line("L", "ab", 60)], rules={"shortage_price": 900})
    result = clear_market(case)
    assert [(s.bus, s.kind, s.mw) for s in result.shortages] == [("a", "spill", 10), ("b", "shed", 40)]
    assert (result.bids["D1"].mw, result.bids["D2"].mw) == ([45], [15])
    assert (result.buses["a"].lmp, result.buses["b"].lmp) == ([-900], [900])
    assert result.cost == 50 * 900


def test_uncovered_uncertainty_sets_the_ump_at_its_shortage_price():
    sources, rules = [item("U", bound_mw=30)], {"reserve_shortage_price": 200}
    result = clear_market(
        tiny([thermal("G", 10, 110)], [item("D", demand_mw=100)], uncertainties=sources, rules=rules)
    )
    assert [(s.kind, s.mw) for s in result.shortages] == [("uncovered_up", 20)]
    assert (result.buses["a"].ump_up, result.buses["a"].lmp) == ([200], [210])


def test_a_diagnosis_names_the_periods_buses_lines_and_mw():
    result = clear_market(two_buses(line("L", "ab", [100, 88, 70]), offers=UNITS[:1], periods=3))
    assert (result.status, result.cost, result.settlement.entries) == ("infeasible", None, [])
    assert [(s.period, s.bus, s.mw) for s in result.diagnosis.shortages] == [(2, "b", 12), (3, "b", 30)]
    assert result.diagnosis.summary == (
        "The market cannot be served. Demand cannot be met in periods 2 and 3, at bus b: "
        "the largest shortfall is 30.000 MW, in period 3. Lines at their limits: L."
    )


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (lambda: tiny([], [item("D", demand_mw=5)]), "Demand cannot be met in period 1, at bus a"),
        (
            lambda: tiny([thermal("P", 1, -5, min_mw=-5, must_run=True)], []),
            "the largest shortfall is 5.000 MW",
        ),
        (lambda: tiny([], [], uncertainties=[item("U", up_mw=0, down_mw=4)]), "Downward uncertainty"),
        (
            lambda: two_buses(
                line("1", "ab", 15, phase_shift_degrees=math.degrees(0.04)), line("2", "ab", 15)
            ),
            "Phase shifts alone overload 1 and 2 in period 1, by up to 5.000 MW",
        ),
    ],
)
def test_every_kind_of_infeasibility_is_diagnosed(case, words):
    assert words in clear_market(case()).diagnosis.summary


def test_the_118_bus_diagnosis_is_the_relief_that_makes_it_clear():
    case = read_case(outside_file("cases/ieee-118.json")).with_rules(bus_budget=0.3)
    diagnosis = clear_market(case).diagnosis
    assert {b.period for b in diagnosis.bottlenecks} == {s.period for s in diagnosis.shortages} != set()
    priced = clear_market(case.with_rules(reserve_shortage_price=100_000.0))
    assert sum(s.mw for s in priced.shortages) == approx(sum(s.mw for s in diagnosis.shortages), rel=0.01)


def test_nothing_is_returned_when_time_runs_out_before_a_proof():
    with pytest.raises(ClearingError, match="no schedule was proven robust within the time limit"):
        clear_market(read_case(SIX_BUS), ClearingOptions(time_limit_seconds=1e-6))


def test_rights_that_overload_a_line_fail_by_name_and_excess():
    def faults(mw, **network):
        right = {"id": "F", "participant": "p", "source_bus": "a", "sink_bus": "b", "mw": mw}
        case = two_buses(
            line("1", "ab", 60),
            line("2", "ab", 80, in_service=[True, False]),
            periods=2,
            ftrs=[right],
            **network,
        )
        return [fault.message for fault in rights_faults(Grid(case.network, 2), case.ftrs)]

    assert faults([120.0018, 60]) == []
    assert faults([124, 0]) == [
        "the rights together overload line 1 by 2.000 MW (62.000 MW against a limit of 60 MW in period 1)"
    ]
    assert "line 2 by 5.000 MW after the loss of 1" in faults([85, 0], contingencies=["1"])[0]


def test_a_shift_factor_lost_to_round_off_does_not_keep_the_loop_going():
    lines = [line("ab", "ab", None, 1e-6), line("bc", "bc", None, 1500), line("ca", "ca", 10, 1e-3)]
    offers = [thermal("far", 10, 30_000, "b"), thermal("near", 5, 100, "c")]
    case = tiny(offers, [item("D", demand_mw=20_000)], buses="abc", lines=lines)
    result = clear_market(case, ClearingOptions(time_limit_seconds=60))
    assert result.cost == approx(19_990 * 10 + 10 * 5, abs=0.005)


def test_one_variable_may_inject_at_two_buses(monkeypatch):
    """A transfer of 30 MW from a to b, beside the line, leaves it 70 of the 100 MW to carry."""

    def add_transfer(block):
        mw = block.variable(30, 30)
        return Terms(["a"], [Injection(["a"], mw, -1.0), Injection(["b"], mw)])

    monkeypatch.setattr(building, "add_renewables", add_transfer)
    offers = [thermal("G", 20, 200), item("T", kind="renewable", forecast_mw=0)]
    case = tiny(offers, [item("D", "b", demand_mw=100)], buses="ab", lines=[line("L", "ab", 70)])
    clock = Clock(None)
    master = Master(building.build_model(case, clock), Grid(case.network, 1), clock)
    master.add(limit_rows(master, 0, 0))
    assert master.solve(cutoff=math.inf).flow_mw.item() == approx(70)
