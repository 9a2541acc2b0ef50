"""Links, interfaces, soft limits, lines of no reactance, storage levels and short periods, by arithmetic."""

from decimal import Decimal

import pytest
from pytest import approx

from gridclear import Case, InputError, clear_market
from gridclear.app.market.grid import Grid
from gridclear.app.market.parsing import parse
from gridclear.app.market.rights import rights_faults
from tests.markets import item, line, thermal, tiny

OFFERS = [thermal("cheap", 10, 200), thermal("dear", 50, 200, "b")]
SOFT = {"overload_price": 25, "shortage_price": 1000, "reserve_shortage_price": 100}


def market(offers=OFFERS, demand_mw=100, buses="ab", links=(), interfaces=(), **fields):
    data = tiny(offers, [item("D", "b", demand_mw=demand_mw)], buses=buses, **fields).model_dump()
    data["network"] |= {"links": list(links), "interfaces": list(interfaces)}
    return parse(Case, data)


def link(max_mw, ends="ab", **fields):
    return {"id": "DC", "from_bus": ends[0], "to_bus": ends[1], "max_mw": max_mw} | fields


def right(mw, ends="ab"):
    return {"id": "R", "participant": "p", "source_bus": ends[0], "sink_bus": ends[1], "mw": mw}


def test_a_link_joins_islands_and_its_rent_funds_a_right():
    result = clear_market(market(links=[link(60)], ftrs=[right(60)]))
    assert (result.links["DC"].flow_mw, result.links["DC"].shadow_price) == ([60], [40])
    totals = result.settlement.periods[0]
    assert (totals.congestion_rent, totals.ftr_credit, totals.ftr_underfunding, result.warnings) == (
        2400,
        2400,
        0,
        [],
    )


def test_a_link_carries_no_reserve_and_no_more_than_it_must():
    uncertain = {"uncertainties": [item("U", "b", bound_mw=15)]}
    assert clear_market(market(links=[link(500)], **uncertain)).links["DC"].flow_mw == [85]
    beside_a_line = market(links=[link(500, min_mw=-500)], lines=[line("L", "ab", 70)])
    assert clear_market(beside_a_line).links["DC"].flow_mw == [30]


@pytest.mark.parametrize(
    ("lines", "held", "words"),
    [
        ([line("L", "ab", 40)], right(100), None),
        ([line("L", "ab", 40)], right(101), "overload line L by 1.000 MW"),
        ([line("L", "ab", 40)], right(41, "ba"), "overload line L by 1.000 MW"),
        ([], right(61), "links cannot carry"),
    ],
)
def test_the_test_of_rights_may_use_a_link(lines, held, words):
    case = market(links=[link(60)], lines=lines, ftrs=[held])
    found = rights_faults(Grid(case.network, 1), case.ftrs)
    assert [words in fault.message for fault in found] == ([True] if words else [])


def test_an_interface_holds_in_the_schedule_and_under_every_deviation():
    parts = {
        "lines": [line("L1", "ab"), line("L2", "ba")],
        "interfaces": [{"id": "tie", "lines": {"L1": 1, "L2": -1}, "limit_mw": 60}],
    }
    held = clear_market(market(**parts)).interfaces["tie"]
    assert (held.flow_mw, held.shadow_price) == ([60], [40])
    no_reserve = [OFFERS[0], OFFERS[1] | {"reserve_up": {"cap_mw": 0}}]
    held = clear_market(market(no_reserve, uncertainties=[item("U", "b", bound_mw=10)], **parts)).interfaces[
        "tie"
    ]
    assert (held.flow_mw, held.transmission_reserve_mw) == ([50], [10])


def test_the_overload_price_caps_a_shadow_price_and_each_overload_is_reported():
    lines = [line("L1", "ab", 30), line("L2", "ab", 500, emergency_limit_mw=90)]
    result = clear_market(market(lines=lines, contingencies=["L1"], rules={"overload_price": 25}))
    assert [(one.line, one.after_loss, one.mw) for one in result.overloads] == [
        ("L1", False, 20),
        ("L2", True, 10),
    ]
    assert (result.cost, result.buses["b"].lmp) == (1000 + 30 * 25, [10 + 25 / 2 + 25])
    assert "The emergency limit of L2 is passed in period 1, by up to 10.000 MW." in result.warnings


