from decimal import Decimal

import numpy as np
import pytest
from pytest import approx

from gridclear.app.console.views.choice import choose
from gridclear.app.console.views.diagram import diagram
from gridclear.app.console.views.layout import lay_out
from gridclear.app.console.views.money import money
from gridclear.app.console.views.network import network
from gridclear.app.console.views.prices import prices
from gridclear.app.console.views.schedule import schedule
from gridclear.app.console.views.summary import summary
from tests.console.days import chain, cleared, six_bus, triangle
from tests.markets import PAPER_RUNS, item, thermal, tiny

HOUR_21 = PAPER_RUNS[0]["periods"]["21"]


def test_the_heat_maps_hold_the_papers_prices():
    for heat, name in zip(prices(six_bus()).maps, ("lmp", "ump_up", "ump_down"), strict=True):
        [trace] = heat.figure["data"]
        assert trace["y"] == list("123456")
        assert [row[20] for row in trace["z"]] == approx(HOUR_21[name], abs=1.1e-3)


def test_the_commitment_is_the_papers():
    [trace] = schedule(six_bus()).commitment["data"]
    rows = zip(trace["y"], trace["z"], strict=True)
    assert {unit: [t + 1 for t, on in enumerate(row) if not on] for unit, row in rows} == PAPER_RUNS[0]["off"]


def test_the_reserve_band_is_set_against_the_largest_deviations():
    hour = {name: series[20] for name, series in schedule(six_bus()).totals.items()}
    bound = 31.15 + 8.31
    assert hour == approx(
        {"output": 237.31, "up": 39.46, "down": -41, "rise": bound, "fall": -bound}, abs=1e-3
    )


def test_each_island_meets_the_whole_budget():
    offers = [thermal("G", 10, 200), thermal("H", 10, 200, "b")]
    bids = [item("D", demand_mw=100), item("E", "b", demand_mw=100)]
    sources = [item("U", up_mw=10, down_mw=4), item("V", "b", up_mw=20, down_mw=6)]
    case = tiny(
        offers, bids, buses="ab", uncertainties=sources, rules={"system_budget": 0.5, "bus_budget": 2}
    )
    assert np.ravel(cleared(case).largest_deviations_mw) == approx([30, -10])


def test_the_network_shows_the_papers_transmission_reserve():
    view = network(six_bus(), 21)
    first = view.lines[0]
    assert (first.id, first.state) == ("L2", "Holds reserve")
    assert (first.flow_mw, first.transmission_reserve_mw) == approx((97.6254, 100 - 97.6254), abs=1e-3)
    assert [bus.lmp for bus in view.buses] == approx(HOUR_21["lmp"], abs=1e-3)


def test_an_arrow_points_the_way_that_power_flows():
    view = network(six_bus(), 21)
    *_, arrows, buses = diagram(view)["data"]
    place = {bus.id: np.array(xy) for bus, *xy in zip(view.buses, buses["x"], buses["y"], strict=True)}
    assert any(line.flow_mw < 0 for line in view.lines)
    for line, degrees in zip(view.lines, arrows["marker"]["angle"], strict=True):
        heading = np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
        assert heading @ (place[line.to_bus] - place[line.from_bus]) * line.flow_mw > 0


def test_a_large_network_is_shown_around_what_binds_or_is_sought():
    day = cleared(chain())
    assert {bus.id for bus in network(day, 1).buses} == {f"n{k}" for k in range(171, 231)}
    assert {bus.id for bus in network(day, 1, "N2").buses} == {f"n{k}" for k in range(24)}
    assert {bus.id for bus in network(day, 1, "l50").buses} == {f"n{k}" for k in range(39, 63)}
    assert network(day, 1, "nowhere").buses == []
    assert {"n200", "n201", "n299"} <= set(prices(day).buses)
    assert len(prices(day).buses) == 120


@pytest.mark.parametrize("lines", [(), ((0, 1), (0, 2), (0, 3), (0, 4), (0, 5)), ((0, 1), (2, 3), (3, 4))])
def test_the_layout_keeps_buses_apart_and_is_the_same_each_time(lines):
    points = lay_out(6, lines)
    assert min(np.hypot(*(points[i] - points[j])) for i in range(6) for j in range(i)) > 0.5
    assert (lay_out.__wrapped__(6, lines) == points).all()


def test_a_search_finds_a_whole_name_alone_and_else_those_that_hold_it():
    names = [["G10"], ["G11"], ["W2"], ["G1"]]
    assert choose(names, range(4), " g1 ", most=2).shown == [3]
    choice = choose(names, [3, 2, 1, 0], "G", most=2)
    assert (choice.shown, choice.matching) == ([1, 3], 3)


def test_the_residue_covers_the_papers_underfunding():
    view = money(six_bus())
    assert [trace["y"][20] for trace in view.cover["data"]] == approx([131.9, 131.9], abs=0.021)
    credits, _, payments = (trace["y"][20] for trace in view.reserve["data"])
    assert (credits, payments) == approx((780.82 + 178.42 + 60.52, 1013.43 + 138.23), abs=0.021)
    assert view.uncovered == 0
    assert sum(view.paid_in.values()) == sum(view.paid_out.values()) > 0


def test_rights_beyond_the_lines_leave_underfunding_uncovered():
    right = {"id": "F", "participant": "trader", "source_bus": "a", "sink_bus": "c", "mw": 150}
    view = money(cleared(triangle(ftrs=[right])))
    assert view.uncovered == Decimal(150 * 40 - 80 * 60)
    assert view.accounts["trader"] == {"FTRs": 150 * 40}


def test_the_summary_gives_the_price_range_what_bound_and_who_paid_whom():
    view = summary(cleared(triangle()))
    assert (view.lowest.price, view.lowest.bus, view.highest.price, view.highest.bus) == (10, "a", 50, "c")
    assert (view.mean_lmp, view.demand_mwh) == (50, 150)
    assert [(limit.name, limit.shadow_prices) for limit in view.limits] == [("line ac", {1: 60})]
    # With 2/3 of a's output and 1/3 of b's on the 80 MW line, a gives 90 MW and b 60.
    assert [(one.payers, one.payees) for one in view.payments] == [
        ({"owner-town": 150 * 50}, {"owner-dear": 60 * 30, "owner-cheap": 90 * 10}),
        ({}, {"operator": 80 * 60}),
    ]


def test_offers_with_no_fuel_are_stacked_by_what_their_names_say():
    farm = item("north", kind="renewable", forecast_mw=7) | {"participant": "wind-1"}
    names = ["1_CC_1", "2_CC_1", "3_NUCLEAR", "account", "Success", "4_STEAM", "unused_CT"]
    offers = [thermal(name, 10 + k, 10) | {"participant": "City Gas"} for k, name in enumerate(names)]
    stack = schedule(cleared(tiny([farm, *offers], [item("D", demand_mw=62)]))).stack
    expected = {"Nuclear": 10, "Steam": 5, "Combined cycle": 20, "Thermal, on all day": 20, "Wind": 7}
    assert (stack.guessed, list(stack.energy_mwh.items())) == (True, list(expected.items()))
    assert len({trace["marker"]["color"] for trace in stack.figure["data"]}) == 5


def test_many_buses_with_one_price_are_one_row_of_the_heat_map():
    heat = prices(cleared(chain(20))).maps[0]
    assert heat.figure["data"][0]["z"] == [[10]] and len(heat.rows) == 20
