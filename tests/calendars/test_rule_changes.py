"""Changing the rules of a market that is open."""

from tests.calendars.town import DAY_1, DAY_2, ITEMS, refused
from tests.markets import item, line, thermal, tiny
from tests.system.operations import ok


def change(client, market, **rules):
    return client.post(f"/markets/{market}/rules", json={"rules": rules, "reason": "test"})


def test_one_day_clears_under_its_changed_rules_and_the_next_keeps_the_calendars(either_town):
    town = either_town
    town.calendar(ITEMS["east"] | {"demand_mw": 260})
    market = town.open(DAY_1)
    rules = ok(change(town.operator, market, shortage_price=900))["rules"]
    assert (rules["gap"], rules["price_cap"]) == (0, 10_000)
    [told] = ok(town.owners["west"].get(f"/markets/{market}/amendments"))["items"]
    assert (told["action"], told["detail"]) == ("market.change_rules", {"shortage_price": 900})

    town.post(f"/markets/{market}/close")
    assert "has closed" in refused(change(town.operator, market, shortage_price=1), 409)
    town.turn()
    # 290 MW of demand meets 280 MW of supply.
    assert town.clearing(market)["summary"]["cost"] == 24 * (80 * 20 + 200 * 50 + 10 * 900)
    assert town.get(f"/markets/{town.open(DAY_2)}")["rules"]["shortage_price"] is None


def test_a_cap_cannot_fall_below_an_offer_and_binds_those_that_follow(town):
    town.calendar()
    market = town.open(DAY_1)
    assert "refuse peak of owner-peak." in refused(change(town.operator, market, price_cap=40), 409)
    ok(change(town.operator, market, price_cap=60))
    assert "price cap of 60" in refused(town.submit(market, thermal("peak", 70, 200)))
    ok(town.stand(thermal("peak", 70, 200)))
    refused(town.owners["peak"].get(f"/markets/{market}/offers/peak"), 404)
    ok(change(town.operator, market, price_cap=None))
    assert town.get(f"/markets/{market}/offers/peak")["item"]["segments"][0]["price"] == 70


def test_a_trial_under_the_earlier_rules_cannot_be_published(service):
    service.load()
    trial = service.clear()
    ok(change(service.operator, "m", bus_budget=0.5))
    service.post("/markets/m/close")
    assert "the rules" in refused(service.operator.post(f"/clearings/{trial}/publish", json={}), 409)
    assert service.publish()["version"] == 1


def test_line_limits_cannot_return_while_the_ftrs_exceed_them(service):
    ftr = {"id": "R", "participant": "owner-G", "source_bus": "a", "sink_bus": "b", "mw": 30}
    parts = [thermal("G", 10, 50)], [item("town", "b", demand_mw=5)], 1, "ab", [line("L", "ab", 20)]
    service.load(tiny(*parts, rules={"line_limits": False}, ftrs=[ftr]))
    assert "by 10.000 MW" in refused(change(service.operator, "m", line_limits=True))
    assert ok(service.operator.get("/markets/m"))["rules"]["line_limits"] is False
