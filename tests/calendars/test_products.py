"""Reserve products and outages through the service.

In the town, the $50 unit has room to spare, so `spin` costs the $3 that it asks.
"""

import csv
import io
from decimal import Decimal

from tests.calendars.town import DAY_1, DAY_2, ITEMS, refused
from tests.markets import item, line, thermal, tiny
from tests.system.operations import ok

SPIN = {"id": "spin", "direction": "up", "requirement_mw": 10}
DROP = {"id": "drop 2", "direction": "down", "requirement_mw": 5}
PEAK = ITEMS["peak"] | {"fuel": "gas", "products": {"spin": {"price": 3}, "drop 2": {"price": 1}}}


def rows(answer):
    return list(csv.DictReader(io.StringIO(answer.raise_for_status().content.decode("utf-8-sig"))))


def set_products(town, market, *products):
    change = {"reserve_products": products, "reason": "test"}
    return town.operator.post(f"/markets/{market}/reserve-products", json=change)


def test_products_are_paid_and_corrected_by_product(either_town):
    town = either_town
    town.calendar(PEAK, reserve_products=[SPIN, DROP])
    market, owner, rival = town.run(DAY_1), town.owners["peak"], town.owners["base"]
    prices = ok(rival.get(f"/markets/{market}/product-prices?period=1"))["items"]
    assert {one["product"]: one["price"] for one in prices} == {"spin": 3, "drop 2": 1}
    awards = rows(owner.get(f"/markets/{market}/product-awards?product=spin&format=csv"))
    assert [float(one["mw"]) for one in awards] == [10] * 24
    assert ok(rival.get(f"/markets/{market}/product-awards"))["items"] == []
    assert list(rows(owner.get("/calendars/c/awards?format=csv"))[0].items())[-1] == ("fuel", "gas")

    refused(set_products(town, market, SPIN), 409)
    town.post(f"/markets/{market}/void", {"reason": "test"})
    ok(set_products(town, market, SPIN | {"requirement_mw": 15}))
    town.service.publish(market)
    invoice = rows(owner.get("/calendars/c/invoices/owner-peak?format=csv"))
    paid = {one["product"]: (one["amount_usd"], one["correction_usd"]) for one in invoice if one["product"]}
    assert paid == {"spin": ("1080.00", "360.00"), "drop 2": ("0.00", "-120.00")}

    replaced = town.clearing(market)["id"]
    town.post(f"/markets/{market}/void", {"reason": "test"})
    ok(set_products(town, market, SPIN, DROP))
    assert "reserve products" in refused(town.operator.post(f"/clearings/{replaced}/publish", json={}), 409)
    town.service.publish(market)
    entries = ok(town.owners["east"].get(f"/markets/{market}/statements/owner-east"))["entries"]
    charged = sum(Decimal(one["difference"]) for one in entries if one["product"] == "spin")
    assert charged == -24 * 30 * Decimal("0.7")


def test_a_dropped_product_leaves_the_rest_of_an_offer_standing(town):
    town.calendar(PEAK, reserve_products=[SPIN, DROP])
    assert "products.other" in refused(town.stand(PEAK | {"products": {"other": {}}}))
    first = town.open(DAY_1)
    assert "direction" in refused(set_products(town, first, SPIN | {"direction": "down"}))
    assert "buses" in refused(set_products(town, first, SPIN | {"buses": ["nowhere"]}))
    ok(set_products(town, first, DROP))
    assert "products.spin" in refused(town.submit(first, PEAK))
    ok(town.operator.patch("/calendars/c", json={"reserve_products": [SPIN]}))
    assert list(town.frozen(town.run(DAY_1), "peak")["products"]) == ["drop 2"]
    assert list(town.frozen(town.run(DAY_2), "peak")["products"]) == ["spin"]


def test_requirements_follow_the_local_clock_and_readiness_knows_them(town):
    rising = SPIN | {"requirement_mw": list(range(288))}
    town.calendar(PEAK, reserve_products=[rising, DROP], period_minutes=5, first_date="2099-03-08")
    market = town.open("2099-03-08")
    assert town.get(f"/markets/{market}")["reserve_products"][0]["requirement_mw"] == [
        *range(24),
        *range(36, 288),
    ]
    [warning] = town.get(f"/markets/{market}/readiness")["warnings"]
    assert "requirement for spin" in warning and "by up to 87.0 MW" in warning


