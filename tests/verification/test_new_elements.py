"""A result with every newer element, spoiled in one way at a time."""

from functools import cache

import pytest

from gridclear import Result, clear_market, verify
from tests.clearing.test_network_elements import link, market
from tests.markets import item, line, thermal
from tests.verification.test_tampering import GONE, edited, plus


@cache
def cleared():
    offers = [
        thermal("cheap", 10, 200, ramp_up_mw_per_hour=120, products={"spin": {"price": 1}}),
        thermal("dear", 50, 200, "b"),
        item("wind", kind="renewable", forecast_mw=20, reserve_down={}),
    ]
    spin = {
        "id": "spin",
        "direction": "up",
        "requirement_mw": 25,
        "response_minutes": 10,
        "shortage_price": 80,
    }
    case = market(
        offers,
        lines=[line("L", "ab", 30)],
        links=[link(20)],
        interfaces=[{"id": "I", "lines": {"L": 2}, "limit_mw": 120}],
        reserve_products=[spin],
        rules={"overload_price": 25},
    )
    return case, clear_market(case)


@pytest.mark.parametrize(
    ("path", "change", "words"),
    [
        ("offers/cheap/products/spin/0", plus(1), "beyond what it offers and can ramp"),
        ("offers/cheap/products/spin/0", plus(-1), "misses its requirement"),
        ("offers/cheap/products/spin/0", plus(-1), "spin gains from leaving"),
        ("offers/cheap/products/spin/0", plus(100), "upward products exceed"),
        ("offers/dear/products", {"spin": [0]}, "exactly the products"),
        ("offers/wind/reserve_down_mw/0", plus(-1), "exceeds what it offers and can deliver"),
        ("products/spin/price/0", plus(1), "price differs from its shadow prices"),
        ("products/spin/shadow_price/0", plus(-1), "differs from its shortage price"),
        ("products/spin/shortage_mw/0", plus(1), "requirement has room"),
        ("products/spin/awarded_mw/0", plus(1), "total differs"),
        ("products/spin", GONE, "product spin is missing"),
        ("links/DC/flow_mw/0", plus(1), "link DC is outside its range"),
        ("links/DC/flow_mw/0", plus(-1), "link DC gains from leaving"),
        ("links/DC/shadow_price/0", plus(1), "differs from its LMPs'"),
        ("interfaces/I/flow_mw/0", plus(1), "I's flow differs"),
        ("overloads/0/mw", plus(-1), "L is overloaded"),
        ("overloads/0/mw", plus(1), "the schedule costs"),
        ("lines/L/shadow_price/0", plus(-1), "differs from the overload price"),
        ("settlement/periods/0/product_credit", plus(1), "product_credit in period 1"),
    ],
)
def test_the_verifier_names_the_fault(path, change, words):
    case, result = cleared()
    assert words in "\n".join(verify(case, Result.model_validate(edited(result, path, change))))
