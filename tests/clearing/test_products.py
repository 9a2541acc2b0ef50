"""Reserve products, by arithmetic."""

import pytest
from pytest import approx

from gridclear import InputError, clear_market
from tests.markets import item, line, thermal, tiny


def product(name, mw, direction="up", **fields):
    return {"id": name, "direction": direction, "requirement_mw": mw} | fields


def paid(result, kind):
    return {(e.item, e.product): float(e.amount) for e in result.settlement.entries if e.kind == kind}


def test_a_product_is_paid_the_energy_profit_that_it_gives_up_and_demand_pays_by_mwh():
    offers = [thermal("cheap", 20, 100, products={"spin": {"price": 2}}), thermal("dear", 50, 100)]
    bids = [item("X", demand_mw=90), item("Y", demand_mw=30)]
    result = clear_market(tiny(offers, bids, reserve_products=[product("spin", 10)]))
    assert (result.offers["cheap"].mw, result.offers["cheap"].products) == ([90], {"spin": [10]})
    assert result.products["spin"].price == [50 - 20 + 2]
    assert paid(result, "product") == {("cheap", "spin"): 320}
    assert paid(result, "product_charge") == {("X", "spin"): -240, ("Y", "spin"): -80}


def test_no_mw_is_sold_twice():
    offers = [thermal("G", 20, 100, products={"a": {}, "b": {}})]
    needs = {
        "reserve_products": [product("a", 10), product("b", 15)],
        "uncertainties": [item("U", bound_mw=5)],
    }
    assert clear_market(tiny(offers, [item("D", demand_mw=70)], **needs)).offers["G"].reserve_up_mw == [5]
    assert clear_market(tiny(offers, [item("D", demand_mw=71)], **needs)).status == "infeasible"


def test_a_faster_product_earns_the_prices_of_those_it_counts_toward_where_it_lies_in_their_zone():
    offers = [
        thermal("near", 10, 100, products={"reg": {"price": 9, "cap_mw": 4}, "spin": {"price": 4}}),
        thermal("far", 10, 100, "b", products={"reg": {"price": 7}, "spin": {}}),
    ]
    products = [product("reg", 10, counts_toward=["spin"]), product("spin", 30, buses=["a"])]
    bids = [item("A", demand_mw=20), item("B", "b", demand_mw=60)]
    result = clear_market(tiny(offers, bids, buses="ab", lines=[line("L", "ab")], reserve_products=products))
    assert result.offers["near"].products == {"reg": [4], "spin": [26]}
    assert result.offers["far"].products == {"reg": [6]}
    assert (result.products["reg"].price, result.products["reg"].shadow_price) == ([11], [7])
    assert paid(result, "product") == {("near", "reg"): 44, ("near", "spin"): 104, ("far", "reg"): 42}
    assert paid(result, "product_charge") == {("A", "reg"): -21.5, ("B", "reg"): -64.5, ("A", "spin"): -104}


@pytest.mark.parametrize(
    ("fields", "response_minutes", "held_mw"),
    [
        ({"ramp_up_mw_per_hour": 60, "initial_mw": 40}, 10, 10),
        ({"ramp_up_mw_per_hour": 30, "initial_mw": 25}, None, 15),
        ({"initial_hours": -1, "startup_mw": 52}, None, 12),
        ({"shutdown_mw": 47, "min_mw": 30}, None, 7),
    ],
)
def test_ramps_and_start_and_stop_limits_bound_a_product(fields, response_minutes, held_mw):
    unit = thermal("G", 10, 100, products={"spin": {}}, **fields)
    spin = product("spin", [50, 0], response_minutes=response_minutes, shortage_price=300)
    result = clear_market(tiny([unit], [item("D", demand_mw=[40, 0])], 2, reserve_products=[spin]))
    assert (result.products["spin"].awarded_mw[0], result.products["spin"].price[0]) == (held_mw, 300)
    assert f"spin is short in period 1, by up to {50 - held_mw:.3f} MW" in result.warnings[0]


def test_a_unit_is_started_for_a_product_and_its_pay_counts_against_make_whole():
    peaker = thermal("peak", 90, 50, min_load_cost=100, initial_hours=-1, products={"spin": {"price": 3}})
    result = clear_market(
        tiny(
            [thermal("G", 10, 100), peaker], [item("D", demand_mw=40)], reserve_products=[product("spin", 20)]
        )
    )
    assert (result.offers["peak"].cost, paid(result, "make_whole")) == (160, {("peak", None): 100})


def test_a_stores_products_are_backed_by_energy_above_its_minimum():
    store = {"capacity_mwh": 20, "initial_mwh": 10, "min_mwh": 4, "charge_mw": 50, "discharge_mw": 50}
    offers = [item("S", kind="storage", products={"up": {}, "down": {}}, **store)]
    products = [product("up", 50), product("down", 50, "down")]
    result = clear_market(
        tiny(offers, [], period_minutes=30, reserve_products=products, rules={"reserve_shortage_price": 9})
    )
    assert result.offers["S"].products == {"down": [20], "up": [12]}


def test_free_products_share_in_proportion_and_leave_the_shares_of_energy_alone():
    offers = [
        thermal("A", 10, 100, products={"spin": {}}),
        thermal("B", 10, 300, products={"spin": {"cap_mw": 50}}),
    ]
    result = clear_market(tiny(offers, [item("D", demand_mw=200)], reserve_products=[product("spin", 30)]))
    assert [(offer.mw, offer.products["spin"]) for offer in result.offers.values()] == [
        ([50], [20]),
        ([150], [10]),
    ]
    assert result.products["spin"].price == [0]


def test_a_requirement_that_cannot_be_met_is_diagnosed():
    case = tiny(
        [thermal("G", 10, 100, products={"spin": {}})],
        [item("D", demand_mw=80)],
        reserve_products=[product("spin", 50)],
    )
    diagnosis = clear_market(case).diagnosis
    assert diagnosis.product_shortages_mw == {"spin": approx([30])}
    assert "The reserve product spin is short in period 1" in diagnosis.summary


@pytest.mark.parametrize(
    ("products", "offered", "field"),
    [
        ([product("a", 1)], {"typo": {}}, "offers[0].products.typo"),
        ([product("a", 1)], {"a": {"price": [1, 2]}}, "offers[0].products.a.price"),
        ([product("a", 1)], {"a": {"price": 101}}, "offers[0].products.a.price"),
        ([product("a", [1, 2])], {}, "reserve_products[0].requirement_mw"),
        ([product("a", 1), product("a", 2)], {}, "reserve_products[1].id"),
        ([product("a", 1, buses=["z"])], {}, "reserve_products[0].buses[0]"),
        ([product("a", 1, counts_toward=["a"])], {}, "reserve_products[0].counts_toward"),
        (
            [product("a", 1, counts_toward=["b"]), product("b", 1, "down")],
            {},
            "reserve_products[0].counts_toward[0]",
        ),
    ],
)
def test_a_wrong_product_is_refused_at_its_field(products, offered, field):
    with pytest.raises(InputError) as refused:
        tiny(
            [thermal("G", 10, 100, products=offered)], [], reserve_products=products, rules={"price_cap": 100}
        )
    assert [fault.field for fault in refused.value.faults] == [field]