def test_a_template_takes_products_and_comes_back(town):
    town.calendar(PEAK, reserve_products=[SPIN, DROP])
    market, owner = town.open(DAY_1), town.owners["peak"]
    before = ok(owner.get(f"/markets/{market}/offers/peak"))["item"]
    ok(owner.post(f"/markets/{market}/uploads", content=owner.get(f"/markets/{market}/template").content))
    assert ok(owner.get(f"/markets/{market}/offers/peak"))["item"] == before
    sheet = "id,up_to_mw,price,Product DROP 2 price,product_{}_cap_mw\npeak,200,50,0,4\n"
    ok(owner.post(f"/markets/{market}/uploads", content=sheet.format("spin")))
    assert ok(owner.get(f"/markets/{market}/offers/peak"))["item"]["products"] == {
        "drop 2": {"price": 0, "cap_mw": None},
        "spin": {"price": 0, "cap_mw": 4},
    }
    [error] = owner.post(f"/markets/{market}/uploads", content=sheet.format("spun")).json()["errors"]
    assert (error["row"], error["column"]) == (2, "E") and "not a reserve product" in error["message"]
    unsure = "id,up_to_mw,price,fuel\npeak,200,50,газ\n".encode("cp1251")
    assert (
        "text encoding is unknown"
        in owner.post(f"/markets/{market}/uploads", content=unsure).json()["errors"][0]["message"]
    )


def test_an_outage_holds_for_one_market_and_warns_of_rights(either):
    offers = [thermal("cheap", 10, 200), thermal("dear", 30, 200, "b")]
    right = {"participant": "trader", "source_bus": "a", "sink_bus": "b", "mw": 35}
    rights = [right | {"id": name} for name in ("R1", "R2")]
    lines = [line("L1", "ab", 40), line("L2", "ab", 40)]
    case = tiny(offers, [item("town", "b", demand_mw=100)], buses="ab", lines=lines, ftrs=rights).model_dump(
        mode="json"
    )
    case["network"]["links"] = [{"id": "DC", "from_bus": "a", "to_bus": "b", "max_mw": 5}]
    case["network"]["interfaces"] = [{"id": "cut", "lines": {"L1": 1, "L2": 1}, "limit_mw": 75}]
    for market in ("m", "other"):
        either.post("/markets/import", case, params={"id": market})

    def change(name, **figures):
        return either.operator.post(
            "/markets/m/network-changes", json={"id": name, "reason": "test"} | figures
        )

    def flows(market):
        return {
            one["line"]: (one["kind"], one["flow_mw"])
            for one in ok(either.reader().get(f"/markets/{market}/flows"))["items"]
        }

    early = either.clear()
    assert "not a line" in refused(change("L3", in_service=False))
    assert "not a field of this interface" in refused(change("cut", in_service=False))
    assert "2 values" in refused(change("L1", limit_mw=[1, 2]))
    assert "above `max_mw`" in refused(change("DC", min_mw=6))
    assert "no change to end" in refused(change("L1"))
    assert "overload line L2 by 25.000 MW" in ok(change("L1", in_service=False))["warnings"][0]
    ok(change("L2", limit_mw=20))
    ok(change("DC", in_service=False))
    ok(either.operator.delete("/markets/m/ftrs/R1"))
    either.post("/markets/m/close")
    refused(either.operator.post(f"/clearings/{early}/publish", json={}), 409)
    assert "overload line L2 by 15.000 MW" in either.publish()["warnings"][0]
    assert flows("m") == {"L1": ("line", 0), "L2": ("line", 20), "DC": ("link", 0), "cut": ("interface", 20)}

    either.publish("other", overload_price=5)
    assert flows("other")["DC"] == ("link", 5)
    overloads = ok(either.reader().get("/markets/other/overloads"))["items"]
    assert {one["line"]: one["mw"] for one in overloads} == {"L1": 7.5, "L2": 7.5, "cut": 20}


def test_a_change_alone_outdates_a_clearing_until_it_is_ended(service):
    service.load()
    service.post("/markets/m/close")
    publish = f"/clearings/{service.clear()}/publish"
    service.post("/markets/m/network-changes", {"id": "L", "limit_mw": 50, "reason": "test"})
    assert "the network" in refused(service.operator.post(publish, json={}), 409)
    service.post("/markets/m/network-changes", {"id": "L", "reason": "test"})
    assert service.post(publish, {})["version"] == 1


def test_readiness_sees_demand_that_an_outage_cuts_off(service):
    service.load(tiny([thermal("G", 10, 50)], [item("town", "b", demand_mw=5)], 2, "ab", [line("L", "ab")]))
    service.post("/markets/m/network-changes", {"id": "L", "in_service": [True, False], "reason": "test"})
    [warning] = ok(service.operator.get("/markets/m/readiness"))["warnings"]
    assert "the island of bus b cannot balance in period 2" in warning
