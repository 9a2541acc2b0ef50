import pytest

from gridclear.app.market.caps import capacity_faults
from gridclear.app.market.errors import InputError
from tests.markets import item, thermal, tiny

CAPS = {"price_cap": 1000, "price_floor": -100}
STORE = {"kind": "storage", "capacity_mwh": 9, "initial_mwh": 0, "charge_mw": 5, "discharge_mw": 5}


@pytest.mark.parametrize(
    ("offer", "message"),
    [
        (
            thermal("G", [5, 1001], 50),
            r"segments\[0\].price: is above the market's price cap of 1,000 \$/MWh in period 2",
        ),
        (thermal("G", 5, 1e6, max_mw=[50, 1], min_load_cost=1001), r"is above \$1,000, .* in period 2"),
        (thermal("G", -101, 50), "below the market's price floor of -100"),
        (thermal("G", 5, 50, startup_cost=50_001), r"startup_cost: is above \$50,000"),
        (thermal("G", 5, 50, min_load_cost=-5001), r"min_load_cost: is below \$-5,000"),
        (thermal("P", 5, 0, min_mw=-20, min_load_cost=-20_001), r"min_load_cost: is below \$-20,000"),
        (thermal("G", 5, 50, reserve_down={"price": 2000}), "reserve_down.price: is above"),
        (item("W", kind="renewable", forecast_mw=5, price=-500), "price: is below"),
        (item("S", **STORE, charge_price=1e5), "charge_price: is above"),
    ],
)
def test_a_price_or_lump_sum_beyond_the_caps_is_refused(offer, message):
    tiny([offer], [], periods=2)
    with pytest.raises(InputError, match=message):
        tiny([offer], [], periods=2, rules=CAPS)


def test_prices_at_the_caps_are_accepted_and_a_bid_is_capped_too():
    offers = [thermal("G", [-100, 1000], 50, startup_cost=50_000)]
    with pytest.raises(InputError) as refused:
        tiny(offers, [item("D", demand_mw=0, steps=[{"mw": 1, "price": 1001}])], periods=2, rules=CAPS)
    assert [fault.field for fault in refused.value.faults] == ["bids[0].steps[0].price"]


def test_no_mw_may_pass_the_registered_capacity():
    offers = [
        thermal("G", 5, [50, 61]),
        thermal("P", 5, 0, min_mw=-61),
        item("S", **STORE | {"charge_mw": 61}),
    ]
    bids = [item("D", demand_mw=50, steps=[{"mw": [10, 11], "price": 9}])]
    case = tiny(offers, bids, periods=2, uncertainties=[item("U", up_mw=1, down_mw=61)])
    items = [*case.offers, *case.bids, *case.uncertainties]
    fields = [fault.field for one in items for fault in capacity_faults(one, 60, 2)]
    assert fields == ["segments[0].up_to_mw", "min_mw", "charge_mw", "steps", "down_mw"]
    assert not any(capacity_faults(one, 61, 2) for one in items)


def test_changed_rules_are_held_against_the_items():
    with pytest.raises(InputError, match=r"offers\[0\].segments\[0\].price: is above the market's price cap"):
        tiny([thermal("G", 20, 50)], []).with_rules(price_cap=1)