@pytest.mark.parametrize(
    "parts",
    [
        {"offers": [thermal("pump", 0, -20, "b", min_mw=-20, must_run=True)]},
        {
            "offers": [
                item(
                    "S",
                    "b",
                    kind="storage",
                    capacity_mwh=20,
                    initial_mwh=0,
                    final_mwh=20,
                    charge_mw=20,
                    discharge_mw=0,
                )
            ]
        },
        {"offers": [], "links": [link(20, "ba", min_mw=20)]},
    ],
)
def test_with_the_three_prices_a_draw_that_nobody_can_supply_still_clears(parts):
    assert clear_market(market(**parts)).status == "infeasible"
    result = clear_market(market(**parts, rules=SOFT))
    assert [(one.kind, one.mw) for one in result.shortages if one.bus == "b"] == [
        ("shed", 100),
        ("unsupplied", 20),
    ]


def test_lines_of_no_reactance_share_a_flow_obey_a_limit_and_can_be_lost():
    ties = [line("T1", "ab", 30, 0), line("T2", "ba", 40, 0), line("L", "ab", 500)]
    result = clear_market(market(lines=ties))
    assert [flow.flow_mw for flow in result.lines.values()] == [[0], [30], [-30]]
    assert (result.buses["a"].lmp, result.buses["b"].lmp) == ([10], [50])
    detour = [line("T", "ab", 500, 0), line("L", "ab", 45), line("M", "ab", 500, 0.3)]
    result = clear_market(market(lines=detour, contingencies=["T"]))
    assert (result.lines["T"].flow_mw, result.contingencies[0].flow_mw) == ([60], 45)


def test_a_store_keeps_its_minimum_loses_energy_standing_and_ends_within_its_range():
    store = {
        "capacity_mwh": 100,
        "initial_mwh": 100,
        "charge_mw": 0,
        "discharge_mw": [30, 100],
        "standing_loss_per_hour": 0.1,
    }
    for levels, second_mw in (({"min_mwh": 14, "final_max_mwh": 90}, 40), ({"final_min_mwh": 44}, 10)):
        offers = [item("S", "b", kind="storage", **store, **levels), thermal("G", [60, 50], 200, "b")]
        award = clear_market(market(offers, periods=2)).offers["S"]
        assert (award.mw, award.stored_mwh) == (approx([30, second_mw]), approx([60, 54 - second_mw]))


def test_five_minutes_are_exactly_a_twelfth_of_an_hour():
    """0.06 MW at $1 is half a cent, which rounds up."""
    result = clear_market(market([thermal("G", 1, 10, "b")], 0.06, period_minutes=5))
    assert [e.amount for e in result.settlement.entries if e.kind == "energy"] == [
        Decimal("0.01"),
        Decimal("-0.01"),
    ]


STORE = item("S", kind="storage", capacity_mwh=10, initial_mwh=5, charge_mw=0, discharge_mw=5)


@pytest.mark.parametrize(
    ("parts", "field"),
    [
        ({"links": [link(5, "az")]}, "network.links[0].to_bus"),
        ({"links": [link(5, min_mw=6)]}, "network.links[0].min_mw"),
        ({"links": [link([5, 5])]}, "network.links[0].max_mw"),
        ({"links": [link(5)], "lines": [line("DC", "ab")]}, "network.links[0].id"),
        ({"interfaces": [{"id": "I", "lines": {"L": 1}, "limit_mw": 1}]}, "network.interfaces[0].lines.L"),
        (
            {
                "buses": "abcd",
                "lines": [line("L", "ab"), line("M", "cd")],
                "interfaces": [{"id": "I", "lines": {"L": 1, "M": 1}, "limit_mw": 1}],
            },
            "network.interfaces[0].lines",
        ),
        ({"lines": [line("T", "ab", 1, 0, phase_shift_degrees=2)]}, "network.lines[0].phase_shift_degrees"),
        ({"offers": [STORE | {"min_mwh": 6}]}, "offers[0].initial_mwh"),
        ({"offers": [STORE | {"standing_loss_per_hour": 0.1}]}, "offers[0].final_mwh"),
        ({"offers": [STORE | {"standing_loss_per_hour": 0.1, "min_mwh": 5}]}, "offers[0].min_mwh"),
        ({"offers": [STORE | {"final_min_mwh": 6}]}, "offers[0].final_min_mwh"),
        ({"offers": [STORE | {"final_mwh": 4, "final_max_mwh": 6}]}, "offers[0].final_mwh"),
    ],
)
def test_a_wrong_element_is_refused_at_its_field(parts, field):
    with pytest.raises(InputError) as refused:
        market(**parts)
    assert [fault.field for fault in refused.value.faults] == [field]
