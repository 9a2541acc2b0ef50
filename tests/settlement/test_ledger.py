"""Settlement of outcomes written out in full, so that every amount can be worked out by arithmetic."""

import decimal
import random
from decimal import Decimal

import pytest

from gridclear import clear_market
from gridclear.app.market.result import Outcome
from gridclear.app.settlement.ledger import settle
from gridclear.app.settlement.money import share
from tests.markets import item, line, thermal, tiny


def prices(lmp, up=0, down=0):
    return {"lmp": [lmp], "lmp_energy": [lmp], "lmp_congestion": [0], "ump_up": [up], "ump_down": [down]}


def award(mw, up=0, down=0, cost=0):
    return {"mw": [mw], "reserve_up_mw": [up], "reserve_down_mw": [down], "cost": cost}


def outcome(buses, offers, served, **fields):
    bids = {name: {"mw": [mw]} for name, mw in served.items()}
    return Outcome(status="optimal", buses=buses, offers=offers, bids=bids, **fields)


def amounts(settlement):
    assert sum(entry.amount for entry in settlement.entries) == 0
    return {(entry.item, entry.kind): str(entry.amount) for entry in settlement.entries}


def one_bus(lmp, served, cost=0, **fields):
    case = tiny([thermal("G", 1, 100)], [item(name, demand_mw=mw) for name, mw in served.items()], **fields)
    return settle(case, outcome({"a": prices(lmp)}, {"G": award(sum(served.values()), cost=cost)}, served))


def two_buses(**rules):
    case = tiny(
        [thermal("G", 10, 200)],
        [item("D", "b", demand_mw=60), item("E", "b", demand_mw=20)],
        buses="ab",
        lines=[line("L", "ab", 90)],
        uncertainties=[item("U", "b", up_mw=20, down_mw=8)],
        ftrs=[{"id": "R", "participant": "trader", "source_bus": "a", "sink_bus": "b", "mw": 90}],
        rules={"bus_budget": 0.5} | rules,
        period_minutes=30,
    )
    scenario = {"period": 1, "deviation_mw": {"b": 10}, "prices": {"b": 7}}
    return case, outcome(
        {"a": prices(10, 2, -1), "b": prices(15, 7, -1)},
        {"G": award(80, 10, -4, cost=400)},
        {"D": 60, "E": 20},
        scenarios=[scenario | {"lines": {"L": {"shadow_price": 5, "room_mw": 10}}}],
    )


def test_each_entry_is_quantity_times_price_times_hours():
    assert amounts(settle(*two_buses())) == {
        ("G", "energy"): "400.00",
        ("G", "reserve_up"): "10.00",
        ("G", "reserve_down"): "2.00",
        ("D", "energy"): "-450.00",
        ("E", "energy"): "-150.00",
        ("U", "uncertainty_up"): "-35.00",
        ("U", "uncertainty_down"): "-2.00",
        ("R", "ftr"): "225.00",
        ("operator", "residual"): "0.00",
    }


def test_the_residue_covers_the_underfunding_that_transmission_reserve_causes():
    assert settle(*two_buses()).periods[0].model_dump(mode="json") == {
        "period": 1,
        "product_credit": "0.00",
        "congestion_rent": "200.00",
        "ftr_credit": "225.00",
        "ftr_underfunding": "25.00",
        "uncertainty_payment": "37.00",
        "reserve_charge": "0.00",
        "reserve_credit": "12.00",
        "revenue_residue": "25.00",
        "transmission_reserve_credit": "25.00",
    }


def test_demand_and_not_uncertainty_pays_for_traditional_reserve():
    found = amounts(settle(*two_buses(scheme="traditional")))
    assert (found["D", "reserve_charge"], found["E", "reserve_charge"]) == ("-9.00", "-3.00")
    assert "U" not in {name for name, _ in found}


def test_half_a_cent_rounds_away_from_zero_as_printed():
    # As a binary fraction, 1.005 lies below the half.
    found = amounts(one_bus(1.005, {"D": 1}))
    assert (found["G", "energy"], found["D", "energy"]) == ("1.01", "-1.01")


def test_no_figure_is_a_negative_zero():
    assert '-0.00"' not in one_bus(0.001, {"D": 1}).model_dump_json()


def test_a_zero_quantity_has_no_entry():
    assert amounts(one_bus(20, {"D": 0})) == {("operator", "residual"): "0.00"}


def test_uplift_is_shared_to_the_cent_and_an_injection_pays_none():
    found = amounts(one_bus(0, {"D10": 5, "D2": 5, "D3": 5, "PV": -4}, cost=100))
    assert found["G", "make_whole"] == "100.00"
    uplift = {name: amount for (name, kind), amount in found.items() if kind == "uplift"}
    assert uplift == {"D2": "-33.34", "D3": "-33.33", "D10": "-33.33"}


def test_the_operator_bears_make_whole_where_there_is_no_demand():
    assert amounts(one_bus(0, {}, cost=7))["operator", "residual"] == "-7.00"


def test_the_order_of_items_changes_nothing():
    assert one_bus(3, {"A": 1, "B": 1, "C": 1}, cost=10) == one_bus(3, {"C": 1, "A": 1, "B": 1}, cost=10)


def test_the_callers_decimal_context_changes_nothing():
    with decimal.localcontext(prec=3, rounding=decimal.ROUND_FLOOR):
        settlement = one_bus(999_999.999999, {"D": 9_999_999.999999})
    assert amounts(settlement)["G", "energy"] == "9999999999989.00"


def test_an_infeasible_market_settles_nothing():
    settlement = settle(two_buses()[0], Outcome(status="infeasible"))
    assert settlement.entries == settlement.periods == []


@pytest.mark.parametrize("seed", range(20))
def test_shares_sum_to_the_total_and_each_is_within_a_cent_of_fair(seed):
    rng = random.Random(seed)
    total = Decimal(rng.randint(-(10**6), 10**6)) / 100
    weights = [Decimal(rng.randint(1, 10**9)) / 10**6 for _ in range(rng.randint(1, 30))]
    shares = share(total, weights)
    assert sum(shares) == total
    for part, weight in zip(shares, weights, strict=True):
        assert abs(part - total * weight / sum(weights)) < Decimal("0.01")


@pytest.mark.parametrize(
    "rights", [[], [{"id": "R", "participant": "p", "source_bus": "a", "sink_bus": "b", "mw": 5}]]
)
def test_rounding_is_not_underfunding_where_no_right_is_owed_anything(rights):
    """Three bids pay 0.33 each for the dollar that the unit gets."""
    bids = [item(name, demand_mw=0.333333) for name in "XYZ"]
    case = tiny([thermal("G", 1, 10)], bids, buses="ab", lines=[line("L", "ab")], ftrs=rights)
    (totals,) = clear_market(case).settlement.periods
    assert (totals.congestion_rent, totals.ftr_underfunding) == (Decimal("-0.01"), 0)
